//! One point of a sweep, with everything read that its scenario says about it.

use super::loaded::{Loaded, Setting};
use super::logged::Logged;
use super::question::{Claim, Question, claim, overloaded_classes};
use super::search;
use super::settings::{Mode, Settings};
use super::subject::Subject;
use crate::registry::System;
use crate::results::{Record, StoredPlot};
use crate::{Cell, Error};
use regenq_engine::internal::Guide;
use regenq_engine::{Options, Summary};
use regenq_models::internal::{FaultKind, Purpose};
use regenq_models::{Estimability, Fault, Fields, Metric};
use regenq_scenarios::{MetricSpec, Scenario, Scope};

pub struct Point<'a> {
    pub(super) loaded: &'a Loaded,
    pub index: usize,
    /// The values of the scenario's searches.
    pub found: Vec<Setting>,
    pub vars: Vec<(String, Cell)>,
    /// The system as it is read for each kind of question, if there is such a one.
    pub long_run: Option<Box<dyn System>>,
    pub from_start: Option<Box<dyn System>>,
    /// The user's guides of splitting for those two.
    pub importance: [Option<Guide>; 2],
    /// Whether it is not known to have a steady state.
    pub may_be_unstable: bool,
    pub record: Record,
    pub overloaded: Vec<String>,
    pub questions: Vec<Question>,
    pub claims: Vec<Claim>,
    pub options: Options,
    pub solve_options: Fields,
    pub effort: f64,
    pub mode: Mode,
    pub simulates: bool,
    pub draws: bool,
    /// What all its rows must say.
    pub remarks: Vec<String>,
    /// The claims that are to come from logs, each with the place of its check.
    logs: Vec<(usize, usize)>,
    /// For each plot that draws this point, the questions that it draws.
    plotted: Vec<Option<Vec<usize>>>,
}

impl<'a> Point<'a> {
    pub(super) fn prepare(
        loaded: &'a Loaded,
        index: usize,
        settings: &Settings,
    ) -> Result<Self, Fault> {
        let found = search::values(loaded, loaded.scenario.first_of_its_run(index), settings)?;
        Self::read(loaded, index, found, None, settings)
    }

    /// The point, given the results of its searches, and its claims if they are known too.
    pub(super) fn read(
        loaded: &'a Loaded,
        index: usize,
        found: Vec<Setting>,
        claims: Option<Vec<Claim>>,
        settings: &Settings,
    ) -> Result<Self, Fault> {
        let scenario = &loaded.scenario;
        let scope = search::with_values(loaded, index, &found)?;
        let vars = scope.cells()?;
        let simulates = scope.simulates()? || settings.mode == Mode::Simulate;
        let purpose = match scope.saturates()? {
            _ if settings.mode == Mode::Solve || !simulates => Purpose::Solve,
            true => Purpose::Saturated,
            false => Purpose::FromEmpty,
        };
        let mut subject = Subject::read(loaded, &scope, purpose)?;
        let mut options = scope.options()?;
        options.seed = settings.seed.unwrap_or(options.seed);
        options.length = settings.length.unwrap_or(options.length);
        options.history = scenario
            .plots
            .iter()
            .any(|plot| plot.x.as_deref() == Some("cycles"));
        let mut remarks = scope.remarks();
        remarks.extend(found.iter().filter_map(|setting| setting.remark.clone()));
        let solve_options = scope.solve_options(&loaded.solve_keys)?;
        let mut point = Self {
            loaded,
            index,
            found,
            vars,
            long_run: None,
            from_start: None,
            importance: [None, None],
            may_be_unstable: false,
            record: subject.record.take().into(),
            overloaded: Vec::new(),
            questions: Vec::new(),
            claims: Vec::new(),
            options,
            effort: loaded.effort(&solve_options, settings),
            solve_options,
            mode: settings.mode,
            simulates,
            draws: !settings.skips_drawings,
            remarks,
            logs: Vec::new(),
            plotted: Vec::new(),
        };
        for spec in listed(scenario, &mut subject)? {
            point.ask(&spec, &mut subject, &scope, true)?;
        }
        for (place, check) in scenario.checks.iter().enumerate() {
            if check.applies(&scope)? {
                let question = point.ask(&check.metric, &mut subject, &scope, false)?;
                if check.is_log() && point.questions[question].formula.is_some() {
                    return Err(check.metric.not_one_summary());
                } else if check.is_log() && point.questions[question].is_from_start() {
                    let cause = format!(
                        "a log gives long-run averages, and `{}` is none",
                        check.metric.spelling
                    );
                    return Err(check
                        .metric
                        .fault(cause, "give its values as a `table`, with a `tolerance`"));
                }
                if claims.is_none() {
                    point
                        .logs
                        .extend(check.is_log().then_some((point.claims.len(), place)));
                    point.claims.push(claim(check, question, &scope)?);
                }
            }
        }
        point.claims.extend(claims.unwrap_or_default());
        for plot in &scenario.plots {
            let ask = |spec| point.ask(spec, &mut subject, &scope, false);
            let questions = plot
                .includes(&scope)?
                .then(|| plot.y.iter().map(ask).collect());
            point.plotted.push(questions.transpose()?);
        }
        subject.check_rates(&point.questions)?;
        if index == 0 {
            scenario.check_labels(&subject.metric_names())?;
        }
        for (guide, system) in
            (point.importance.iter_mut()).zip([&subject.long_run, &subject.from_start])
        {
            if let Some(system) = system {
                *guide = scope.importance(&system.metrics)?;
            }
        }
        if let Some(long_run) = subject.long_run {
            let is_unknown = |metric: &Metric| {
                matches!(metric.estimability(Summary::Mean), Estimability::Unknown(_))
            };
            point.overloaded = overloaded_classes(&long_run.metrics);
            point.may_be_unstable = long_run.metrics.iter().any(is_unknown);
            point.long_run = Some(long_run.system);
        }
        point.from_start = subject.from_start.map(|from_start| from_start.system);
        Ok(point)
    }

