//! What a plot shows: panels, their series, and the marks of each.

use crate::output::numbers::significant;
use crate::{Cell, Kind};
use regenq_engine::Snapshot;
use regenq_engine::internal::{Bin, Stretch};
use regenq_scenarios::internal::Labels;

const FEWEST_IN_A_CURVE: usize = 8;

#[derive(Clone, Default)]
pub struct Figure {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub log_x: bool,
    pub log_y: bool,
    pub has_bars: bool,
    pub is_of_log: bool,
    /// The names at x = 0, 1, 2 and so on, if x is not a number.
    pub categories: Vec<String>,
    /// The labels of the series, in the order of their colours.
    pub labels: Vec<String>,
    /// The references that are not exact, in the order of their dashes.
    pub references: Vec<(String, Kind)>,
    pub confidence: f64,
    pub panels: Vec<Panel>,
}

#[derive(Clone)]
pub struct Panel {
    pub title: String,
    /// One entry per label of the figure.
    pub series: Vec<PlotSeries>,
}

#[derive(Clone, Copy)]
pub struct Interval {
    pub x: f64,
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
}

impl From<&Snapshot> for Interval {
    fn from(snapshot: &Snapshot) -> Self {
        Self {
            x: snapshot.cycles as f64,
            estimate: snapshot.estimate,
            low: snapshot.low,
            high: snapshot.high,
        }
    }
}

/// A place without a value has a y that is not a number, and breaks the curve.
pub type Curve = Vec<(f64, f64)>;

#[derive(Clone, Default)]
pub struct PlotSeries {
    pub exact: Curve,
    /// By the place of the reference in the figure's list.
    pub others: Vec<(usize, Curve)>,
    pub intervals: Vec<Interval>,
    /// Whether those come from replications, in which all times share their luck.
    pub is_from_start: bool,
    /// One run's interval as it went on.
    pub history: Vec<Interval>,
    /// In place of the intervals, where they are drawn as a curve.
    pub band: Vec<Interval>,
    /// Labelled points, joined in their order.
    pub trail: Vec<(f64, f64, String)>,
    /// The time of the exact solver, to compare the trail with.
    pub exact_seconds: Option<f64>,
    pub disagreements: Curve,
    /// Each x, and whether the system is unstable there.
    pub stability: Vec<(f64, bool)>,
    /// The course of a log, the x at which its warm-up ends, and its histogram.
    pub stretches: Vec<Stretch>,
    pub warm_up: Option<f64>,
    pub bins: Vec<Bin>,
}

pub fn number(cell: &Cell) -> Option<f64> {
    match cell {
        Cell::Number(number) => Some(*number),
        Cell::Text(_) => None,
    }
}

/// A var and its value. A word speaks for itself, unless the scenario has a label for its var.
pub fn setting(name: &str, value: &Cell, labels: &Labels) -> String {
    match (labels.of(name), value) {
        (label, Cell::Number(number)) => format!("{label} = {}", significant(*number, 5)),
        (label, text) if label == name && text.to_string() != "inf" => text.to_string(),
        (label, text) => format!("{label} = {text}"),
    }
}

impl PlotSeries {
    /// Keeps evenly spread places of each curve, at most so many.
    pub fn thin_out(&mut self, most: usize) {
        fn thin<T>(places: &mut Vec<T>, most: usize) {
            let stride = places.len().div_ceil(most).max(1);
            *places = places.drain(..).step_by(stride).collect();
        }
        let others = self.others.iter_mut().map(|(_, curve)| curve);
        for curve in others.chain([&mut self.exact, &mut self.disagreements]) {
            thin(curve, most);
        }
        for intervals in [&mut self.intervals, &mut self.history, &mut self.band] {
            thin(intervals, most);
        }
    }

    pub fn sort(&mut self) {
        let curves = self.others.iter_mut().map(|(_, curve)| curve);
        for curve in curves.chain([&mut self.exact]) {
            curve.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        self.stability.sort_by(|a, b| a.0.total_cmp(&b.0));
    }

    /// Makes a curve with a band of the estimates from time 0, if they are enough for one.
    pub fn join_estimates(&mut self) {
        if self.is_from_start && self.intervals.len() >= FEWEST_IN_A_CURVE {
            self.band = std::mem::take(&mut self.intervals);
            self.band.sort_by(|a, b| a.x.total_cmp(&b.x));
        }
    }

    pub fn middle_of_band(&self) -> Curve {
        let middle = |step: &Interval| (step.x, step.estimate);
        self.band.iter().map(middle).collect()
    }

    /// The places that the axes must have room for.
    pub fn extent(&self) -> impl Iterator<Item = (f64, f64)> {
        let curves = self
            .others
            .iter()
            .flat_map(|(_, curve)| curve)
            .chain(&self.exact)
            .copied();
        let curves = curves.chain(self.exact_seconds.map(|seconds| (seconds, f64::NAN)));
        // The first intervals of a run are so wide that they would flatten the rest.
        let early = (self.history.len() / 10).max(3 * usize::from(self.history.len() > 10));
        let intervals = self
            .intervals
            .iter()
            .chain(&self.band)
            .chain(&self.history[early..]);
        let ends = intervals.flat_map(|interval| {
            [interval.low, interval.estimate, interval.high].map(|y| (interval.x, y))
        });
        let course = self.stretches.iter().flat_map(|stretch| {
            [
                (stretch.place, stretch.least),
                (stretch.place, stretch.most),
            ]
        });
        let bars = self
            .bins
            .iter()
            .flat_map(|bin| [(bin.from, bin.share), (bin.to, 0.0)]);
        curves
            .chain(ends)
            .chain(course)
            .chain(bars)
            .chain(self.trail.iter().map(|(x, y, _)| (*x, *y)))
    }

    pub fn has_exact(&self) -> bool {
        self.exact.iter().any(|(_, y)| y.is_finite())
    }

    /// The stretches of x in which the system is unstable, each up to half-way to a stable point.
    pub fn unstable_stretches(&self) -> Vec<(f64, f64)> {
        let mut stretches: Vec<(f64, f64)> = Vec::new();
        for (index, &(x, _)) in self
            .stability
            .iter()
            .enumerate()
            .filter(|(_, place)| place.1)
        {
            let half_way = |neighbour: Option<&(f64, bool)>, end: f64| {
                neighbour.map_or(end, |other| (x + other.0) / 2.0)
            };
            let from = half_way(
                index.checked_sub(1).map(|before| &self.stability[before]),
                f64::NEG_INFINITY,
            );
            let to = half_way(self.stability.get(index + 1), f64::INFINITY);
            match stretches.last_mut() {
                Some(last) if last.1 == from => last.1 = to,
                _ => stretches.push((from, to)),
            }
        }
        stretches
    }
}
