//! What to simulate and estimate, and what comes of it.

use super::counsel::Counsel;
use super::{RunError, Simulator};
use crate::guide::Advice;
use crate::span::Span;
use crate::target::Race;
use crate::{Counts, Estimate, Options, Query, Summary, Target};
use std::sync::Arc;

/// An event of a split run costs about as much as so many plain ones.
pub(super) const COST_OF_SPLITTING: u64 = 4;

/// A simulator, what to estimate with it, and how.
#[derive(Clone)]
pub struct Experiment {
    pub(super) simulator: Simulator,
    pub(super) targets: Vec<Target>,
    pub(super) queries: Vec<Query>,
    pub(super) races: Vec<Race>,
    pub(super) options: Options,
    pub(crate) counsel: Counsel,
    /// Whether it is one target of another experiment, for a split run.
    pub(super) is_narrowed: bool,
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
    /// One entry per target: why replications gave it no estimate, if they could not finish.
    #[doc(hidden)]
    pub withheld: Vec<Option<Withheld>>,
    /// Whether the run was interrupted, so that the estimates are from the part that was finished.
    #[doc(hidden)]
    pub is_partial: bool,
}

/// Why replications give no estimate.
#[derive(Clone, Debug, PartialEq)]
pub struct Withheld {
    /// The reason.
    pub why: String,
    /// Whether they have shown that there is no such number.
    pub is_infinite: bool,
}

impl Experiment {
    /// An experiment with the default [`Options`].
    pub fn new(simulator: Simulator, mut targets: Vec<Target>) -> Self {
        let mut races: Vec<Race> = targets
            .iter()
            .flat_map(|target| target.races.clone())
            .collect();
        races.sort_by_key(|race| race.key);
        races.dedup_by_key(|race| race.key);
        let levels = races.iter_mut().flat_map(|race| &mut race.levels);
        let asked = targets.iter_mut().flat_map(|target| &mut target.queries);
        let found = simulator.setup.look_up(asked.chain(levels));
        Self {
            simulator,
            queries: distinct_queries(&targets),
            targets,
            counsel: Counsel::default(),
            is_narrowed: false,
            races,
            options: Options::default(),
            soundness: found.map_err(|error| RunError::Model(error.to_string())),
        }
    }

    /// The experiment of a split run of one target.
    pub(super) fn narrowed_to(&self, target: usize) -> Self {
        let targets = vec![self.targets[target].clone()];
        let queries = distinct_queries(&targets);
        let is_its = |race: &&Race| queries[0].span == Span::Race(race.key);
        let mut options = self.options.clone();
        options.max_events /= COST_OF_SPLITTING;
        Self {
            simulator: self.simulator.clone(),
            races: self.races.iter().filter(is_its).cloned().collect(),
            targets,
            queries,
            options,
            counsel: self.counsel.clone(),
            is_narrowed: true,
            soundness: Ok(()),
        }
    }

    /// For the query at a place.
    pub(super) fn advice_on(&self, query: usize) -> Arc<Advice> {
        self.counsel
            .on(&self.queries[query], &self.simulator, &self.races)
    }

    /// Whether it is made of replications. Then none of its queries may be about the long run.
    pub(super) fn is_from_start(&self) -> bool {
        self.queries.iter().any(|query| query.span != Span::LongRun)
    }

    /// Whether a query has no value in a replication that comes to a standstill before its end.
    pub(super) fn needs_an_end(&self, query: &Query) -> bool {
        match (query.span, query.summary) {
            (Span::Race(key), Summary::Mean | Summary::Moment(_)) => !self.has_rival(key),
            (Span::Race(_), _) => false,
            _ => true,
        }
    }

    pub(super) fn has_rival(&self, key: u64) -> bool {
        self.races
            .iter()
            .any(|race| race.key == key && race.rival.is_some())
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

fn distinct_queries(targets: &[Target]) -> Vec<Query> {
    let mut queries = Vec::new();
    for query in targets.iter().flat_map(|target| &target.queries) {
        if !queries.contains(query) {
            queries.push(*query);
        }
    }
    queries
}
