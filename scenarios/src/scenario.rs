//! A whole scenario.

use crate::expression::calls_a_time_function;
use crate::files::encoding::too_long;
use crate::labels::{LabelTable, Labels, is_respelled};
use crate::names::unknown;
use crate::samples::SampleCache;
use crate::scope::Body;
use crate::sharing::{unused_vars, used_by};
use crate::source::MOST_BYTES;
use crate::sweep::Sweep;
use crate::tree::{Content, Node, Section};
use crate::{Check, Find, InputError, MetricSpec, Plot, Read, Scope, Source, keys, lookup};
use regenq_models::internal::Location;
use regenq_models::{Fault, Shape};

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
    /// The heading under which a report's index shows it.
    #[doc(hidden)]
    pub group: Option<String>,
    labels: LabelTable,
    model_location: Location,
    body: Body,
    /// If it asks about the time from the start: by var, whether the system, its runs or a search may use it.
    shapes_the_run: Option<Vec<bool>>,
    /// The vars that nothing in the file uses.
    unused_vars: Vec<String>,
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
            return Err(too_many_metrics().located(run.location));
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
            group: top.text("group")?,
            labels: LabelTable::default(),
            model_location: top
                .get("model")
                .map(|node| node.location)
                .unwrap_or_default(),
            shapes_the_run: None,
            unused_vars: Vec::new(),
            body: Body {
                sweep: Sweep::read(&top)?,
                system: top.get("system").unwrap_or(&root).clone(),
                metrics: own_metrics(&top)?,
                run,
                solve: top.get("solve").cloned(),
                samples: SampleCache::default(),
            },
        };
        scenario.unused_vars = unused_vars(&scenario.body, &top);
        scenario.settle_vars(overrides)?;
        for (index, node) in top.items("check").iter().enumerate() {
            scenario
                .checks
                .push(Check::read(node, index + 1, &scenario.body.sweep, source)?);
        }
        for node in top.items("plot") {
            scenario.plots.push(Plot::read(node, &scenario.body.sweep)?);
        }
        if let Some(table) = top.get("labels") {
            scenario.labels = scenario.read_labels(table, &top)?;
        }
        if scenario.calls_time_functions() {
            let body = &scenario.body;
            let settings = body
                .run
                .entries()
                .filter(|(key, _)| *key != "metrics")
                .map(|(_, node)| node);
            let nodes = settings
                .chain(&body.solve)
                .chain(top.items("find"))
                .chain([&body.system]);
            scenario.shapes_the_run = Some(used_by(body, nodes.collect()));
        }
        Ok(scenario)
    }

    /// The metrics under `[run]`, and those of checks, searches and plots.
    fn asked(&self) -> impl Iterator<Item = &str> {
        let checked = self.checks.iter().map(|check| &check.metric);
        let sought = self.finds.iter().map(|find| &find.metric);
        let plotted = self.plots.iter().flat_map(|plot| &plot.y);
        let specs = self.metrics.iter().chain(checked).chain(sought);
        specs.chain(plotted).map(|spec| spec.spelling.as_str())
    }

    fn read_labels(&self, table: &Node, top: &Section) -> Read<LabelTable> {
        // An override takes a search away, but must not make its label an error.
        let finds = top.items("find").iter().map(Find::read);
        let finds: Vec<Find> = finds.collect::<Read<_>>()?;
        let sought = finds.iter().map(|find| find.metric.spelling.as_str());
        let case = (!self.body.sweep.cases.is_empty()).then_some("case");
        let mut known: Vec<&str> = self.var_names().chain(case).collect();
        for name in self.own_metrics().chain(self.asked()).chain(sought) {
            if !known.iter().any(|earlier| is_respelled(earlier, name)) {
                known.push(name);
            }
        }
        LabelTable::read(table, &known)
    }

    /// Its words for vars and metrics.
    #[doc(hidden)]
    pub fn labels(&self) -> &Labels {
        &self.labels.labels
    }

    /// Refuses a label of nothing, given the names of the model's metrics.
    #[doc(hidden)]
    pub fn check_labels(&self, metrics: &[&str]) -> Read<()> {
        self.labels.check(metrics)
    }

    fn calls_time_functions(&self) -> bool {
        let mut named = self
            .body
            .metrics
            .iter()
            .filter_map(|(_, node)| node.as_text("").ok());
        self.asked().any(calls_a_time_function) || named.any(|text| calls_a_time_function(&text))
    }

    /// Whether some of its metrics may be about the time from the start.
    #[doc(hidden)]
    pub fn asks_about_time(&self) -> bool {
        self.shapes_the_run.is_some()
    }

    /// The first point that shares its run with this one. In a scenario that asks about time, those
    /// do that differ only in what they ask.
    #[doc(hidden)]
    pub fn first_of_its_run(&self, point: usize) -> usize {
        self.shapes_the_run
            .as_ref()
            .map_or(point, |kept| self.body.sweep.first_with(point, kept))
    }

    fn settle_vars(&mut self, overrides: &[(String, String)]) -> Read<()> {
        for find in &mut self.finds {
            let place = self
                .body
                .sweep
                .place_to_set(&find.var)
                .map_or_else(|| self.body.sweep.add(&find.var), Ok);
            let var = &self.body.sweep.vars
                [place.map_err(|fault| find.fault(fault.cause, fault.remedy))?];
            if var.is_axis {
                return Err(find.fault(
                    format!("`{}` is both swept and searched for", var.name),
                    "remove it from [vars]",
                ));
            }
            find.var = var.name.clone();
        }
        for (name, value) in overrides {
            if self.body.sweep.set(name.trim(), value)? {
                let place = self.body.sweep.place_of(name.trim());
                self.finds
                    .retain(|find| self.body.sweep.place_of(&find.var) != place);
                self.overrides.push((name.clone(), value.clone()));
            }
        }
        self.body.sweep = self.body.sweep.expanded(&Scope::new(
            &self.body,
            &self.source,
            None,
            self.body.sweep.without_axes(),
        ))?;
        Ok(())
    }

    /// The number of points in the sweep.
    pub fn points(&self) -> usize {
        self.body.sweep.points()
    }

    /// The vars at a point, counted from 0. Those that are searched for have no value yet.
    pub fn scope(&self, point: usize) -> Scope<'_> {
        let (case, choices) = self.body.sweep.coordinates(point % self.points());
        Scope::new(&self.body, &self.source, case, choices)
    }

    /// The names of the axes of the sweep, the slowest first; `case` if there are cases.
    pub fn axes(&self) -> Vec<String> {
        self.body.sweep.axes()
    }

    /// The names of all vars.
    pub fn var_names(&self) -> impl Iterator<Item = &str> + Clone {
        self.body.sweep.var_names()
    }

    /// The names of the vars that have a value of their own, and that nothing uses.
    #[doc(hidden)]
    pub fn unused_vars(&self) -> &[String] {
        // The columns of a table may use any var.
        match self.checks.iter().any(Check::is_table) {
            true => &[],
            false => &self.unused_vars,
        }
    }

    /// The names under `[metrics]`.
    pub fn own_metrics(&self) -> impl Iterator<Item = &str> {
        self.body.metrics.iter().map(|(name, _)| name.as_str())
    }

    /// Whether a var is swept on a logarithmic scale.
    pub fn is_logarithmic(&self, name: &str) -> bool {
        self.body.sweep.is_logarithmic(name)
    }

    /// A fault of the line that names the model.
    pub fn model_fault(&self, cause: String, remedy: String) -> InputError {
        self.source
            .error(Fault::new(cause, remedy).located(self.model_location))
    }
}

