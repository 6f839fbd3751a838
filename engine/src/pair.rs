//! A context for a process with two timers, each with its source, and a few series.
//!
//! What an event changes is copied into local variables. The general context finds each by a number,
//! and many processors hold back every load until they know where all earlier stores go.

use crate::recorder::{Accumulator, Recorder, Slot};
use crate::stream::Stream;
use crate::{Context, Counts, Query, RandomSource};

/// It does for such a process what a [`Context`] would, to the last bit.
pub struct Pair<'a, const SERIES: usize> {
    now: f64,
    clock_origin: f64,
    clock_limit: f64,
    due: [f64; 2],
    streams: [&'a mut Stream; 2],
    counts: Counts,
    goal: Counts,
    pause_at: u64,
    controlled: bool,
    backlog: f64,
    recorder: &'a mut Recorder,
    slots: [Slot; SERIES],
    series: [Accumulator; SERIES],
}

/// Lets `fire` work on a pair, if the context is fit for one. The series are those of the queries.
#[inline(always)]
pub fn with_pair<const SERIES: usize>(
    sim: &mut Context,
    sources: [RandomSource; 2],
    queries: [Query; SERIES],
    fire: impl FnOnce(&mut Pair<SERIES>),
) {
    let is_fit = sim.calendar.is_bare_pair() && sim.recorder.windows.is_none();
    let streams = sim.streams.get_disjoint_mut(sources.map(|source| source.0));
    let (true, Ok(streams)) = (is_fit, streams) else {
        return;
    };
    let slots = queries.map(|query| Slot::new(query.series));
    let mut pair = Pair {
        now: sim.now,
        clock_origin: sim.clock_origin,
        clock_limit: sim.clock_limit,
        due: [sim.calendar.due(0), sim.calendar.due(1)],
        streams,
        counts: sim.counts,
        goal: sim.goal,
        pause_at: sim.pause_at,
        controlled: sim.controlled,
        backlog: sim.backlog,
        series: slots.map(|slot| sim.recorder.lend(slot)),
        recorder: &mut sim.recorder,
        slots,
    };
    fire(&mut pair);
    for (slot, series) in slots.into_iter().zip(pair.series) {
        pair.recorder.take_back(slot, series);
    }
    (sim.now, sim.counts) = (pair.now, pair.counts);
    (sim.pause_at, sim.backlog) = (pair.pause_at, pair.backlog);
    sim.calendar.set(0, pair.due[0]);
    sim.calendar.set(1, pair.due[1]);
}

impl<const SERIES: usize> Pair<'_, SERIES> {
    /// The timer that is next.
    #[inline(always)]
    pub fn next(&self) -> usize {
        usize::from(self.due[1] < self.due[0])
    }

    /// Moves on to that timer, unless the run must pause or the clock be set back.
    #[inline(always)]
    pub fn fire(&mut self, timer: usize, backlog: impl FnOnce() -> f64) -> bool {
        if self.counts.events >= self.pause_at || self.due[timer] > self.clock_limit {
            return false;
        }
        self.now = std::mem::replace(&mut self.due[timer], f64::INFINITY);
        if self.controlled {
            self.backlog = backlog();
        }
        self.counts.events += 1;
        true
    }

    /// See [`Context::now`].
    #[inline(always)]
    pub fn now(&self) -> f64 {
        self.now
    }

    /// Sets a timer to a time drawn from its source, and returns that.
    #[inline(always)]
    pub fn set_drawn(&mut self, timer: usize) -> f64 {
        let stream = &mut *self.streams[timer];
        let draw = stream.draw(|| self.clock_origin + self.now);
        if self.controlled {
            stream.note_surprise(draw, self.backlog);
        }
        self.due[timer] = self.now + draw;
        draw
    }

    /// See [`Context::count_customer`].
    #[inline(always)]
    pub fn count_customer(&mut self) {
        self.counts.customers += 1;
    }

    /// See [`Context::regenerate`].
    #[inline(always)]
    pub fn regenerate(&mut self) {
        self.counts.cycles += 1;
        let time = self.counts.time + self.now;
        if (Counts {
            time,
            ..self.counts
        })
        .reaches(&self.goal)
        {
            self.pause_at = 0;
        }
    }

    /// Reports an observation to the series at a place.
    #[inline(always)]
    pub fn observe(&mut self, place: usize, value: f64) {
        let series = &mut self.series[place];
        if series.is_asked {
            series.observe(value, 1.0);
            if series.probed {
                self.recorder.probe(self.slots[place], (value, 1.0));
            }
        }
    }

    /// The same for a level.
    #[inline(always)]
    pub fn set_count(&mut self, place: usize, count: usize) {
        let series = &mut self.series[place];
        if series.is_asked {
            let past = series.set_level(count as i64 as f64, self.now);
            if series.probed {
                self.recorder.probe(self.slots[place], past);
            }
        }
    }
}
