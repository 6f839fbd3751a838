//! A process with its setup, ready to be started any number of times.

use super::event_loop::AnyProcess;
use super::walk::{Replications, Walk};
use crate::attendance::Attendance;
use crate::guide::Advisor;
use crate::recorder::Recorder;
use crate::stream::StreamSeed;
use crate::{Process, Query, RandomSource, Setup};
use std::sync::Arc;

/// An event that few replications meet, with a way to force it at time 0.
pub struct RareStart {
    /// The event, as the subject of a sentence.
    pub name: String,
    /// A low and a high estimate of the probability that it happens by a time.
    pub probability: Box<dyn Fn(f64) -> (f64, f64)>,
    /// The levels, by series, in the states that the process passes before the event.
    pub path: Vec<Vec<f64>>,
    /// Makes a simulator with the same series, which starts just after the event.
    pub simulator: Box<dyn Fn() -> Option<Simulator>>,
}

/// Finds the rare events of a model that may happen by a time.
type RareStartSearch = Arc<dyn Fn(f64) -> Vec<RareStart> + Send + Sync>;

/// A [`Process`] in its initial state, with its [`Setup`].
#[derive(Clone)]
pub struct Simulator {
    pub(super) setup: Setup,
    /// The length of a replication, in a run that is made of such.
    pub(super) horizon: Option<f64>,
    pub(super) fresh: Arc<dyn AnyProcess>,
    /// The same process in a form that is quicker to copy, if there is one.
    pub(crate) lean: Option<Arc<dyn AnyProcess>>,
    pub(crate) advisor: Option<Advisor>,
    /// Whether nobody waits behind a long draw.
    pub(crate) has_no_line: bool,
    pub(super) rare_starts: Option<RareStartSearch>,
    scripts: Vec<(RandomSource, Vec<f64>)>,
}

impl Simulator {
    /// Each chunk of a run starts from a clone of `process`.
    pub fn new(setup: Setup, process: impl Process + Clone + Send + Sync + 'static) -> Self {
        Self {
            setup,
            horizon: None,
            fresh: Arc::new(process),
            lean: None,
            advisor: None,
            has_no_line: false,
            rare_starts: None,
            scripts: Vec::new(),
        }
    }

    /// The sources of its setup, in their order.
    pub fn sources(&self) -> impl Iterator<Item = RandomSource> + use<> {
        (0..self.setup.sources.len()).map(RandomSource)
    }

    /// Makes a source begin with these values, so that a test can walk a timeline that was worked
    /// out on paper.
    ///
    /// # Panics
    /// When the process starts, if there are more than 128 values.
    pub fn with_script(mut self, source: RandomSource, draws: &[f64]) -> Self {
        self.scripts.push((source, draws.to_vec()));
        self
    }

    /// Tells replications from time 0 of the rare events that no source of randomness shows by itself,
    /// such as a rare route. `search` gets the time up to which they matter.
    #[doc(hidden)]
    pub fn with_rare_starts(
        mut self,
        search: impl Fn(f64) -> Vec<RareStart> + Send + Sync + 'static,
    ) -> Self {
        self.rare_starts = Some(Arc::new(search));
        self
    }

    /// Starts the process at time 0, to be followed by hand while `queries` are averaged.
    pub fn walk(&self, seed: u64, queries: &[Query]) -> Walk {
        let mut queries = queries.to_vec();
        let found = self.setup.look_up(queries.iter_mut());
        let mut walk = self.start(seed, 0, Recorder::new(&queries, &[]));
        if let Err(error) = found {
            walk.sim.fail(error.to_string());
        }
        walk
    }

    pub(super) fn start(&self, seed: u64, chunk: u64, recorder: Recorder) -> Walk {
        let mut sim = self
            .setup
            .context(StreamSeed::of_chunk(seed, chunk), recorder, false);
        for (source, draws) in &self.scripts {
            sim.streams[source.0].begin_with(draws);
        }
        let mut walk = Walk::start(&*self.fresh, sim, self.setup.rarities.len());
        walk.replications = self.horizon.map(|horizon| Replications {
            horizon,
            fresh: self.fresh.clone(),
        });
        walk
    }

    pub(super) fn to_split(&self) -> &dyn AnyProcess {
        &**self.lean.as_ref().unwrap_or(&self.fresh)
    }

    pub(super) fn start_for_splitting(
        &self,
        seed: StreamSeed,
        recorder: Recorder,
        attendances: Vec<Attendance>,
    ) -> Walk {
        let mut sim = self.setup.context(seed, recorder, true);
        sim.attendances = attendances;
        Walk::start(self.to_split(), sim, self.setup.rarities.len())
    }
}
