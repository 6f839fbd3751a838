//! A scenario's part of the report.

use super::figure::{Figure, Panel, setting};
use super::{defaults, draw, layout, log, network};
use crate::{PointResult, ScenarioResult};

/// One drawn plot.
pub struct Picture {
    pub file: String,
    pub title: String,
    pub svg: String,
}

pub struct Chapter<'a> {
    pub scenario: &'a ScenarioResult,
    /// What the names of its files start with.
    pub stem: String,
    pub pictures: Vec<Picture>,
    /// The small plot for the index, unless there is no number to draw.
    pub thumbnail: Option<String>,
}

impl<'a> Chapter<'a> {
    pub fn new(scenario: &'a ScenarioResult, stem: String) -> Self {
        let picture = |(index, figure): (usize, Figure)| Picture {
            file: format!("{stem}.plot-{}.svg", index + 1),
            svg: draw::svg(&figure),
            title: figure.title,
        };
        let figures = match scenario.series {
            Some(_) => log::figures(scenario),
            None => layout::all_of(scenario),
        };
        let thumbnail = thumbnail(&figures).or_else(|| {
            let plot = defaults::of_one_point(scenario)?;
            thumbnail(&layout::figures_of(scenario, &plot))
        });
        let drawn = |point: &PointResult| drawn_network(scenario, point, &stem);
        let plots = figures.into_iter().enumerate().map(picture);
        let pictures = plots
            .chain(scenario.points.iter().filter_map(drawn))
            .collect();
        Self {
            scenario,
            stem,
            pictures,
            thumbnail,
        }
    }
}

/// The first panel in which something disagrees, or else the first of all.
fn thumbnail(figures: &[Figure]) -> Option<String> {
    let panels = || {
        let figures = figures.iter();
        figures.flat_map(|figure| figure.panels.iter().map(move |panel| (figure, panel)))
    };
    let disagrees = |(_, panel): &(_, &Panel)| {
        let mut series = panel.series.iter();
        series.any(|series| !series.disagreements.is_empty())
    };
    let (figure, panel) = panels().find(disagrees).or_else(|| panels().next())?;
    Some(draw::thumbnail(figure, panel))
}

fn drawn_network(scenario: &ScenarioResult, point: &PointResult, stem: &str) -> Option<Picture> {
    let drawing = point.drawing.as_ref()?;
    let in_words = |axis: &String| Some(setting(axis, point.var(axis)?, &scenario.labels));
    let settings: Vec<String> = scenario.axes.iter().filter_map(in_words).collect();
    let title = match settings.is_empty() {
        true => "The network".into(),
        false => format!("The network: {}", settings.join(", ")),
    };
    Some(Picture {
        file: format!("{stem}.network-{}.svg", point.point),
        svg: network::svg(drawing, &title),
        title,
    })
}