    /// The place of a question, which is added if it is new. A spelling that `[run]` lists
    /// always gets rows of its own.
    fn ask(
        &mut self,
        spec: &MetricSpec,
        subject: &mut Subject,
        scope: &Scope,
        listed: bool,
    ) -> Result<usize, Fault> {
        let question = subject.question(spec, scope)?;
        let is_same = |known: &Question| match listed {
            true => known.spelling == spec.spelling,
            false => known.parts == question.parts && known.formula == question.formula,
        };
        let known = self.questions.iter().position(is_same);
        Ok(known.unwrap_or_else(|| {
            self.questions.push(question);
            self.questions.len() - 1
        }))
    }

    /// The system as a trace shows it: from empty, with every customer.
    pub(super) fn traced(&self) -> Result<Box<dyn System>, Error> {
        let scope = search::with_values(self.loaded, self.index, &self.found);
        let system = scope.and_then(|scope| {
            let (mut fields, _) = scope.system(self.loaded.model.keys)?;
            fields.is_from_start = self.long_run.is_none();
            (self.loaded.model.read)(&fields, Purpose::Trace)
        });
        system.map_err(|fault| self.error(fault))
    }

    /// One sentence for each part of its system that has no effect.
    pub fn parts_without_effect(&self) -> Vec<String> {
        let system = self.from_start.as_ref().or(self.long_run.as_ref());
        system.map_or(Vec::new(), |system| system.remarks())
    }

    /// How many intervals this point will put to a test.
    pub fn estimates(&self) -> usize {
        self.logs.len()
            + if self.simulates {
                self.questions.len()
            } else {
                0
            }
    }

    /// Estimates from the logs that its checks name, once the risk of a false alarm is set.
    pub(super) fn read_logs(&mut self) -> Result<(), Fault> {
        for &(claim, check) in &self.logs {
            let scope = search::with_values(self.loaded, self.index, &self.found)?;
            let claim = &mut self.claims[claim];
            let Question {
                metric, summary, ..
            } = &self.questions[claim.question];
            if let Some(log) =
                self.loaded.scenario.checks[check].log(&scope, metric.is_over_customers())?
            {
                let (value, logged) = Logged::new(&log, *summary, &self.options)?;
                (claim.value, claim.logged) = (value, Some(logged));
            }
        }
        Ok(())
    }

    pub fn is_timed(&self) -> bool {
        self.loaded
            .scenario
            .plots
            .iter()
            .any(|plot| plot.x.as_deref() == Some("seconds"))
    }

    pub fn enter_in(&self, plots: &mut [StoredPlot]) {
        for (stored, questions) in plots.iter_mut().zip(&self.plotted) {
            if let Some(questions) = questions {
                stored.points.push(self.index + 1);
                let metric =
                    |&question: &usize| MetricSpec::new(&self.questions[question].spelling);
                stored.plot.y = questions.iter().map(metric).collect();
            }
        }
    }

    pub fn error(&self, fault: Fault) -> Error {
        let located = (fault.kind == FaultKind::BadRate && fault.line.is_none())
            .then(|| self.first_bad_rate());
        self.loaded
            .error_at(self.index, located.flatten().unwrap_or(fault))
    }

    /// With its line, which neither a run nor a solver knows.
    fn first_bad_rate(&self) -> Option<Fault> {
        let scope = search::with_values(self.loaded, self.index, &self.found).ok()?;
        scope
            .system(self.loaded.model.keys)
            .ok()?
            .0
            .check_rates(f64::INFINITY)
            .err()
    }
}

/// The metrics under `[run]`, or else the model's main ones and those under `[metrics]`. A system that
/// changes with the time has none of the former, so it needs something else to ask.
fn listed(scenario: &Scenario, subject: &mut Subject) -> Result<Vec<MetricSpec>, Fault> {
    if !scenario.metrics.is_empty() {
        return Ok(scenario.metrics.clone());
    }
    let metrics = match (subject.varies(), &subject.from_start) {
        (true, _) if scenario.asks_about_time() => &[][..],
        (true, Some(from_start)) => &from_start.metrics,
        _ => &subject.for_the_long_run()?.metrics,
    };
    let main = metrics
        .iter()
        .filter(|metric| metric.is_main())
        .map(Metric::name);
    Ok(main
        .chain(scenario.own_metrics())
        .map(MetricSpec::new)
        .collect())
}
