//! Which curves lie under others. Those are drawn wider and with larger markers, so that all show.

use super::axis::{Axis, MOST_TICKS};
use super::figure::{Curve, Figure, Panel, PlotSeries};

/// Curves cannot be told apart within this share of a panel's height.
const NEAR: f64 = 0.008;

/// For each curve of a figure, its depth: how many layers lie on it.
pub struct Layers {
    pub series: Vec<u32>,
    /// Those of the references that are not exact, within their own series.
    pub references: Vec<u32>,
}

impl Layers {
    /// A curve looks the same in all panels, so that one legend fits them all.
    pub fn of(figure: &Figure, panels: &[Panel]) -> Self {
        let mut layers = Self {
            series: vec![0; figure.labels.len()],
            references: vec![0; figure.references.len()],
        };
        let axes = |panel| Axis::of_panel(figure, panel, MOST_TICKS);
        let panels: Vec<_> = panels.iter().map(|panel| (panel, axes(panel))).collect();
        // What comes later is drawn on top. In categories, the series stand side by side.
        if figure.categories.is_empty() {
            for lower in (0..layers.series.len()).rev() {
                for (panel, axes) in &panels {
                    layers.sink_series(lower, panel, axes);
                }
            }
        }
        for lower in (0..layers.references.len()).rev() {
            for (panel, axes) in &panels {
                for series in &panel.series {
                    layers.sink_reference(lower, series, axes);
                }
            }
        }
        layers
    }

    /// The depth of a reference, which lies under whatever covers its series too.
    pub fn of_reference(&self, series: usize, reference: usize) -> u32 {
        self.series[series] + self.references[reference]
    }

    fn sink_series(&mut self, lower: usize, panel: &Panel, axes: &(Axis, Axis)) {
        let own = course(&panel.series[lower]);
        for upper in lower + 1..panel.series.len() {
            if covers(&course(&panel.series[upper]), &own, axes) {
                self.series[lower] = self.series[lower].max(self.series[upper] + 1);
            }
        }
    }

    fn sink_reference(&mut self, lower: usize, series: &PlotSeries, axes: &(Axis, Axis)) {
        let Some((_, own)) = series.others.iter().find(|(place, _)| *place == lower) else {
            return;
        };
        let later = series.others.iter().filter(|(place, _)| *place > lower);
        let above = later
            .map(|(place, curve)| (curve, self.references[*place]))
            .chain([(&series.exact, 0)]);
        let covering = above.filter(|(curve, _)| covers(curve, own, axes));
        let needed = covering.map(|(_, depth)| depth + 1).max().unwrap_or(0);
        self.references[lower] = self.references[lower].max(needed);
    }
}

/// The curve that the eye follows: the exact one or the estimates, whichever has more places, or
/// else the first reference.
fn course(series: &PlotSeries) -> Curve {
    let estimates = series.intervals.iter().chain(&series.band);
    let mut curve: Curve = estimates.map(|step| (step.x, step.estimate)).collect();
    let known = series.exact.iter().filter(|place| place.1.is_finite());
    if series.has_exact() && known.count() >= curve.len() {
        return series.exact.clone();
    }
    curve.sort_by(|a, b| a.0.total_cmp(&b.0));
    match series.others.first() {
        Some((_, reference)) if curve.is_empty() => reference.clone(),
        _ => curve,
    }
}

/// Whether one curve passes through at least half of the places of another. To meet it once is not enough.
fn covers(upper: &Curve, lower: &Curve, (x_axis, y_axis): &(Axis, Axis)) -> bool {
    let on_paper = |curve: &Curve| -> Curve {
        let share = |&(x, y): &(f64, f64)| (x_axis.share(x), y_axis.share(y));
        curve.iter().map(share).collect()
    };
    let (upper, mut lower) = (on_paper(upper), on_paper(lower));
    lower.retain(|(x, y)| x.is_finite() && y.is_finite());
    let is_hidden = |&&(x, y): &&(f64, f64)| (height_at(&upper, x) - y).abs() <= NEAR;
    let hidden = lower.iter().filter(is_hidden).count();
    hidden >= lower.len().clamp(1, 2) && 2 * hidden >= lower.len()
}

/// Not a number where the curve does not reach.
fn height_at(curve: &Curve, x: f64) -> f64 {
    let next = curve.partition_point(|place| place.0 < x);
    match (
        next.checked_sub(1).map(|place| curve[place]),
        curve.get(next),
    ) {
        (_, Some(&(at, y))) if at == x => y,
        (Some((x0, y0)), Some(&(x1, y1))) => y0 + (y1 - y0) * (x - x0) / (x1 - x0),
        _ => f64::NAN,
    }
}
