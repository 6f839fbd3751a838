//! A process with its setup, ready to be started any number of times.

use super::{Counts, RunError};
use crate::context::Pause;
use crate::recorder::Recorder;
use crate::statistics::Block;
use crate::{Context, Process, Query, Setup};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// The loop looks for an interruption after this many events.
const EVENTS_BETWEEN_LOOKS: u64 = 1 << 21;

/// A process that is not warm yet is asked again after this many events.
const WARM_UP_STEP: u64 = 1024;

/// Hides the type of a process. The call is dynamic once a block; events inside it are not.
trait Erased {
    fn start(&mut self, sim: &mut Context);
    fn advance(&mut self, sim: &mut Context, goal: Counts, most_events: u64) -> Pause;
    fn step(&mut self, sim: &mut Context) -> (Pause, String, String);
    fn backlog(&self) -> f64;
    fn is_warm(&self) -> bool;
}

impl<P: Process> Erased for P {
    fn start(&mut self, sim: &mut Context) {
        Process::start(self, sim);
    }

    fn advance(&mut self, sim: &mut Context, goal: Counts, most_events: u64) -> Pause {
        sim.advance(self, goal, most_events, |_, _| ())
    }

    fn step(&mut self, sim: &mut Context) -> (Pause, String, String) {
        let mut event = String::new();
        let name = |process: &P, timer| event = process.timer_name(timer);
        let pause = sim.advance(self, Counts::ENDLESS, sim.counts().events + 1, name);
        (pause, event, self.describe())
    }

    fn backlog(&self) -> f64 {
        Process::backlog(self)
    }

    fn is_warm(&self) -> bool {
        Process::is_warm(self)
    }
}

/// A [`Process`] in its initial state, with its [`Setup`].
#[derive(Clone)]
pub struct Simulator {
    pub(crate) setup: Setup,
    fresh: Arc<dyn Fn() -> Box<dyn Erased> + Send + Sync>,
    scripts: Vec<(usize, Vec<f64>)>,
}

impl Simulator {
    /// Each chunk of a run starts from a clone of `process`.
    pub fn new(setup: Setup, process: impl Process + Clone + Send + Sync + 'static) -> Self {
        Self {
            setup,
            fresh: Arc::new(move || Box::new(process.clone())),
            scripts: Vec::new(),
        }
    }

    /// Makes a source begin with these values, so that a test can walk a timeline that was worked
    /// out on paper.
    ///
    /// # Panics
    /// When the process starts, if there is no such source or there are more than 128 values.
    pub fn with_first_draws(mut self, source: usize, draws: &[f64]) -> Self {
        self.scripts.push((source, draws.to_vec()));
        self
    }

    /// Starts the process, to be followed one event at a time while `queries` are averaged.
    pub fn walk(&self, seed: u64, queries: &[Query]) -> Walk {
        self.start(seed, 0, Recorder::new(queries, &[]))
    }

    pub(crate) fn start(&self, seed: u64, chunk: u64, recorder: Recorder) -> Walk {
        let mut sim = Context::new(&self.setup, seed, chunk, recorder);
        for (source, draws) in &self.scripts {
            sim.script(*source, draws);
        }
        let mut process = (self.fresh)();
        process.start(&mut sim);
        Walk {
            process,
            sim,
            block_start: Counts::default(),
            rarities_met: vec![0; self.setup.rarities.len()],
        }
    }
}

/// One event of a [`Walk`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// The time since the start.
    pub time: f64,
    /// What happened.
    pub event: String,
    /// The state afterwards.
    pub state: String,
    /// Whether the process regenerated.
    pub regenerated: bool,
}

/// One sample path of a process.
pub struct Walk {
    process: Box<dyn Erased>,
    pub(crate) sim: Context,
    block_start: Counts,
    /// For each rarity, the blocks that met it.
    pub(super) rarities_met: Vec<u64>,
}

impl Walk {
    /// Fires the next timer.
    pub fn step(&mut self) -> Result<Step, RunError> {
        let cycles = self.sim.counts().cycles;
        let (pause, event, state) = self.process.step(&mut self.sim);
        self.check(pause)?;
        Ok(Step {
            time: self.sim.counts().time,
            event,
            state,
            regenerated: self.sim.counts().cycles > cycles,
        })
    }

    /// The average for each query since the last call, or since the start. A quantile gets the
    /// mean of its series.
    pub fn take_averages(&mut self) -> Vec<f64> {
        let columns = self.take_block(&[]).columns;
        columns.chunks(2).map(|pair| pair[1] / pair[0]).collect()
    }

    pub(crate) fn backlog(&self) -> f64 {
        self.process.backlog()
    }

    fn check(&self, pause: Pause) -> Result<(), RunError> {
        match (pause, &self.sim.failure) {
            (_, Some(cause)) => Err(RunError::Model(cause.clone())),
            (Pause::NothingScheduled, _) => Err(RunError::Idle),
            _ => Ok(()),
        }
    }

    /// Runs to the first regeneration past `goal` (`true`), or until `most_events` (`false`).
    pub(crate) fn advance(
        &mut self,
        goal: Counts,
        most_events: u64,
        stop: &AtomicBool,
    ) -> Result<bool, RunError> {
        while self.sim.counts().events < most_events {
            if stop.load(Ordering::Relaxed) {
                return Err(RunError::Interrupted);
            }
            let next_look = most_events.min(self.sim.counts().events + EVENTS_BETWEEN_LOOKS);
            let pause = self.process.advance(&mut self.sim, goal, next_look);
            self.check(pause)?;
            if pause == Pause::Regenerated {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(crate) fn take_block(&mut self, control_sources: &[usize]) -> Block {
        let counts = self.sim.counts().since(&self.block_start);
        self.block_start = self.sim.counts();
        let now = self.sim.now();
        let mut columns = self.sim.recorder.take_block(now, counts.time);
        for &source in control_sources {
            columns.extend(self.sim.take_controls(source));
        }
        let met = std::mem::take(&mut self.sim.rarities_met);
        for (rarity, blocks) in self.rarities_met.iter_mut().enumerate() {
            *blocks += (met >> rarity) & 1;
        }
        Block { counts, columns }
    }

    /// Runs until the process is warm, and forgets that time. Returns its events.
    pub(crate) fn warm_up(
        &mut self,
        control_sources: &[usize],
        most_events: u64,
        stop: &AtomicBool,
    ) -> Result<u64, RunError> {
        let mut events = 0;
        while !self.process.is_warm() {
            if events >= most_events {
                return Err(RunError::Unsettled(events as f64));
            }
            events += WARM_UP_STEP;
            self.advance(Counts::ENDLESS, events, stop)?;
        }
        if events > 0 {
            self.discard(control_sources);
        }
        Ok(events)
    }

    /// Forgets everything measured so far.
    pub(crate) fn discard(&mut self, control_sources: &[usize]) {
        self.take_block(control_sources);
        self.sim.reset_counts();
        self.sim.take_drawn();
        self.rarities_met.fill(0);
        self.block_start = Counts::default();
    }
}
