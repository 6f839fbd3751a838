//! A plot's instructions, as the results store them.

use crate::{Cell, ScenarioResult};
use regenq_scenarios::{Plot, PlotStyle, Scenario};
use serde::{Deserialize, Serialize};
use std::collections::HashSet;

const MOST_DEFAULT_PLOTS: usize = 12;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Style {
    #[default]
    Lines,
    Bars,
    Error,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct PlotRecord {
    pub x: Option<String>,
    pub y: Vec<String>,
    pub style: Style,
    pub log_x: bool,
    pub log_y: bool,
    pub panels: Vec<String>,
    pub references: Option<Vec<String>>,
    pub title: Option<String>,
    pub x_label: Option<String>,
    pub y_label: Option<String>,
    /// The numbers of the points that it draws, rising.
    pub points: Vec<usize>,
}

impl PlotRecord {
    /// The scenario's plots, still without their points and metrics.
    pub fn of(scenario: &Scenario) -> Vec<Self> {
        let record = |plot: &Plot| Self {
            x: plot.x.clone(),
            style: match plot.style {
                PlotStyle::Bars => Style::Bars,
                PlotStyle::Error => Style::Error,
                _ => Style::Lines,
            },
            log_x: plot.log_x,
            log_y: plot.log_y,
            panels: plot.panels.clone(),
            references: plot.references.clone(),
            title: plot.title.clone(),
            x_label: plot.x_label.clone(),
            y_label: plot.y_label.clone(),
            ..Self::default()
        };
        scenario.plots.iter().map(record).collect()
    }

    /// For a sweep that names no plot: each metric against the longest axis of numbers, on
    /// logarithmic scales where the values span decades.
    pub fn defaults(scenario: &ScenarioResult) -> Vec<Self> {
        let cells = |axis: &String| -> Vec<&Cell> {
            scenario
                .points
                .iter()
                .filter_map(|point| point.var(axis))
                .collect()
        };
        let numbers = |axis: &String| -> Vec<f64> {
            cells(axis)
                .into_iter()
                .filter_map(super::figure::number)
                .collect()
        };
        let distinct = |axis: &String| {
            cells(axis)
                .iter()
                .map(|cell| cell.to_string())
                .collect::<HashSet<_>>()
                .len()
        };
        let axes = scenario.axes.iter().filter(|axis| distinct(axis) > 1);
        let Some(x) = axes.max_by_key(|axis| (!numbers(axis).is_empty(), distinct(axis))) else {
            return Vec::new();
        };
        let mut metrics: Vec<&String> = Vec::new();
        for row in scenario
            .rows()
            .filter(|row| row.estimate.or(row.value).is_some())
        {
            if !metrics.contains(&&row.metric) && metrics.len() < MOST_DEFAULT_PLOTS {
                metrics.push(&row.metric);
            }
        }
        let plot = |metric: &String| {
            let rows = scenario.rows().filter(|row| row.metric == *metric);
            Self {
                x: Some(x.clone()),
                y: vec![metric.clone()],
                log_x: spans_decades(numbers(x), 300.0),
                log_y: spans_decades(
                    rows.filter_map(|row| row.value.or(row.estimate)).collect(),
                    1000.0,
                ),
                title: Some(format!("{}: {metric}", scenario.title)),
                points: scenario.points.iter().map(|point| point.point).collect(),
                ..Self::default()
            }
        };
        metrics.into_iter().map(plot).collect()
    }
}

/// Whether the values are positive and so spread out that most would crowd at 0.
fn spans_decades(mut values: Vec<f64>, ratio: f64) -> bool {
    values.sort_by(f64::total_cmp);
    match values[..] {
        [least, .., most] => {
            least > 0.0 && most >= ratio * least && values[values.len() / 2] < 0.2 * most
        }
        _ => false,
    }
}
