//! A whole scenario.

use crate::files::encoding::too_long;
use crate::source::MOST_BYTES;
use crate::sweep::Sweep;
use crate::tree::{Content, Node, Section};
use crate::{Check, CsvFile, Find, InputError, MetricSpec, Plot, Read, Scope, Source, keys};
use regenq_engine::Distribution;
use regenq_models::{Fault, Shape};
use std::collections::HashMap;
use std::sync::Mutex;

const MOST_METRICS: usize = 1000;

/// A scenario that has been read. What depends on the point is checked when a [`Scope`] asks.
#[non_exhaustive]
pub struct Scenario {
    /// Its text and name.
    pub source: Source,
    /// What it shows.
    pub title: String,
    /// The name of its model.
    pub model: String,
    /// The publication that it replays.
    pub citation: Option<String>,
    /// What that leaves open.
    pub assumed: Vec<String>,
    /// Where the results differ from it, and why.
    pub differences: Vec<String>,
    /// The metrics under `[run]`.
    pub metrics: Vec<MetricSpec>,
    /// Its claims.
    pub checks: Vec<Check>,
    /// Its searches, in the order in which they are done.
    pub finds: Vec<Find>,
    /// Its plots.
    pub plots: Vec<Plot>,
    /// Those of the given overrides that it had a use for.
    pub overrides: Vec<(String, String)>,
    model_line: Option<usize>,
    pub(crate) sweep: Sweep,
    pub(crate) system: Node,
    pub(crate) run: Section,
    pub(crate) solve: Section,
    pub(crate) samples: Mutex<HashMap<(String, Option<String>), Distribution>>,
}

impl Scenario {
    /// Reads a scenario. `overrides` are pairs of a var and its new value, written as in a file;
    /// those for vars that it does not have are passed over.
    pub fn parse(source: Source, overrides: &[(String, String)]) -> Result<Self, InputError> {
        Self::read(&source, overrides).map_err(|fault| source.error(fault))
    }

    fn read(source: &Source, overrides: &[(String, String)]) -> Read<Self> {
        if source.text.len() > MOST_BYTES {
            return Err(too_long(MOST_BYTES));
        }
        let root = Node::parse(&source.text)?;
        check_format(&root)?;
        let top = Section::new(&root, keys::TOP, "the scenario")?;
        check_counts(&top)?;
        let run = Section::optional(top.get("run"), keys::RUN, "[run]")?;
        if run.items("metrics").len() > MOST_METRICS {
            return Err(Fault::new(
                format!("the metrics are past the limit of {MOST_METRICS}"),
                "ask for fewer",
            )
            .at(run.line));
        }
        let mut scenario = Self {
            source: source.clone(),
            title: top.text("title")?.unwrap_or_else(|| source.name.clone()),
            model: top.text("model")?.unwrap_or_default(),
            citation: top.text("source")?,
            assumed: top.texts("assumed")?,
            differences: top.texts("differences")?,
            metrics: run
                .items("metrics")
                .iter()
                .map(MetricSpec::read)
                .collect::<Read<_>>()?,
            checks: Vec::new(),
            finds: top
                .items("find")
                .iter()
                .map(Find::read)
                .collect::<Read<_>>()?,
            plots: Vec::new(),
            overrides: Vec::new(),
            model_line: top.get("model").and_then(|node| node.line),
            sweep: Sweep::read(&top)?,
            system: top.get("system").unwrap_or(&root).clone(),
            run,
            solve: Section::optional(top.get("solve"), keys::SOLVE, "[solve]")?,
            samples: Mutex::default(),
        };
        scenario.settle_vars(overrides)?;
        for (index, node) in top.items("check").iter().enumerate() {
            scenario
                .checks
                .push(Check::read(node, index + 1, &scenario)?);
        }
        for node in top.items("plot") {
            scenario.plots.push(Plot::read(node, &scenario)?);
        }
        Ok(scenario)
    }

    fn settle_vars(&mut self, overrides: &[(String, String)]) -> Read<()> {
        for find in &mut self.finds {
            let place = self
                .sweep
                .place_of(&find.var)
                .map_or_else(|| self.sweep.add(&find.var), Ok);
            let var =
                &self.sweep.vars[place.map_err(|fault| find.fault(fault.cause, fault.remedy))?];
            if var.is_axis {
                return Err(find.fault(
                    format!("`{}` is both swept and searched for", var.name),
                    "remove it from [vars]",
                ));
            }
            find.var = var.name.clone();
        }
        for (name, value) in overrides {
            if self.sweep.set(name.trim(), value)? {
                let place = self.sweep.place_of(name.trim());
                self.finds
                    .retain(|find| self.sweep.place_of(&find.var) != place);
                self.overrides.push((name.clone(), value.clone()));
            }
        }
        self.sweep = self
            .sweep
            .expanded(&Scope::new(self, None, self.sweep.without_axes()))?;
        Ok(())
    }

    /// The number of points in the sweep.
    pub fn points(&self) -> usize {
        self.sweep.points()
    }

    /// The vars at a point, counted from 0. Those that are searched for have no value yet.
    pub fn scope(&self, point: usize) -> Scope<'_> {
        let (case, choices) = self.sweep.coordinates(point % self.points());
        Scope::new(self, case, choices)
    }

    /// The names of the axes of the sweep, the slowest first; `case` if there are cases.
    pub fn axes(&self) -> Vec<String> {
        let cases = (!self.sweep.cases.is_empty()).then(|| "case".to_string());
        let vars = self.sweep.vars.iter().filter(|var| var.is_axis);
        cases
            .into_iter()
            .chain(vars.map(|var| var.name.clone()))
            .collect()
    }

    /// The names of all vars.
    pub fn var_names(&self) -> impl Iterator<Item = &str> + Clone {
        self.sweep.vars.iter().map(|var| var.name.as_str())
    }

    /// Whether a var is swept on a logarithmic scale.
    pub fn is_logarithmic(&self, name: &str) -> bool {
        self.sweep
            .vars
            .iter()
            .any(|var| var.name == name && var.is_logarithmic)
    }

    /// A fault of the line that names the model.
    pub fn model_fault(&self, cause: String, remedy: String) -> InputError {
        self.source
            .error(Fault::new(cause, remedy).at(self.model_line))
    }

    pub(crate) fn open_csv(&self, file: &str) -> Result<CsvFile, InputError> {
        let (as_written, from_windows) = (
            self.source.folder.join(file),
            self.source.folder.join(file.replace('\\', "/")),
        );
        CsvFile::open(if as_written.exists() {
            &as_written
        } else {
            &from_windows
        })
    }
}

/// Checked first, since a later format may have keys that this version does not know.
fn check_format(root: &Node) -> Read<()> {
    match root
        .entries("the scenario")?
        .iter()
        .find(|(key, _)| key.eq_ignore_ascii_case("format"))
    {
        Some((_, node)) if !matches!(node.content, Content::Number(1.0)) => Err(node.fault(
            "this version of regenq reads scenarios of format 1",
            "upgrade regenq",
        )),
        _ => Ok(()),
    }
}

fn check_counts(top: &Section) -> Read<()> {
    for key in keys::TOP {
        if let Shape::Tables(_, most) = key.shape
            && let Some(extra) = top.items(key.name).get(most)
        {
            return Err(extra.fault(
                format!("[[{}]] is past the limit of {most} tables", key.name),
                "split the file",
            ));
        }
    }
    Ok(())
}
