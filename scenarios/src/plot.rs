//! `[[plot]]`: what the report draws.

use crate::tree::{Node, Section};
use crate::{MetricSpec, Read, Scenario, Scope, closest, keys, lookup};
use regenq_models::Fault;

/// What a plot shows of its metrics.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PlotStyle {
    /// Their values, as curves and points.
    Lines,
    /// Their values, as bars.
    Bars,
    /// The relative errors of their approximations.
    Error,
}

/// One plot.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plot {
    /// A var, `case`, `cycles` or `seconds`; `None` puts the metrics side by side.
    pub x: Option<String>,
    /// The metrics.
    pub y: Vec<MetricSpec>,
    /// What is shown of them.
    pub style: PlotStyle,
    /// Whether the x axis is logarithmic.
    pub log_x: bool,
    /// Whether the y axis is logarithmic.
    pub log_y: bool,
    /// The axes of the sweep, or `metric`, that get a panel per value.
    pub panels: Vec<String>,
    /// The references to draw besides the exact value; `None` for all.
    pub references: Option<Vec<String>>,
    /// The heading.
    pub title: Option<String>,
    /// The label of the x axis.
    pub x_label: Option<String>,
    /// The label of the y axis.
    pub y_label: Option<String>,
    when: Option<Node>,
}

impl Plot {
    /// The plain plot of some metrics against `x`.
    pub fn new(x: Option<String>, y: Vec<MetricSpec>) -> Self {
        Self {
            x,
            y,
            style: PlotStyle::Lines,
            log_x: false,
            log_y: false,
            panels: Vec::new(),
            references: None,
            title: None,
            x_label: None,
            y_label: None,
            when: None,
        }
    }

    pub(crate) fn read(node: &Node, scenario: &Scenario) -> Read<Self> {
        let section = Section::new(node, keys::PLOT, "[[plot]]")?;
        let one_of = |key: &str, name: &String, known: &[&str]| {
            let unknown = || {
                let fault = Fault::new(
                    format!("`{name}` cannot be a plot's `{key}`"),
                    closest(name, known.iter().copied()),
                );
                fault.at(section.get(key).and_then(|node| node.line))
            };
            lookup(name, known.iter().copied())
                .map(|place| known[place].to_string())
                .ok_or_else(unknown)
        };
        let axes = scenario.axes();
        let panel_names: Vec<&str> = axes.iter().map(String::as_str).chain(["metric"]).collect();
        let has_cases = axes
            .iter()
            .filter(|axis| *axis == "case")
            .map(String::as_str);
        let x_names: Vec<&str> = scenario
            .var_names()
            .chain(has_cases)
            .chain(["cycles", "seconds"])
            .collect();
        let x = section
            .text("x")?
            .map(|name| one_of("x", &name, &x_names))
            .transpose()?;
        let y: Vec<MetricSpec> = section
            .items("y")
            .iter()
            .map(MetricSpec::read)
            .collect::<Read<_>>()?;
        let is_log = |key| section.word(key, keys::SCALES).map(|scale| scale == 1);
        let swept_in_log = x.as_deref().is_some_and(|x| scenario.is_logarithmic(x));
        // An axis that --set has fixed has nothing left to split.
        let mut panels = section.texts("panels")?;
        panels.retain(|name| {
            panel_names.contains(&name.as_str()) || !x_names.contains(&name.as_str())
        });
        Ok(Self {
            style: [PlotStyle::Lines, PlotStyle::Bars, PlotStyle::Error]
                [section.word("style", keys::STYLES)?],
            log_x: if section.get("x_scale").is_some() {
                is_log("x_scale")?
            } else {
                swept_in_log
            },
            log_y: is_log("y_scale")?,
            panels: panels
                .iter()
                .map(|name| one_of("panels", name, &panel_names))
                .collect::<Read<_>>()?,
            references: section
                .get("references")
                .map(|_| section.texts("references"))
                .transpose()?,
            title: section.text("title")?,
            x_label: section.text("x_label")?,
            y_label: section.text("y_label")?,
            when: section.get("when").cloned(),
            ..Self::new(x, y)
        })
    }

    /// Whether the plot draws this point.
    pub fn includes(&self, scope: &Scope) -> Read<bool> {
        scope.holds("when", self.when.as_ref())
    }
}
