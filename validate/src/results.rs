//! What a study found. These types are also the JSON format.

use crate::drawing::Drawing;
use regenq_analytic::Kind;
use regenq_engine::internal::Sketch;
use regenq_engine::{Counts, IntervalKind, Snapshot};
use regenq_models::Fault;
use regenq_scenarios::internal::Labels;
use regenq_scenarios::{Cell, Plot};
use serde::{Deserialize, Serialize};
use std::fmt;

/// The version of the JSON format. A change that old files cannot follow needs a new one, and a
/// migration in [`Results::from_json`].
const FORMAT: u32 = 1;

/// The results of some scenarios.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    format: u32,
    /// The version of regenq that computed them.
    pub regenq: String,
    /// Whether the study was interrupted before all rows were final, or its time limit left points out.
    pub interrupted: bool,
    /// One entry per scenario.
    pub scenarios: Vec<ScenarioResult>,
}

/// The results of one scenario.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ScenarioResult {
    /// Its built-in name or its path.
    pub name: String,
    /// What it shows.
    pub title: String,
    /// Its model.
    pub model: String,
    /// The publication that it replays.
    pub source: Option<String>,
    /// What that leaves open.
    pub assumed: Vec<String>,
    /// Where the results differ from it, and why.
    pub differences: Vec<String>,
    /// The command that repeats these results.
    pub command: String,
    /// The text of the scenario.
    pub text: String,
    /// The axes of its sweep, the slowest first.
    pub axes: Vec<String>,
    /// The vars that were searched for.
    pub found: Vec<String>,
    /// The checks whose `when` holds at no point.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) unused_checks: Vec<String>,
    pub(crate) plots: Vec<StoredPlot>,
    /// The heading under which a report's index shows it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) group: Option<String>,
    #[serde(skip_serializing_if = "Labels::is_empty")]
    pub(crate) labels: Labels,
    /// In the results of a log, what was measured.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) series: Option<String>,
    /// Its points. A study that was stopped early leaves out the points without any number.
    pub points: Vec<PointResult>,
}

/// A plot, with the numbers of the points that it draws, rising.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredPlot {
    #[serde(flatten)]
    pub plot: Plot,
    #[serde(default)]
    pub points: Vec<usize>,
}

/// The results at one point of a sweep.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PointResult {
    /// Its number, from 1.
    pub point: usize,
    /// Its case and vars.
    #[serde(with = "as_map")]
    pub vars: Vec<(String, Cell)>,
    pub(crate) system: Record,
    /// The classes whose backlog grows for ever.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) overloaded: Vec<String>,
    /// The seed of its simulation.
    pub seed: u64,
    /// The level of its intervals.
    pub confidence: f64,
    /// How much was simulated.
    #[serde(flatten)]
    pub counts: Counts,
    /// One row per metric and reference.
    pub rows: Vec<Row>,
    /// For a series of a log, what its plots show.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) sketch: Option<Box<Sketch>>,
    /// For a network, its picture.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) drawing: Option<Box<Drawing>>,
}

/// The keys of a system with their values, kept as compact JSON: as a tree they take ten times the memory.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "serde_json::Value", into = "serde_json::Value")]
pub(crate) struct Record(Option<Box<str>>);

impl From<serde_json::Value> for Record {
    fn from(value: serde_json::Value) -> Self {
        Self((!value.is_null()).then(|| value.to_string().into()))
    }
}

impl From<Record> for serde_json::Value {
    fn from(record: Record) -> Self {
        let value = record.0.and_then(|text| serde_json::from_str(&text).ok());
        value.unwrap_or_default()
    }
}

/// One metric beside one reference.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Row {
    /// The metric, as the scenario spelled it.
    pub metric: String,
    /// The simulated value.
    pub estimate: Option<f64>,
    /// The lower end of its interval.
    pub low: Option<f64>,
    /// The upper end of its interval.
    pub high: Option<f64>,
    /// How the interval was made.
    pub method: Option<String>,
    /// The name of the reference or the check.
    pub reference: Option<String>,
    /// What it claims to be.
    pub kind: Option<Kind>,
    /// Its value.
    pub value: Option<f64>,
    /// The outcome of the comparison, if there was one.
    pub verdict: Option<Verdict>,
    /// What a reader should know.
    pub note: Option<String>,
    /// The relative error of the value against the exact value, or else the estimate.
    pub error: Option<f64>,
    /// For `agree`: the value is not off by more than this share of itself, or if it is 0 by more
    /// than this amount.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rules_out: Option<f64>,
    /// Whether a computation failed and left the metric without any number.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub failed: bool,
    /// The solver's time; only for a scenario that plots it, since it is never the same twice.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seconds: Option<f64>,
    /// The interval as the run went on; only for a scenario that plots it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub history: Vec<Snapshot>,
}

/// What the column `method` says of an interval.
pub(crate) fn method_name(has_cycles: bool, is_from_start: bool, interval: IntervalKind) -> String {
    let pieces = match (is_from_start, has_cycles) {
        (true, _) => REPLICATIONS,
        (false, true) => "regenerative",
        (false, false) => "batch-means",
    };
    match interval {
        IntervalKind::Classical => format!("{pieces}-classical"),
        _ => pieces.into(),
    }
}

const REPLICATIONS: &str = "replications";

