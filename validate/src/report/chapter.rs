//! A scenario's part of the report.

use super::{draw, figure, layout, log};
use crate::ScenarioResult;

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
        let pictures = figures.into_iter().enumerate().map(picture).collect();
        Self {
            scenario,
            stem,
            pictures,
        }
    }
}
