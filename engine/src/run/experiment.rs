//! An experiment: a pilot, the run itself, and perhaps an independent run to check it.

use super::options::Unit;
use super::rounds::{FIRST_BATCHES, Run};
use super::{Counts, Length, Options, RunError, Simulator, Workers, pilot};
use crate::{Estimate, Query, Target};
use std::sync::atomic::AtomicBool;

/// A simulator, what to estimate with it, and how.
#[derive(Clone)]
pub struct Experiment {
    pub(super) simulator: Simulator,
    pub(super) targets: Vec<Target>,
    pub(super) queries: Vec<Query>,
    pub(super) options: Options,
}

/// What a run found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// One entry per target: `None` if too little of it was observed to say anything.
    pub estimates: Vec<Option<Estimate>>,
    /// Whether the run used regeneration cycles rather than batch means.
    pub regenerative: bool,
    /// How much entered the estimates; the pilot and the warm-ups are not counted.
    pub counts: Counts,
}

impl Experiment {
    /// An experiment with the default [`Options`].
    pub fn new(simulator: Simulator, targets: Vec<Target>) -> Self {
        let mut queries = Vec::new();
        for query in targets.iter().flat_map(|target| &target.queries) {
            if !queries.contains(query) {
                queries.push(*query);
            }
        }
        Self {
            simulator,
            targets,
            queries,
            options: Options::default(),
        }
    }

    /// Replaces the options.
    pub fn with_options(mut self, options: Options) -> Self {
        self.options = options;
        self
    }

    /// Runs on the threads of the current rayon pool.
    pub fn run(&self) -> Result<Outcome, RunError> {
        self.run_with(None, &AtomicBool::new(false))
    }

    /// Runs on `workers`, if given, until done or until `stop` is set.
    pub fn run_with(
        &self,
        workers: Option<&dyn Workers>,
        stop: &AtomicBool,
    ) -> Result<Outcome, RunError> {
        self.run_wary(workers, stop, &|_, _| false)
    }

    /// The same, with a second look at the estimates that are `suspicious`, given their places.
    pub(crate) fn run_wary(
        &self,
        workers: Option<&dyn Workers>,
        stop: &AtomicBool,
        suspicious: &dyn Fn(usize, &Estimate) -> bool,
    ) -> Result<Outcome, RunError> {
        let mut plan = pilot::plan(&self.simulator, &self.queries, &self.options, stop)?;
        loop {
            let mut run = Run::new(self, plan, workers, stop);
            match self.options.length {
                Length::Precision(_) => run.until_precise()?,
                Length::Customers(customers) => run.until(Unit::Customers, customers as f64)?,
                Length::Cycles(cycles) => run.until(Unit::Cycles, cycles as f64)?,
                Length::Time(time) => run.until(Unit::Time, time)?,
            }
            if !run.analysis().has_short_batches() {
                let mut outcome = run.outcome();
                if !self.options.stops_on_precision() {
                    run.rehearse(&mut outcome.estimates)?;
                }
                run.look_again(&mut outcome.estimates, suspicious)?;
                return Ok(outcome);
            }
            // The pilot missed a slow change, so the warm-ups were too short as well.
            if 8.0 * FIRST_BATCHES * run.piece_events() > self.options.max_events as f64 {
                return Err(RunError::Unsettled(run.blocks.total.events as f64));
            }
            plan = run.plan;
            plan.stretch = plan.stretch.map(|stretch| 8 * stretch);
        }
    }
}
