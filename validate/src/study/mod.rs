//! From scenarios to results: points of the sweep, then estimates and references, then rows.

mod coverage;
mod evaluate;
mod judge;
mod point;
mod remarks;
mod remote;
mod roots;
mod search;
mod settings;
mod statement;
mod suspicion;

pub(crate) use coverage::Coverage;
pub use remote::Executor;
pub use settings::{Mode, Settings};

use crate::registry::Registered;
use crate::report::PlotRecord;
use crate::{Cell, Error, Registry, Results, ScenarioResult, Source};
use point::Point;
use rayon::prelude::*;
use regenq_engine::Step;
use regenq_models::Fault;
use regenq_scenarios::{Scenario, closest};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// The chance that a study of correct models and formulas has any `disagree`.
const FALSE_ALARM: f64 = 0.001;
/// A correct estimate is tested once, and looked at again in well under a quarter of all runs.
const TESTS_PER_ESTIMATE: f64 = 1.25;
const STACK_BYTES: usize = 16 << 20;

type Progress = Box<dyn Fn(usize) + Send + Sync>;

/// Scenarios that are run together, and share one false-alarm rate.
pub struct Study {
    registry: Registry,
    settings: Settings,
    scenarios: Vec<Loaded>,
    stop: Arc<AtomicBool>,
    progress: Option<Progress>,
}

/// A scenario with its model.
struct Loaded {
    scenario: Scenario,
    model: Registered,
    searches: search::Cache,
}

impl Loaded {
    fn error(&self, fault: Fault) -> Error {
        self.scenario.source.error(fault).into()
    }
}

impl Study {
    /// A study without scenarios.
    pub fn new(registry: Registry, settings: Settings) -> Self {
        Self {
            registry,
            settings,
            scenarios: Vec::new(),
            stop: Arc::default(),
            progress: None,
        }
    }

    /// Adds a scenario.
    pub fn add(&mut self, source: Source) -> Result<(), Error> {
        let scenario = Scenario::parse(source, &self.settings.overrides)?;
        let model = self.registry.find(&scenario.model);
        let model = *model.map_err(|fault| scenario.model_fault(fault.cause, fault.remedy))?;
        self.scenarios.push(Loaded {
            scenario,
            model,
            searches: search::Cache::default(),
        });
        Ok(())
    }

    /// Adds a file, the scenarios in a folder, or the built-in ones with this name or prefix.
    pub fn add_named(&mut self, name: &str) -> Result<(), Error> {
        Source::resolve(name)?
            .into_iter()
            .try_for_each(|source| self.add(source))
    }

    /// Takes the values of the checks with this name from a function of each point's vars.
    pub fn compute_check(
        &mut self,
        name: &str,
        function: impl Fn(&[(String, Cell)]) -> Result<f64, String> + Send + Sync + 'static,
    ) {
        let function = Arc::new(function);
        let checks = self
            .scenarios
            .iter_mut()
            .flat_map(|loaded| &mut loaded.scenario.checks);
        for check in checks.filter(|check| check.name == name) {
            let function = function.clone();
            check.compute_with(move |vars| function(vars));
        }
    }

    /// The number of points in all scenarios.
    pub fn points(&self) -> usize {
        self.scenarios
            .iter()
            .map(|loaded| loaded.scenario.points())
            .sum()
    }

    /// A flag that, once set, ends the study early with the points that are finished.
    pub fn stop_flag(&self) -> Arc<AtomicBool> {
        self.stop.clone()
    }

    /// Simulates, solves and compares, as the settings say.
    pub fn run(&self) -> Result<Results, Error> {
        self.run_with(None)
    }

    /// The same results as [`Self::run`], with the work done by an executor.
    pub fn run_on(&self, executor: &dyn Executor) -> Result<Results, Error> {
        self.run_with(Some(executor))
    }

    pub(crate) fn on_progress(&mut self, finished: impl Fn(usize) + Send + Sync + 'static) {
        self.progress = Some(Box::new(finished));
    }

    fn advance_progress(&self) {
        self.progress.iter().for_each(|finished| finished(1));
    }

    fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    fn in_pool<T: Send>(
        &self,
        threads: usize,
        work: impl FnOnce() -> Result<T, Error> + Send,
    ) -> Result<T, Error> {
        self.settings.check()?;
        self.check_overrides()?;
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .stack_size(STACK_BYTES)
            .build();
        pool.map_err(|error| Error::Unfinished(format!("cannot start threads: {error}")))?
            .install(work)
    }

    fn check_overrides(&self) -> Result<(), Error> {
        let scenarios = || self.scenarios.iter().map(|loaded| &loaded.scenario);
        let is_used = |pair: &&(String, String)| {
            scenarios().any(|scenario| scenario.overrides.contains(pair))
        };
        match self.settings.overrides.iter().find(|pair| !is_used(pair)) {
            Some((name, _)) => {
                let remedy = closest(name, scenarios().flat_map(Scenario::var_names));
                Err(Error::input(
                    "--set",
                    format!("no scenario has a var `{name}`"),
                    remedy,
                ))
            }
            None => Ok(()),
        }
    }

