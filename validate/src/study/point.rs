//! One point of a sweep, with everything read that its scenario says about it.

use super::{Loaded, Mode, Settings, search};
use crate::registry::System;
use crate::report::PlotRecord;
use crate::{Cell, Error, Kind};
use regenq_engine::{Options, Summary};
use regenq_models::internal::Purpose;
use regenq_models::{Estimability, Fault, Metric};
use regenq_scenarios::{Check, CheckKind, MetricSpec, Scope};
use serde::{Deserialize, Serialize};

const DEFAULT_TOLERANCE: f64 = 1e-6;
/// A backlog that may be growing is listed customer by customer, so its run is kept this short.
const MOST_EVENTS_IF_UNKNOWN: u64 = 30_000_000;

pub struct Question {
    pub spelling: String,
    pub metric: Metric,
    pub summary: Summary,
}

impl Question {
    pub fn estimability(&self) -> Estimability {
        self.metric.estimability(self.summary)
    }

    pub fn is_simulated(&self) -> bool {
        matches!(
            self.estimability(),
            Estimability::Steady | Estimability::Unknown(_)
        )
    }
}

/// A check at one point.
#[derive(Clone, Serialize, Deserialize)]
pub struct Claim {
    pub question: usize,
    pub name: String,
    pub kind: Kind,
    /// `None` if it is not a finite number.
    pub value: Option<f64>,
    pub may_be_missing: bool,
    pub tolerance: Option<f64>,
    pub differs: Option<String>,
}

impl Claim {
    /// The tolerance of its test; an approximation without one is not tested.
    pub fn tested_to(&self) -> Option<f64> {
        self.tolerance
            .or((self.kind != Kind::Approximation).then_some(DEFAULT_TOLERANCE))
    }
}

pub struct Point<'a> {
    pub(super) loaded: &'a Loaded,
    pub index: usize,
    /// The values of the scenario's searches.
    pub found: Vec<f64>,
    pub vars: Vec<(String, Cell)>,
    pub system: Box<dyn System>,
    pub record: serde_json::Value,
    pub overloaded: Vec<String>,
    pub questions: Vec<Question>,
    pub claims: Vec<Claim>,
    pub options: Options,
    pub radii: Vec<usize>,
    pub mode: Mode,
    pub simulates: bool,
    /// For each plot that draws this point, the questions that it draws.
    plotted: Vec<Option<Vec<usize>>>,
}

impl<'a> Point<'a> {
    pub(super) fn prepare(
        loaded: &'a Loaded,
        index: usize,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let found = search::values(loaded, index).map_err(|fault| located(loaded, index, fault))?;
        Self::with(loaded, index, found, None, settings)
    }

    /// The point, given the results of its searches, and its claims if they are known too.
    pub(super) fn with(
        loaded: &'a Loaded,
        index: usize,
        found: Vec<f64>,
        claims: Option<Vec<Claim>>,
        settings: &Settings,
    ) -> Result<Self, Error> {
        Self::read(loaded, index, found, claims, settings)
            .map_err(|fault| located(loaded, index, fault))
    }

    fn read(
        loaded: &'a Loaded,
        index: usize,
        found: Vec<f64>,
        claims: Option<Vec<Claim>>,
        settings: &Settings,
    ) -> Result<Self, Fault> {
        let scenario = &loaded.scenario;
        let scope = search::with_values(loaded, index, &found)?;
        let vars = scope.cells()?;
        let (fields, record) = scope.system(loaded.model.keys)?;
        let mut options = scope.options()?;
        options.seed = settings.seed.unwrap_or(options.seed);
        options.length = settings.length.unwrap_or(options.length);
        options.history = scenario
            .plots
            .iter()
            .any(|plot| plot.x.as_deref() == Some("cycles"));
        let simulates = scope.simulates()? || settings.mode == Mode::Simulate;
        let purpose = match scope.saturates()? {
            _ if settings.mode == Mode::Solve || !simulates => Purpose::Solve,
            true => Purpose::Saturated,
            false => Purpose::FromEmpty,
        };
        let mut point = Self {
            loaded,
            index,
            found,
            vars,
            system: (loaded.model.read)(&fields, purpose)?,
            record,
            overloaded: Vec::new(),
            questions: Vec::new(),
            claims: Vec::new(),
            options,
            radii: scope.radii()?,
            mode: settings.mode,
            simulates,
            plotted: Vec::new(),
        };
        let metrics = point.system.metrics();
        point.overloaded = overloaded_classes(&metrics);
        if metrics
            .iter()
            .any(|metric| matches!(metric.estimability(Summary::Mean), Estimability::Unknown(_)))
        {
            point.options.max_events = point.options.max_events.min(MOST_EVENTS_IF_UNKNOWN);
        }
        let main = metrics
            .iter()
            .filter(|metric| metric.is_main() && scenario.metrics.is_empty());
        let main: Vec<MetricSpec> = main.map(|metric| MetricSpec::new(metric.name())).collect();
        for spec in scenario.metrics.iter().chain(&main) {
            point.ask(spec, &metrics, &scope, true)?;
        }
        for check in &scenario.checks {
            if check.applies(&scope)? {
                let question = point.ask(&check.metric, &metrics, &scope, false)?;
                if claims.is_none() {
                    point.claims.push(claim(check, question, &scope)?);
                }
            }
        }
        point.claims.extend(claims.unwrap_or_default());
        for plot in &scenario.plots {
            let ask = |spec| point.ask(spec, &metrics, &scope, false);
            let questions = plot
                .includes(&scope)?
                .then(|| plot.y.iter().map(ask).collect());
            point.plotted.push(questions.transpose()?);
        }
        Ok(point)
    }

