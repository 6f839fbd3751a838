//! One sample path, and the ways to move along it.

use super::RunError;
use super::event_loop::{AnyProcess, Pause, Until};
use crate::interruption::is_interrupted;
use crate::statistics::Block;
use crate::{Context, Counts};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// The loop looks for an interruption after this many events. One event of a large model can take
/// 100 microseconds.
pub(super) const EVENTS_BETWEEN_LOOKS: u64 = 1 << 12;

/// A process that is not warm yet is asked again after this many events.
const WARM_UP_STEP: u64 = 1024;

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

/// The process starts afresh whenever it has run for some time.
#[derive(Clone)]
pub(super) struct Replications {
    pub horizon: f64,
    pub fresh: Arc<dyn AnyProcess>,
}

/// One sample path of a process. A clone has the same future: see [`Walk::branch`] for another.
pub struct Walk {
    process: Box<dyn AnyProcess>,
    pub(super) sim: Context,
    pub(super) replications: Option<Replications>,
    is_at_horizon: bool,
    block_start: Counts,
    /// For each rarity, the blocks that met it.
    pub(super) rarities_met: Vec<u64>,
}

impl Clone for Walk {
    fn clone(&self) -> Self {
        Self {
            process: self.process.duplicate(),
            sim: self.sim.clone(),
            replications: self.replications.clone(),
            is_at_horizon: self.is_at_horizon,
            block_start: self.block_start,
            rarities_met: self.rarities_met.clone(),
        }
    }
}

impl Walk {
    pub(super) fn start(fresh: &dyn AnyProcess, mut sim: Context, rarities: usize) -> Self {
        let mut process = fresh.duplicate();
        process.start(&mut sim);
        Self {
            process,
            sim,
            replications: None,
            is_at_horizon: false,
            block_start: Counts::default(),
            rarities_met: vec![0; rarities],
        }
    }

    /// Fires the next timer.
    pub fn step(&mut self) -> Result<Step, RunError> {
        let cycles = self.sim.counts().cycles;
        let (pause, event) = self.process.step(&mut self.sim);
        self.check(pause)?;
        Ok(Step {
            time: self.sim.counts().time,
            event,
            state: self.process.describe(),
            regenerated: self.sim.counts().cycles > cycles,
        })
    }

    /// Fires all timers that are due by this time since the start, and moves the clock there.
    pub fn run_until(&mut self, time: f64) -> Result<(), RunError> {
        if !time.is_finite() {
            return Err(RunError::Model(format!(
                "a walk cannot run until the time {time}"
            )));
        }
        let pause = self
            .process
            .advance(&mut self.sim, Until::Time(time), u64::MAX);
        self.check(pause)
    }

    /// A copy that draws from fresh streams from here on; the timers that are set stay so.
    ///
    /// Branches with different numbers, or from different events, are independent of each other
    /// and of this walk, given the present.
    pub fn branch(&self, number: u64) -> Self {
        let mut branch = self.clone();
        branch.sim.reseed(number);
        branch
    }

    /// The average for each query since the last call, or since the start. A quantile gets the
    /// mean of its series.
    pub fn take_averages(&mut self) -> Vec<f64> {
        let columns = self.take_block(&[]).columns;
        columns.chunks(2).map(|pair| pair[1] / pair[0]).collect()
    }

    /// A walk without streams, to be the copy of this or another one.
    pub(super) fn spare(&self) -> Self {
        let mut spare = self.clone();
        (spare.sim.streams, spare.sim.rarities_met) = (Vec::new(), 0);
        spare
    }

    /// Becomes a copy of a walk, which lends it its streams.
    pub(super) fn set_out_from(&mut self, parent: &mut Self) {
        self.process.restore(&*parent.process);
        self.sim.set_out_from(&mut parent.sim);
        let suspended = self.sim.calendar.suspend();
        self.process.redraw(&mut self.sim);
        self.sim.calendar.resume(suspended);
    }

    pub(super) fn state(&self) -> &[i64] {
        self.process.state()
    }

    pub(super) fn backlog(&self) -> f64 {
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
    pub(super) fn advance(
        &mut self,
        goal: Counts,
        most_events: u64,
        stop: &AtomicBool,
    ) -> Result<bool, RunError> {
        while self.sim.counts().events < most_events {
            if stop.load(Ordering::Relaxed) || is_interrupted() {
                return Err(RunError::Interrupted);
            }
            let next_look = most_events.min(self.sim.counts().events + EVENTS_BETWEEN_LOOKS);
            let pause = match self.replications.clone() {
                None => self
                    .process
                    .advance(&mut self.sim, Until::Regeneration(goal), next_look),
                Some(replications) => self.replicate(&replications, goal, next_look),
            };
            self.check(pause)?;
            if pause == Pause::Regenerated {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Runs to the first regeneration past `goal`, which must come within `patience` events.
    pub(super) fn regenerate_past(
        &mut self,
        goal: Counts,
        patience: u64,
        stop: &AtomicBool,
    ) -> Result<(), RunError> {
        let most_events = self.sim.counts().events.saturating_add(patience);
        match self.advance(goal, most_events, stop)? {
            true => Ok(()),
            false => Err(RunError::Unsettled(patience as f64)),
        }
    }

    /// Fires timers `until`, but stops once `most_events` have been counted.
    pub(super) fn go(&mut self, until: Until, most_events: u64) -> Result<Pause, RunError> {
        let pause = self.process.advance(&mut self.sim, until, most_events);
        self.sim
            .failure
            .clone()
            .map_or(Ok(pause), |cause| Err(RunError::Model(cause)))
    }

    /// Starts the process anew, at time 0.
    pub(super) fn begin_again(&mut self, fresh: &dyn AnyProcess) {
        self.sim.begin_again();
        if !self.process.reset() {
            self.process.restore(fresh);
        }
        self.process.start(&mut self.sim);
    }

    /// Each replication counts as one cycle, whatever the process says of regenerations.
    fn replicate(&mut self, replications: &Replications, goal: Counts, most_events: u64) -> Pause {
        loop {
            let cycles = self.sim.counts.cycles;
            // Only now, so that what a start draws and reports stays in the block of its replication.
            if std::mem::take(&mut self.is_at_horizon) {
                self.begin_again(&*replications.fresh);
            }
            let pause = self.process.advance(
                &mut self.sim,
                Until::Time(replications.horizon),
                most_events,
            );
            self.sim.counts.cycles = cycles;
            if pause != Pause::ReachedTime {
                return pause;
            }
            self.is_at_horizon = true;
            // The end is an event too, so that replications without any have a length.
            self.sim.counts.events += 1;
            self.sim.counts.cycles = cycles + 1;
            if self.sim.counts().reaches(&goal) {
                return Pause::Regenerated;
            }
        }
    }

    pub(super) fn take_block(&mut self, control_sources: &[usize]) -> Block {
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
    pub(super) fn warm_up(
        &mut self,
        control_sources: &[usize],
        most_events: u64,
        stop: &AtomicBool,
    ) -> Result<u64, RunError> {
        let mut events = 0;
        while self.replications.is_none() && !self.process.is_warm() {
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
    pub(super) fn discard(&mut self, control_sources: &[usize]) {
        self.take_block(control_sources);
        self.sim.reset_counts();
        self.sim.take_drawn();
        self.rarities_met.fill(0);
        self.block_start = Counts::default();
    }
}
