//! A network as a picture: a row for each station, with its utilization as a bar, and the routes as
//! arcs beside the rows. So no text can cover another, whatever the routes are.

use super::pen::{INK, LINE_HEIGHT, Pen, Pixel, colour, svg_of, text_width, wrapped};
use crate::drawing::{Drawing, DrawnArrow, DrawnPlace, Gauge};
use plotters::style::RGBColor;
use plotters::style::text_anchor::HPos;
use std::collections::BTreeMap;

const MARGIN: i32 = 24;
const LEAST_WIDTH: i32 = 1440;
const BOX: Pixel = (560, 116);
const GAP: i32 = 64;
/// Between two arcs side by side, with room for a share.
const LANE: i32 = 76;
/// Further arcs share the last lane, and have no label.
const MOST_LANES: usize = 12;
const MOST_IN_THE_KEY: usize = 8;
const PAPER: RGBColor = RGBColor(244, 244, 244);
const TRACK: RGBColor = RGBColor(218, 218, 218);
const WHITE: RGBColor = RGBColor(255, 255, 255);

/// Which side of the boxes an arrow is on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Side {
    /// Entries, and the ways back.
    Left,
    /// Exits, and the ways that skip a row.
    Right,
    /// The way to the next row.
    Below,
}

fn side_of(arrow: &DrawnArrow) -> Side {
    match (arrow.from, arrow.to) {
        (Some(from), Some(to)) if to == from + 1 => Side::Below,
        (Some(from), Some(to)) if to > from => Side::Right,
        (_, None) => Side::Right,
        _ => Side::Left,
    }
}

fn rows_of(arrow: &DrawnArrow) -> impl Iterator<Item = usize> + Clone {
    arrow.from.into_iter().chain(arrow.to)
}

pub fn svg(drawing: &Drawing, title: &str) -> String {
    // Stored results may have been edited.
    let mut arrows = drawing.arrows.clone();
    arrows.retain(|arrow| {
        rows_of(arrow).count() > 0 && rows_of(arrow).all(|row| row < drawing.places.len())
    });
    let lanes = lanes(&arrows);
    let reach = LANE * (2 + lanes.iter().max().map_or(0, |&lane| lane.min(MOST_LANES)) as i32);
    let width = LEAST_WIDTH.max(BOX.0 + 2 * (reach + MARGIN));
    let title = wrapped(title, width - 2 * MARGIN, 3);
    let top = 2 * MARGIN + LINE_HEIGHT * title.len() as i32;
    let bottom = top + (BOX.1 + GAP) * drawing.places.len() as i32 - GAP / 2;
    let key = &drawing.classes[..drawing.classes.len().min(MOST_IN_THE_KEY)];
    svg_of(
        (width, bottom + LINE_HEIGHT * key.len() as i32 + MARGIN),
        |pen| {
            for (line, text) in (0..).zip(&title) {
                pen.text(
                    text,
                    (width / 2, MARGIN + LINE_HEIGHT * line + LINE_HEIGHT / 2),
                    HPos::Center,
                );
            }
            let mut sheet = Sheet {
                pen,
                corner: ((width - BOX.0) / 2, top),
                ports: BTreeMap::new(),
            };
            for (row, place) in drawing.places.iter().enumerate() {
                sheet.place(row, place);
            }
            sheet.arrows(&arrows, &lanes);
            for (index, class) in key.iter().enumerate() {
                let (x, y) = (
                    sheet.corner.0,
                    bottom + LINE_HEIGHT * index as i32 + LINE_HEIGHT / 2,
                );
                sheet.arrow(&[(x, y), (x + 60, y)], colour(index));
                pen.text(&wrapped(class, BOX.0, 1).concat(), (x + 76, y), HPos::Left);
            }
        },
    )
}

/// For each arrow, how many others run between it and the boxes. The shortest lie innermost.
fn lanes(arrows: &[DrawnArrow]) -> Vec<usize> {
    let span = |arrow: &DrawnArrow| {
        (
            rows_of(arrow).min().unwrap_or(0),
            rows_of(arrow).max().unwrap_or(0),
        )
    };
    let mut order: Vec<usize> = (0..arrows.len()).collect();
    order.sort_by_key(|&arrow| span(&arrows[arrow]).1 - span(&arrows[arrow]).0);
    let mut lanes = vec![0; arrows.len()];
    for (done, &arrow) in order.iter().enumerate() {
        let (first, last) = span(&arrows[arrow]);
        let is_in_the_way = |&&other: &&usize| {
            let (other_first, other_last) = span(&arrows[other]);
            side_of(&arrows[other]) == side_of(&arrows[arrow])
                && other_first <= last
                && first <= other_last
        };
        let taken: Vec<usize> = order[..done]
            .iter()
            .filter(is_in_the_way)
            .map(|&other| lanes[other])
            .collect();
        lanes[arrow] = (0..)
            .find(|lane| !taken.contains(lane) || side_of(&arrows[arrow]) == Side::Below)
            .unwrap_or(0);
    }
    lanes
}

struct Sheet<'a, 'svg> {
    pen: &'a Pen<'svg>,
    /// That of the first box.
    corner: Pixel,
    /// For each side of each box: how many arrows end there, and how many of them are drawn.
    ports: BTreeMap<(usize, Side), (i32, i32)>,
}

impl Sheet<'_, '_> {
    fn top_of(&self, row: usize) -> i32 {
        self.corner.1 + (BOX.1 + GAP) * row as i32
    }

