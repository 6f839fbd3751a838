//! From scenarios to results: points of the sweep, then estimates and references, then rows.

mod answers;
mod coverage;
mod drawing;
mod evaluate;
mod guidance;
mod inquiry;
mod judge;
mod loaded;
mod logged;
mod permits;
mod point;
mod question;
mod remarks;
mod remote;

mod run;
mod search;
mod settings;
mod statement;
mod subject;
mod survey;
mod suspicion;
mod task;
mod trace;
mod worker;

pub use coverage::Coverage;
pub use remote::Executor;
pub use settings::{Mode, Settings};
pub use trace::TracedStep;

use crate::{Cell, Error, Registry, Results, Source};
use inquiry::Group;
use loaded::Loaded;
use point::Point;
use rayon::prelude::*;
use regenq_engine::internal::{Listener, heed, listen};
use regenq_scenarios::internal::check_model;
use regenq_scenarios::{Scenario, closest};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

const STACK_BYTES: usize = 16 << 20;

type Progress = Box<dyn Fn() + Send + Sync>;
type Preview = Box<dyn Fn(&Results) + Send + Sync>;

/// Scenarios that are run together, and share one false-alarm rate.
pub struct Study {
    registry: Registry,
    settings: Settings,
    scenarios: Vec<Loaded>,
    stop: Arc<AtomicBool>,
    progress: Option<Progress>,
    /// These are shown the rows that wait for a slow solver, and told how far that has got.
    pub(crate) first_estimates: Option<Preview>,
    pub(crate) listener: Option<Listener>,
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
            first_estimates: None,
            listener: None,
        }
    }

    /// Adds a scenario.
    pub fn add(&mut self, source: Source) -> Result<(), Error> {
        let scenario =
            Scenario::parse(source.clone(), &self.settings.overrides).map_err(|error| {
                check_model(&source, &self.registry.names())
                    .err()
                    .unwrap_or(error)
            })?;
        let model = self.registry.find(&scenario.model);
        let model = *model.map_err(|fault| scenario.model_fault(fault.cause, fault.remedy))?;
        self.scenarios.push(Loaded {
            scenario,
            model,
            solve_keys: self.registry.solve_keys(model.solve_keys),
            searches: Default::default(),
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

    pub(crate) fn on_progress(&mut self, finished: impl Fn() + Send + Sync + 'static) {
        self.progress = Some(Box::new(finished));
    }

    fn advance_progress(&self) {
        self.progress.iter().for_each(|finished| finished());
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
        let (stop, listener) = (self.stop.clone(), self.listener.clone());
        let pool = rayon::ThreadPoolBuilder::new()
            .start_handler(move |_| {
                heed(&stop);
                listener.iter().for_each(listen);
            })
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

    /// Does `work` for all groups in parallel. A fault stops the others; an interruption leaves gaps.
    fn evaluate_all<T: Send>(
        &self,
        groups: &[Group],
        work: impl Fn(&[&Point]) -> Result<Option<T>, Error> + Sync,
    ) -> Result<Vec<Option<T>>, Error> {
        let evaluate = |group: &Group| {
            let result = if self.is_stopped() {
                Ok(None)
            } else {
                work(group)
            };
            group.iter().for_each(|_| self.advance_progress());
            result
        };
        groups.par_iter().with_max_len(1).map(evaluate).collect()
    }
}
