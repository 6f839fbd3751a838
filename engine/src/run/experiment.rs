//! What to simulate and estimate, and what comes of it.

use super::{RunError, Simulator};
use crate::{Counts, Estimate, Options, Query, Target};

/// A simulator, what to estimate with it, and how.
#[derive(Clone)]
pub struct Experiment {
    pub(super) simulator: Simulator,
    pub(super) targets: Vec<Target>,
    pub(super) queries: Vec<Query>,
    pub(super) options: Options,
    /// Why it cannot run, if it cannot.
    pub(super) soundness: Result<(), RunError>,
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
    pub fn new(simulator: Simulator, mut targets: Vec<Target>) -> Self {
        let found = simulator
            .setup
            .look_up(targets.iter_mut().flat_map(|target| &mut target.queries));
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
            soundness: found.map_err(|error| RunError::Model(error.to_string())),
        }
    }

    /// Replaces the options.
    pub fn with_options(mut self, options: Options) -> Self {
        self.options = options;
        self
    }

    /// Estimates the averages from time 0 to `horizon`, and not those of a steady state. Nothing is
    /// thrown away as a warm-up, and each cycle of the run is an independent replication.
    /// Observations count as they are reported, so a customer that is still there does not.
    pub fn with_horizon(mut self, horizon: f64) -> Self {
        if !(horizon > 0.0 && horizon.is_finite()) {
            let cause = format!("the horizon is {horizon}, and must be a time above 0");
            self.soundness = Err(RunError::Model(cause));
        }
        self.simulator.horizon = Some(horizon);
        // A replication remembers nothing from before it.
        self.simulator.setup.memory = self.simulator.setup.memory.min(horizon);
        self
    }
}