    fn place(&self, row: usize, place: &DrawnPlace) {
        let (left, top) = (self.corner.0, self.top_of(row));
        let (right, bottom) = (left + BOX.0, top + BOX.1);
        self.pen.rectangle((left, top), (right, bottom), PAPER, 1.0);
        self.pen.line(
            &[
                (left, top),
                (right, top),
                (right, bottom),
                (left, bottom),
                (left, top),
            ],
            INK,
            2,
        );
        let (left, right) = (left + 16, right - 16);
        let reading = match place.utilization {
            Some(gauge) => reading(gauge),
            None if place.has_servers => "utilization not known".into(),
            None => String::new(),
        };
        let name = wrapped(&place.name, right - left - text_width(&reading) - 16, 1).concat();
        self.pen.text(&name, (left, top + 26), HPos::Left);
        self.pen.text(&reading, (right, top + 26), HPos::Right);
        self.pen.small_text(
            &wrapped(&place.details, (right - left) * 5 / 4, 1).concat(),
            (left, top + 60),
            HPos::Left,
        );
        if let Some(gauge) = place.utilization {
            let end = left + (f64::from(right - left) * gauge.value.clamp(0.0, 1.0)) as i32;
            self.pen
                .rectangle((left, bottom - 32), (right, bottom - 14), TRACK, 1.0);
            self.pen
                .rectangle((left, bottom - 32), (end, bottom - 14), INK, 0.75);
        }
    }

    fn arrows(&mut self, arrows: &[DrawnArrow], lanes: &[usize]) {
        for arrow in arrows {
            let ends = if side_of(arrow) == Side::Below { 1 } else { 2 };
            for row in rows_of(arrow).take(ends) {
                self.ports.entry((row, side_of(arrow))).or_default().0 += 1;
            }
        }
        let mut labels = Vec::new();
        for (arrow, &lane) in arrows.iter().zip(lanes) {
            let (path, middle) = self.path(arrow, lane);
            self.arrow(&path, colour(arrow.class));
            labels
                .extend((arrow.share < 1.0 && lane < MOST_LANES).then_some((middle, arrow.share)));
        }
        let mut taken: Vec<Pixel> = Vec::new();
        for ((x, y), share) in labels {
            if taken
                .iter()
                .all(|other| (other.0 - x).abs() >= LANE - 4 || (other.1 - y).abs() >= 28)
            {
                let text = if share < 0.001 {
                    format!("{share:.0e}")
                } else {
                    format!("{}", (share * 1e3).round() / 1e3)
                };
                let half = text_width(&text) * 2 / 5;
                self.pen
                    .rectangle((x - half, y - 11), (x + half, y + 11), WHITE, 1.0);
                self.pen.small_text(&text, (x, y), HPos::Center);
                taken.push((x, y));
            }
        }
    }

    /// The next free point on a side of a box.
    fn port(&mut self, row: usize, side: Side) -> Pixel {
        let (count, used) = self.ports.entry((row, side)).or_insert((1, 0));
        *used += 1;
        let (along, parts) = (2 * *used - 1, 2 * *count);
        let (left, top) = (self.corner.0, self.top_of(row));
        match side {
            Side::Left => (left, top + BOX.1 * along / parts),
            Side::Right => (left + BOX.0, top + BOX.1 * along / parts),
            Side::Below => (left + BOX.0 * along / parts, top + BOX.1),
        }
    }

    /// The corners of an arrow, and the place for its share.
    fn path(&mut self, arrow: &DrawnArrow, lane: usize) -> (Vec<Pixel>, Pixel) {
        let side = side_of(arrow);
        let out =
            (if side == Side::Left { -LANE } else { LANE }) * (1 + lane.min(MOST_LANES) as i32);
        let start = arrow.from.map(|row| self.port(row, side));
        let end = arrow
            .to
            .filter(|_| side != Side::Below)
            .map(|row| self.port(row, side));
        match (start, end) {
            (Some((x, y)), _) if side == Side::Below => {
                (vec![(x, y), (x, y + GAP)], (x, y + GAP / 3))
            }
            (Some((x, from)), Some((_, to))) => (
                vec![(x, from), (x + out, from), (x + out, to), (x, to)],
                (x + out, (from + to) / 2),
            ),
            (Some((x, y)), None) => (
                vec![(x, y), (x + out + LANE * 2 / 3, y)],
                (x + out - LANE / 4, y),
            ),
            (None, end) => {
                let (x, y) = end.unwrap_or_default();
                (vec![(x + out - LANE * 2 / 3, y), (x, y)], (x + out, y))
            }
        }
    }

    fn arrow(&self, path: &[Pixel], colour: RGBColor) {
        self.pen.line(path, colour, 3);
        if let [.., before, (x, y)] = *path {
            let (dx, dy) = ((x - before.0).signum(), (y - before.1).signum());
            let barb = |side: i32| (x - 16 * dx + side * dy, y - 16 * dy + side * dx);
            self.pen.area(&[(x, y), barb(8), barb(-8)], colour, 1.0);
        }
    }
}

fn reading(Gauge { value, half_width }: Gauge) -> String {
    match half_width {
        None => format!("{:.1}% busy", 100.0 * value),
        Some(half_width) => format!(
            "{:.1} ± {:.1}% busy",
            100.0 * value,
            (1e3 * half_width).ceil() / 10.0
        ),
    }
}