impl Row {
    /// Whether its estimate comes from replications from time 0.
    pub(crate) fn is_from_start(&self) -> bool {
        self.method
            .as_ref()
            .is_some_and(|method| method.starts_with(REPLICATIONS))
    }

    /// Half the width of its interval; 0 without one.
    pub(crate) fn half_width(&self) -> f64 {
        self.high
            .zip(self.low)
            .map_or(0.0, |(high, low)| (high - low) / 2.0)
    }
}

/// The outcome of a comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// No difference was found, in a run precise enough to have found one.
    Agree,
    /// There is a difference beyond the tolerance.
    Disagree,
    /// The run is too short to tell.
    Inconclusive,
    /// A check that is known not to hold does not hold.
    KnownDifference,
    /// The metric has no finite steady state.
    Unstable,
}

impl Verdict {
    pub(crate) const ALL: [Self; 5] = [
        Self::Agree,
        Self::Disagree,
        Self::Inconclusive,
        Self::KnownDifference,
        Self::Unstable,
    ];
}

/// The word for a variant in the JSON format, which all other formats use too.
pub(crate) fn word(variant: impl Serialize) -> String {
    let value = serde_json::to_value(variant).unwrap_or_default();
    value.as_str().unwrap_or_default().into()
}

impl fmt::Display for Verdict {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&word(self))
    }
}

/// How many rows have each verdict.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    judged: [usize; Verdict::ALL.len()],
    unjudged: usize,
}

impl Tally {
    pub(crate) fn of<'a>(rows: impl Iterator<Item = &'a Row>) -> Self {
        let mut tally = Self::default();
        for row in rows {
            match row.verdict {
                Some(verdict) => tally.judged[verdict as usize] += 1,
                None => tally.unjudged += 1,
            }
        }
        tally
    }

    /// The rows with this verdict.
    pub fn count(&self, verdict: Verdict) -> usize {
        self.judged[verdict as usize]
    }

    /// The rows without a verdict.
    pub fn unjudged(&self) -> usize {
        self.unjudged
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let is_shown = |verdict: &Verdict| {
            self.count(*verdict) > 0 || matches!(verdict, Verdict::Agree | Verdict::Disagree)
        };
        let shown = Verdict::ALL.into_iter().filter(is_shown);
        let mut parts: Vec<String> = shown
            .map(|verdict| format!("{} {verdict}", self.count(verdict)))
            .collect();
        parts.extend((self.unjudged > 0).then(|| format!("{} not judged", self.unjudged)));
        out.write_str(&parts.join(", "))
    }
}

impl Results {
    pub(crate) fn new(scenarios: Vec<ScenarioResult>, interrupted: bool) -> Self {
        Self {
            format: FORMAT,
            regenq: env!("CARGO_PKG_VERSION").into(),
            interrupted,
            scenarios,
        }
    }

    /// Opens results that this or an earlier version stored.
    pub fn from_json(text: &str) -> Result<Self, Fault> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        let fault = |error: serde_json::Error| {
            Fault::new(
                format!("these are not results of regenq: {error}"),
                "write them with --format json",
            )
            .at(error.line())
        };
        match serde_json::from_str::<Versioned>(text)
            .map_err(fault)?
            .format
        {
            FORMAT => serde_json::from_str(text).map_err(fault),
            other => Err(Fault::new(
                format!("these results have the format {other}"),
                "upgrade regenq",
            )),
        }
    }

    /// All rows.
    pub fn rows(&self) -> impl Iterator<Item = &Row> {
        self.scenarios.iter().flat_map(ScenarioResult::rows)
    }

    /// How many rows have each verdict.
    pub fn tally(&self) -> Tally {
        Tally::of(self.rows())
    }
}

impl ScenarioResult {
    /// All rows.
    pub fn rows(&self) -> impl Iterator<Item = &Row> {
        self.points.iter().flat_map(|point| &point.rows)
    }

    /// The vars that tell the points apart.
    pub(crate) fn telling_vars(&self) -> impl Iterator<Item = &String> {
        self.axes.iter().chain(&self.found)
    }

    /// A point in words, such as `point 3 (c = 2, load = 0.5)`.
    pub(crate) fn locate(&self, point: &PointResult) -> String {
        let cell = |axis: &String| Some(format!("{axis} = {}", point.var(axis)?));
        match self
            .axes
            .iter()
            .filter_map(cell)
            .collect::<Vec<_>>()
            .join(", ")
        {
            none if none.is_empty() => format!("point {}", point.point),
            cells => format!("point {} ({cells})", point.point),
        }
    }
}

impl PointResult {
    /// The value of a var, or the name of the case.
    pub fn var(&self, name: &str) -> Option<&Cell> {
        self.vars
            .iter()
            .find(|(known, _)| known == name)
            .map(|(_, cell)| cell)
    }
}

/// Keeps the vars in their order, as one JSON object.
mod as_map {
    use regenq_scenarios::Cell;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(vars: &[(String, Cell)], out: S) -> Result<S::Ok, S::Error> {
        out.collect_map(vars.iter().map(|(name, cell)| (name, cell)))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(
        input: D,
    ) -> Result<Vec<(String, Cell)>, D::Error> {
        let cell = |(name, value)| Ok((name, Cell::deserialize(value).map_err(D::Error::custom)?));
        serde_json::Map::deserialize(input)?
            .into_iter()
            .map(cell)
            .collect()
    }
}