    /// Reads every point before any is run, so that a fault shows at once.
    fn prepare(&self) -> Result<Vec<Point<'_>>, Error> {
        let places: Vec<(&Loaded, usize)> = (self.scenarios.iter())
            .flat_map(|loaded| (0..loaded.scenario.points()).map(move |index| (loaded, index)))
            .collect();
        let mut points = Vec::with_capacity(places.len());
        for group in places.chunks(64).take_while(|_| !self.is_stopped()) {
            let prepare =
                |&(loaded, index): &(_, usize)| Point::prepare(loaded, index, &self.settings);
            for point in group.par_iter().map(prepare).collect::<Vec<_>>() {
                points.push(point?);
            }
        }
        let estimates: usize = points.iter().map(Point::estimates).sum();
        for point in &mut points {
            point.options.false_alarm =
                FALSE_ALARM / (TESTS_PER_ESTIMATE * estimates.max(1) as f64);
        }
        Ok(points)
    }

    fn run_with(&self, executor: Option<&dyn Executor>) -> Result<Results, Error> {
        // With an executor, threads mostly wait for it.
        let threads = executor.map_or(self.settings.threads, |_| {
            self.points().clamp(1, remote::MANY_POINTS)
        });
        self.in_pool(threads, || {
            let points = self.prepare()?;
            let results = match executor {
                Some(executor) => remote::evaluate_all(self, &points, executor)?,
                None => {
                    self.evaluate_all(&points, |point| evaluate::evaluate(point, None, &self.stop))?
                }
            };
            let mut scenarios: Vec<ScenarioResult> = Vec::new();
            let mut finished = points.iter().zip(results).peekable();
            for loaded in &self.scenarios {
                let mut scenario = self.heading(&loaded.scenario);
                let mut plots = PlotRecord::of(&loaded.scenario);
                while let Some((point, result)) =
                    finished.next_if(|(point, _)| std::ptr::eq(point.loaded, loaded))
                {
                    point.enter_in(&mut plots);
                    scenario
                        .unused_checks
                        .retain(|name| point.claims.iter().all(|claim| claim.name != *name));
                    scenario.points.extend(result);
                }
                scenario.plots = plots;
                scenarios.push(scenario);
            }
            let finished: usize = scenarios.iter().map(|scenario| scenario.points.len()).sum();
            Ok(Results::new(scenarios, finished < self.points()))
        })
    }

    /// Does `work` for all points in parallel. A fault stops the others; an interruption leaves gaps.
    fn evaluate_all<T: Send>(
        &self,
        points: &[Point],
        work: impl Fn(&Point) -> Result<Option<T>, Error> + Sync,
    ) -> Result<Vec<Option<T>>, Error> {
        let evaluate = |point: &Point| {
            let result = if self.is_stopped() {
                Ok(None)
            } else {
                work(point)
            };
            self.advance_progress();
            result
        };
        points.par_iter().with_max_len(1).map(evaluate).collect()
    }

    fn heading(&self, scenario: &Scenario) -> ScenarioResult {
        ScenarioResult {
            name: scenario.source.name.clone(),
            title: scenario.title.clone(),
            model: scenario.model.clone(),
            source: scenario.citation.clone(),
            assumed: scenario.assumed.clone(),
            differences: scenario.differences.clone(),
            command: self.settings.command(scenario),
            text: scenario.source.text.clone(),
            unused_checks: scenario
                .checks
                .iter()
                .map(|check| check.name.clone())
                .collect(),
            axes: scenario.axes(),
            found: scenario.finds.iter().map(|find| find.var.clone()).collect(),
            ..ScenarioResult::default()
        }
    }

    /// The first events at one point, counted from 1, of the first scenario.
    pub(crate) fn trace(&self, number: usize, events: usize) -> Result<Vec<Step>, Error> {
        self.in_pool(self.settings.threads, || {
            let [loaded] = &self.scenarios[..] else {
                return Err(Error::input(
                    "trace",
                    "that names several scenarios",
                    "name one",
                ));
            };
            let points = loaded.scenario.points();
            if !(1..=points).contains(&number) {
                return Err(Error::input(
                    "--point",
                    format!("there is no point {number}"),
                    format!("choose from 1 to {points}"),
                ));
            }
            let point = Point::prepare(loaded, number - 1, &self.settings)?;
            let simulator = point
                .traced()?
                .simulator()
                .map_err(|why| Error::Unfinished(why.to_string()))?;
            let mut walk = simulator.walk(point.options.seed, &[]);
            (0..events)
                .map(|_| {
                    walk.step()
                        .map_err(|why| Error::Unfinished(why.to_string()))
                })
                .collect()
        })
    }
}
