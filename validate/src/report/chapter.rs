//! A scenario's part of the report.

use super::{draw, figure, layout, log, network};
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
}

impl<'a> Chapter<'a> {
    pub fn new(scenario: &'a ScenarioResult, stem: String) -> Self {
        let picture = |(index, figure): (usize, figure::Figure)| Picture {
            file: format!("{stem}.plot-{}.svg", index + 1),
            svg: draw::svg(&figure),
            title: figure.title,
        };
        let figures = match scenario.series {
            Some(_) => log::figures(scenario),
            None => layout::all_of(scenario),
        };
        let drawn = |point: &PointResult| drawn_network(scenario, point, &stem);
        let plots = figures.into_iter().enumerate().map(picture);
        let pictures = plots
            .chain(scenario.points.iter().filter_map(drawn))
            .collect();
        Self {
            scenario,
            stem,
            pictures,
        }
    }
}

fn drawn_network(scenario: &ScenarioResult, point: &PointResult, stem: &str) -> Option<Picture> {
    let drawing = point.drawing.as_ref()?;
    let setting = |axis: &String| Some(format!("{axis} = {}", point.var(axis)?));
    let settings: Vec<String> = scenario.axes.iter().filter_map(setting).collect();
    let title = match settings.is_empty() {
        true => "The network".into(),
        false => format!("The network at {}", settings.join(", ")),
    };
    Some(Picture {
        file: format!("{stem}.network-{}.svg", point.point),
        svg: network::svg(drawing, &title),
        title,
    })
}