/// Checks that a scenario names one of these models. What else it needs follows from that, so a
/// reader wants to hear of this fault before others.
pub fn check_model(source: &Source, models: &[&str]) -> Result<(), InputError> {
    let named = || {
        let root = Node::parse(source.text.get(..source.text.len().min(MOST_BYTES))?).ok()?;
        check_format(&root).ok()?;
        let (_, node) = root
            .entries("")
            .ok()?
            .iter()
            .find(|(key, _)| key.eq_ignore_ascii_case("model"))?;
        Some((node.as_text("model").ok()?, node.location))
    };
    match named() {
        Some((name, location)) if lookup(&name, models.iter().copied()).is_none() => {
            Err(source.error(unknown("model", &name, models.iter().copied()).located(location)))
        }
        _ => Ok(()),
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

fn own_metrics(top: &Section) -> Read<Vec<(String, Node)>> {
    let Some(node) = top.get("metrics") else {
        return Ok(Vec::new());
    };
    let Content::Table(entries) = &node.content else {
        return Err(node.key_fault(
            "`metrics` outside [run] must be a table of formulas",
            "list what to measure under [run], or write [metrics] and NAME = \"formula\"",
        ));
    };
    match entries.get(MOST_METRICS) {
        Some((_, extra)) => Err(too_many_metrics().located(extra.location)),
        None => Ok(entries.clone()),
    }
}

fn too_many_metrics() -> Fault {
    Fault::new(
        format!("the metrics are past the limit of {MOST_METRICS}"),
        "ask for fewer",
    )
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
