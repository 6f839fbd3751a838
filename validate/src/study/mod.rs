//! From scenarios to results: points of the sweep, then estimates and references, then rows.

mod alarm;
mod answers;
mod coverage;
mod drawing;
mod evaluate;
mod guidance;
mod inquiry;
mod job;
mod judge;
mod loaded;
mod logged;
mod no_effect;
mod permits;
mod point;
mod question;
mod remarks;
mod remote;

mod run;
mod schedule;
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
use alarm::with_alarm;
use loaded::Loaded;
use regenq_engine::internal::{Listener, heed, listen};
use regenq_scenarios::internal::check_model;
use regenq_scenarios::{Scenario, closest};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

const STACK_BYTES: usize = 16 << 20;

/// What a row says if the study was stopped before it was final.
const INTERRUPTED: &str = "stopped early by an interruption";
const TIMED_OUT: &str = "stopped early by the time limit";

type Progress = Box<dyn Fn(usize) + Send + Sync>;
type Preview = Box<dyn Fn(&Results) + Send + Sync>;

/// Scenarios that are run together, and share one false-alarm rate.
pub struct Study {
    registry: Registry,
    settings: Settings,
    scenarios: Vec<Loaded>,
    stop: Arc<AtomicBool>,
    /// Whether the time limit has set `stop`.
    has_timed_out: AtomicBool,
    progress: Option<Progress>,
    /// It is shown the rows that are ready, if the others take long.
    pub(crate) preview: Option<Preview>,
    /// It is told how far a slow solver has got.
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
            has_timed_out: AtomicBool::new(false),
            progress: None,
            preview: None,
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
            has_computed_check: false,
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
        for loaded in &mut self.scenarios {
            let checks = loaded.scenario.checks.iter_mut();
            for check in checks.filter(|check| check.name == name) {
                let function = function.clone();
                check.compute_with(move |vars| function(vars));
                loaded.has_computed_check = true;
            }
        }
    }

    /// The number of points in all scenarios.
    pub fn points(&self) -> usize {
        self.scenarios
            .iter()
            .map(|loaded| loaded.scenario.points())
            .sum()
    }

    /// A flag that, once set, ends the study early with the numbers that it has. The rows that are not
    /// final say so.
    pub fn stop_flag(&self) -> Arc<AtomicBool> {
        self.stop.clone()
    }

    pub(crate) fn on_progress(&mut self, finished: impl Fn(usize) + Send + Sync + 'static) {
        self.progress = Some(Box::new(finished));
    }

    fn advance_progress(&self, steps: usize) {
        self.progress.iter().for_each(|finished| finished(steps));
    }

    fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// Whether the caller has stopped the study, as opposed to the time limit.
    fn is_interrupted(&self) -> bool {
        self.is_stopped() && !self.has_timed_out.load(Ordering::Relaxed)
    }

    /// The note for the rows that are not final.
    fn halt(&self) -> &'static str {
        match self.is_interrupted() {
            true => INTERRUPTED,
            false => TIMED_OUT,
        }
    }

    /// Does all the work of a verb, which is given its deadline, and is stopped then.
    fn within_timeout<T: Send>(
        &self,
        work: impl FnOnce(Option<Instant>) -> Result<T, Error> + Send,
    ) -> Result<T, Error> {
        self.settings.check()?;
        let timeout = self.settings.timeout.map(Duration::from_secs_f64);
        let deadline = timeout.map(|timeout| Instant::now() + timeout);
        let ring = || {
            self.has_timed_out
                .store(!self.is_stopped(), Ordering::SeqCst);
            self.stop.store(true, Ordering::SeqCst);
        };
        let result = with_alarm(deadline, ring, || {
            self.in_pool(self.settings.threads, || work(deadline))
        });
        // The study may be run again.
        if self.has_timed_out.swap(false, Ordering::SeqCst) {
            self.stop.store(false, Ordering::SeqCst);
        }
        result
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
}