    /// The place of a question, which is added if it is new. A spelling that `[run]` lists
    /// always gets rows of its own.
    fn ask(
        &mut self,
        spec: &MetricSpec,
        metrics: &[Metric],
        scope: &Scope,
        listed: bool,
    ) -> Result<usize, Fault> {
        let (place, summary) = spec.resolve(metrics, scope)?;
        let is_same = |known: &Question| match listed {
            true => known.spelling == spec.spelling,
            false => known.metric.name() == metrics[place].name() && known.summary == summary,
        };
        Ok(self.questions.iter().position(is_same).unwrap_or_else(|| {
            self.questions.push(Question {
                spelling: spec.spelling.clone(),
                metric: metrics[place].clone(),
                summary,
            });
            self.questions.len() - 1
        }))
    }

    /// The system as a trace shows it: from empty, with every customer.
    pub(super) fn traced(&self) -> Result<Box<dyn System>, Error> {
        let read = || {
            let scope = search::with_values(self.loaded, self.index, &self.found)?;
            (self.loaded.model.read)(&scope.system(self.loaded.model.keys)?.0, Purpose::Trace)
        };
        read().map_err(|fault| self.error(fault))
    }

    /// How many intervals this point will put to a test.
    pub fn estimates(&self) -> usize {
        if self.simulates {
            self.questions.len()
        } else {
            0
        }
    }

    pub fn is_timed(&self) -> bool {
        self.loaded
            .scenario
            .plots
            .iter()
            .any(|plot| plot.x.as_deref() == Some("seconds"))
    }

    pub fn enter_in(&self, plots: &mut [PlotRecord]) {
        for (plot, questions) in plots.iter_mut().zip(&self.plotted) {
            if let Some(questions) = questions {
                plot.points.push(self.index + 1);
                plot.y = questions
                    .iter()
                    .map(|&question| self.questions[question].spelling.clone())
                    .collect();
            }
        }
    }

    pub fn error(&self, fault: Fault) -> Error {
        located(self.loaded, self.index, fault)
    }
}

/// The classes whose number has no law at all, as opposed to one with an infinite mean.
pub fn overloaded_classes(metrics: &[Metric]) -> Vec<String> {
    let has_no_law = |metric: &&Metric| {
        matches!(
            metric.estimability(Summary::Quantile(0.5)),
            Estimability::Unstable(_)
        )
    };
    let classes = metrics
        .iter()
        .filter(has_no_law)
        .filter_map(|metric| metric.name().strip_suffix("number"));
    classes
        .map(|class| class.trim_end_matches('.').into())
        .collect()
}

fn claim(check: &Check, question: usize, scope: &Scope) -> Result<Claim, Fault> {
    Ok(Claim {
        question,
        name: check.name.clone(),
        kind: match check.kind {
            CheckKind::LowerBound => Kind::LowerBound,
            CheckKind::UpperBound => Kind::UpperBound,
            CheckKind::Approximation => Kind::Approximation,
            _ => Kind::Claim,
        },
        value: Some(check.value(scope)?).filter(|value| value.is_finite()),
        may_be_missing: check.is_table(),
        tolerance: check.tolerance(scope)?,
        differs: check.differs.clone(),
    })
}

/// Says at which point of a sweep a fault showed.
fn located(loaded: &Loaded, index: usize, mut fault: Fault) -> Error {
    let scope = loaded.scenario.scope(index);
    let cell = |axis: &String| Some(format!("{axis} = {}", scope.cell(axis)?));
    let cells: Vec<String> = loaded.scenario.axes().iter().filter_map(cell).collect();
    if !cells.is_empty() && (index > 0 || !fault.cause.starts_with("unknown")) {
        fault.cause += &format!(" (at {})", cells.join(", "));
    }
    loaded.error(fault)
}
