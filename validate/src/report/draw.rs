//! A figure as SVG. Every text has a place of its own, made to its measure.

use super::axis::Axis;
use super::figure::{Curve, Figure, Interval, Panel, Series};
use super::legend::Legend;
use super::pen::{INK, LINE_HEIGHT, Pen, Pixel, colour, text_width, wrapped};
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

const MARGIN: i32 = 20;
const GRID: RGBColor = RGBColor(228, 228, 228);

pub fn svg(figure: &Figure) -> String {
    let columns = figure.panels.len().clamp(1, 2);
    let (width, panel_height) = if columns == 1 {
        (1440, 800)
    } else {
        (1900, 680)
    };
    let inner_width = width - 2 * MARGIN;
    let title = wrapped(&figure.title, inner_width, 3);
    let top = MARGIN + LINE_HEIGHT * title.len() as i32;
    let bottom = top + panel_height * figure.panels.len().div_ceil(columns) as i32;
    let legend = Legend::new(figure, inner_width - 2 * MARGIN);
    let height = bottom + legend.height + MARGIN;

    let mut svg = String::new();
    {
        let pen = Pen(
            SVGBackend::with_string(&mut svg, (width as u32, height as u32)).into_drawing_area(),
        );
        pen.rectangle((0, 0), (width, height), WHITE, 1.0);
        for (line, text) in (0..).zip(&title) {
            pen.text(
                text,
                (width / 2, MARGIN + LINE_HEIGHT * line + LINE_HEIGHT / 2),
                HPos::Center,
            );
        }
        let size = (inner_width / columns as i32, panel_height);
        for (index, panel) in figure.panels.iter().enumerate() {
            let corner = (
                MARGIN + size.0 * (index % columns) as i32,
                top + size.1 * (index / columns) as i32,
            );
            Frame::new(figure, panel, &pen, corner, size).draw();
        }
        legend.draw(figure, &pen, (2 * MARGIN, bottom));
    }
    let full_size = format!(r#"width="{width}" height="{height}""#);
    svg.replacen(
        &full_size,
        &format!(r#"width="{}" height="{}""#, width / 2, height / 2),
        1,
    )
}

/// One panel, with the edges of the area inside its axes.
struct Frame<'a, 'svg> {
    figure: &'a Figure,
    panel: &'a Panel,
    pen: &'a Pen<'svg>,
    x: Axis,
    y: Axis,
    corner: Pixel,
    left: i32,
    right: i32,
    top: i32,
    bottom: i32,
}

impl<'a, 'svg> Frame<'a, 'svg> {
    fn new(
        figure: &'a Figure,
        panel: &'a Panel,
        pen: &'a Pen<'svg>,
        corner: Pixel,
        size: Pixel,
    ) -> Self {
        let extent = || panel.series.iter().flat_map(Series::extent);
        let x = match figure.categories[..] {
            [] => Axis::around(extent().map(|place| place.0), figure.log_x, false, 11),
            _ => Axis::of_categories(&figure.categories),
        };
        let y = Axis::around(
            extent().map(|place| place.1),
            figure.log_y,
            figure.has_bars,
            9,
        );
        let tick_width = y
            .ticks
            .iter()
            .map(|(_, label)| text_width(label))
            .max()
            .unwrap_or(0);
        let label_lines = wrapped(&figure.y_label, size.1 - 5 * LINE_HEIGHT, 2).len() as i32;
        let x_lines = if figure.categories.iter().any(|name| name.contains(' ')) {
            4
        } else {
            3
        };
        Self {
            left: corner.0 + LINE_HEIGHT * label_lines + tick_width + 30,
            right: corner.0 + size.0 - 2 * MARGIN,
            top: corner.1
                + MARGIN
                + if panel.title.is_empty() {
                    0
                } else {
                    LINE_HEIGHT
                },
            bottom: corner.1 + size.1 - x_lines * LINE_HEIGHT,
            figure,
            panel,
            pen,
            x,
            y,
            corner,
        }
    }

    /// What lies outside the frame is drawn at its edge.
    fn pixel(&self, x: f64, y: f64) -> Pixel {
        let along = |axis: &Axis, value, from: i32, to: i32| {
            from + (axis.share(value).clamp(0.0, 1.0) * f64::from(to - from)).round() as i32
        };
        (
            along(&self.x, x, self.left, self.right),
            along(&self.y, y, self.bottom, self.top),
        )
    }

    fn shows(&self, &(x, y): &(f64, f64)) -> bool {
        self.x.shows(x) && self.y.shows(y)
    }

    fn draw(&self) {
        self.shade_unstable();
        self.draw_axes();
        self.draw_labels();
        let all = || self.panel.series.iter().enumerate();
        all().for_each(|(index, series)| self.draw_areas(index, series));
        all().for_each(|(index, series)| self.draw_curves(index, series));
        all().for_each(|(index, series)| self.draw_estimates(index, series));
        let mut labelled = Vec::new();
        all().for_each(|(index, series)| self.draw_trail(index, series, &mut labelled));
        for (index, series) in all() {
            let shown = series
                .disagreements
                .iter()
                .filter(|place| self.shows(place));
            shown.for_each(|&(x, y)| self.pen.alarm(self.pixel(x + self.offset(index), y)));
        }
    }

    /// Grey where the system is unstable. If that differs between series, a strip along the top
    /// in each one's colour shows its own stretch.
    fn shade_unstable(&self) {
        let stretches: Vec<Vec<(f64, f64)>> = self
            .panel
            .series
            .iter()
            .map(Series::unstable_stretches)
            .collect();
        let differ = stretches.windows(2).any(|pair| pair[0] != pair[1]);
        for (index, own) in stretches.iter().enumerate() {
            for &(from, to) in own {
                let (left, right) = (self.pixel(from, 0.0).0, self.pixel(to, 0.0).0);
                if stretches[..index].iter().all(|earlier| earlier != own) {
                    self.pen
                        .rectangle((left, self.top), (right, self.bottom), INK, 0.08);
                }
                if differ {
                    let top = self.top + 6 * index as i32;
                    self.pen
                        .rectangle((left, top), (right, top + 6), colour(index), 0.7);
                }
            }
        }
    }

    fn draw_axes(&self) {
        let Self {
            pen,
            left,
            right,
            top,
            bottom,
            ..
        } = *self;
        for (value, label) in &self.y.ticks {
            let y = self.pixel(0.0, *value).1;
            pen.line(&[(left, y), (right, y)], GRID, 1);
            pen.line(&[(left - 7, y), (left, y)], INK, 2);
            pen.text(label, (left - 12, y), HPos::Right);
        }
        let room = ((right - left) / (self.x.ticks.len() as i32).max(1) - 24)
            .max(text_width("0.00000001"));
        let mut free_from = self.corner.0;
        for (value, label) in &self.x.ticks {
            let x = self.pixel(*value, 0.0).0;
            let lines = if self.figure.categories.is_empty() {
                vec![label.clone()]
            } else {
                wrapped(label, room, 2)
            };
            let half = lines.iter().map(|line| text_width(line)).max().unwrap_or(0) / 2;
            if x - half < free_from || x + half > right + 2 * MARGIN {
                continue;
            }
            free_from = x + half + 12;
            pen.line(&[(x, top), (x, bottom)], GRID, 1);
            pen.line(&[(x, bottom), (x, bottom + 7)], INK, 2);
            for (line, text) in (0..).zip(&lines) {
                pen.text(text, (x, bottom + 26 + LINE_HEIGHT * line), HPos::Center);
            }
        }
        pen.line(&[(left, top), (left, bottom), (right, bottom)], INK, 2);
    }

    fn draw_labels(&self) {
        let (centre, width) = ((self.left + self.right) / 2, self.right - self.left);
        let tick_lines =
            1 + i32::from(self.figure.categories.iter().any(|name| name.contains(' ')));
        let below_ticks = self.bottom + 28 + LINE_HEIGHT * tick_lines;
        for (text, y) in [
            (&self.panel.title, self.top - 22),
            (&self.figure.x_label, below_ticks),
        ] {
            wrapped(text, width, 1)
                .iter()
                .for_each(|line| self.pen.text(line, (centre, y), HPos::Center));
        }
        let lines = wrapped(&self.figure.y_label, self.bottom - self.top, 2);
        for (line, text) in (0..).zip(&lines) {
            let x = self.corner.0 + LINE_HEIGHT * line + LINE_HEIGHT / 2;
            self.pen
                .upright_text(text, (x, (self.top + self.bottom) / 2));
        }
    }

    fn bar_width(&self) -> f64 {
        0.8 / self.panel.series.len() as f64
    }

    /// How far a series stands beside the middle of its category.
    fn offset(&self, index: usize) -> f64 {
        let from_middle = index as f64 - (self.panel.series.len() as f64 - 1.0) / 2.0;
        if self.figure.categories.is_empty() {
            0.0
        } else {
            from_middle * self.bar_width()
        }
    }

    fn band(&self, lower: &[(f64, f64)], upper: &[(f64, f64)], index: usize) {
        let places = lower
            .iter()
            .chain(upper.iter().rev())
            .filter(|(x, y)| self.x.shows(*x) && !y.is_nan());
        let outline: Vec<Pixel> = places.map(|&(x, y)| self.pixel(x, y)).collect();
        self.pen.area(&outline, colour(index), 0.18);
    }

    fn draw_areas(&self, index: usize, series: &Series) {
        let curve = |reference: usize| {
            series
                .others
                .iter()
                .find(|(known, _)| *known == reference)
                .map(|(_, curve)| curve)
        };
        if let Some((lower, upper)) = self
            .figure
            .band()
            .and_then(|(lower, upper)| curve(lower).zip(curve(upper)))
        {
            self.band(lower, upper, index);
        }
        let ends = |end: fn(&Interval) -> f64| -> Curve {
            series
                .history
                .iter()
                .map(|step| (step.x, end(step)))
                .collect()
        };
        self.band(&ends(|step| step.low), &ends(|step| step.high), index);
        for &(x, exact) in series.exact.iter().filter(|_| self.figure.has_bars) {
            let simulated = series.intervals.iter().find(|interval| interval.x == x);
            let (middle, half) = (x + self.offset(index), 0.46 * self.bar_width());
            let height = simulated.map_or(exact, |interval| interval.estimate);
            if !height.is_nan() {
                self.pen.rectangle(
                    self.pixel(middle - half, height),
                    self.pixel(middle + half, 0.0),
                    colour(index),
                    0.4,
                );
            }
        }
    }

    /// The unbroken pieces of a curve. A value that stands alone becomes a short level line.
    fn pieces(&self, curve: &Curve, index: usize) -> Vec<Vec<Pixel>> {
        let longest = if self.figure.categories.is_empty() {
            usize::MAX
        } else {
            1
        };
        let runs = curve
            .split(|place| !self.shows(place))
            .flat_map(|run| run.chunks(longest));
        let piece = |run: &[(f64, f64)]| match *run {
            [(x, y)] => {
                let (x, y) = self.pixel(x + self.offset(index), y);
                vec![(x - 22, y), (x + 22, y)]
            }
            _ => run.iter().map(|&(x, y)| self.pixel(x, y)).collect(),
        };
        runs.map(piece).collect()
    }

    fn draw_curves(&self, index: usize, series: &Series) {
        for (reference, curve) in &series.others {
            let colour = self.figure.reference_colour(index, *reference);
            self.pieces(curve, index)
                .iter()
                .for_each(|piece| self.pen.dashed(piece, colour, *reference));
        }
        for piece in self.pieces(&series.exact, index) {
            self.pen.line(&piece, colour(index), 3);
        }
        // Without simulated points, a few markers keep the series apart in grey.
        if series.intervals.is_empty() && self.panel.series.len() > 1 && series.history.is_empty() {
            let curve = series
                .others
                .first()
                .filter(|_| !series.has_exact())
                .map_or(&series.exact, |(_, curve)| curve);
            let sparse = curve
                .iter()
                .step_by(curve.len().div_ceil(8).max(1))
                .filter(|place| self.shows(place));
            sparse.for_each(|&(x, y)| {
                self.pen
                    .marker(self.pixel(x + self.offset(index), y), index, colour(index))
            });
        }
    }

    fn draw_estimates(&self, index: usize, series: &Series) {
        let running: Curve = series
            .history
            .iter()
            .map(|step| (step.x, step.estimate))
            .collect();
        for piece in self
            .pieces(&running, index)
            .iter()
            .filter(|piece| piece.len() > 2)
        {
            self.pen.line(piece, colour(index), 1);
        }
        if let Some(&(x, y)) = running.last().filter(|place| self.shows(place)) {
            self.pen.marker(self.pixel(x, y), index, colour(index));
        }
        for interval in series
            .intervals
            .iter()
            .filter(|interval| self.x.shows(interval.x))
        {
            let x = interval.x + self.offset(index);
            let (column, top) = self.pixel(x, interval.high);
            self.pen
                .error_bar(column, top, self.pixel(x, interval.low).1, colour(index));
            if self.y.shows(interval.estimate) {
                self.pen
                    .marker(self.pixel(x, interval.estimate), index, colour(index));
            }
        }
    }

    /// Labels that would touch an earlier one are left out.
    fn draw_trail(&self, index: usize, series: &Series, labelled: &mut Vec<Pixel>) {
        let shown = series
            .trail
            .iter()
            .filter(|(x, y, _)| self.shows(&(*x, *y)));
        if let Some(seconds) = series
            .exact_seconds
            .filter(|&seconds| self.x.shows(seconds))
        {
            let x = self.pixel(seconds, 0.0).0;
            self.pen
                .dashed(&[(x, self.top), (x, self.bottom)], colour(index), 1);
        }
        let stops: Vec<(Pixel, &String)> = shown
            .map(|(x, y, label)| (self.pixel(*x, *y), label))
            .collect();
        self.pen.line(
            &stops.iter().map(|stop| stop.0).collect::<Vec<_>>(),
            colour(index),
            2,
        );
        for ((x, y), label) in stops {
            self.pen.marker((x, y), index, colour(index));
            let label = label.replace("gqsa-", "R=");
            let width = text_width(&label);
            let place = (
                x.clamp(self.left + width / 2, self.right),
                if y - 34 < self.top { y + 24 } else { y - 22 },
            );
            if labelled
                .iter()
                .all(|other| (other.0 - place.0).abs() > width || (other.1 - place.1).abs() > 26)
            {
                self.pen.small_text(&label, place, HPos::Center);
                labelled.push(place);
            }
        }
    }
}
