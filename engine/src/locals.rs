//! A context for a process with a few timers, sources and series.
//!
//! What an event changes is copied into local variables. The general context finds each by a number,
//! and many processors hold back every load until they know where all earlier stores go.

use crate::calendar::earliest_by_pairs;
use crate::recorder::{Accumulator, Recorder, Slot};
use crate::stream::Stream;
use crate::{Context, Counts, Query, RandomSource};

/// It does for such a process what a [`Context`] would, to the last bit. Timers go by their numbers,
/// sources and series by their places. It takes 2 or 8 timers.
pub struct Locals<'a, 's, const TIMERS: usize, const SOURCES: usize, const SERIES: usize> {
    now: f64,
    clock_origin: f64,
    clock_limit: f64,
    counts: Counts,
    goal: Counts,
    pause_at: u64,
    controlled: bool,
    backlog: f64,
    recorder: &'a mut Recorder,
    /// A bit for each series that is asked about.
    asked: u64,
    // Borrowed, since an array with a computed index would keep all other fields out of registers.
    due: &'a mut [f64; TIMERS],
    streams: &'a mut [&'s mut Stream; SOURCES],
    slots: &'a [Slot; SERIES],
    series: &'a mut [Accumulator; SERIES],
}

/// Lets `fire` work on locals, if the context is fit for that. The series are those of the queries.
#[inline(always)]
pub fn with_locals<const TIMERS: usize, const SOURCES: usize, const SERIES: usize>(
    sim: &mut Context,
    sources: [RandomSource; SOURCES],
    queries: [Query; SERIES],
    fire: impl FnOnce(&mut Locals<TIMERS, SOURCES, SERIES>),
) {
    let due = (sim.calendar.bare_times()).filter(|_| sim.recorder.windows.is_none());
    let streams = sim.streams.get_disjoint_mut(sources.map(|source| source.0));
    let (Some(mut due), Ok(mut streams)) = (due, streams) else {
        return;
    };
    let slots = queries.map(|query| Slot::new(query.series));
    let mut series = slots.map(|slot| sim.recorder.lend(slot));
    let bit_of = |place: usize| u64::from(sim.recorder.is_asked(slots[place])) << place;
    let mut locals = Locals {
        now: sim.now,
        clock_origin: sim.clock_origin,
        clock_limit: sim.clock_limit,
        counts: sim.counts,
        goal: sim.goal,
        pause_at: sim.pause_at,
        controlled: sim.controlled,
        backlog: sim.backlog,
        asked: (0..SERIES).map(bit_of).sum(),
        recorder: &mut sim.recorder,
        due: &mut due,
        streams: &mut streams,
        slots: &slots,
        series: &mut series,
    };
    fire(&mut locals);
    (sim.now, sim.counts) = (locals.now, locals.counts);
    (sim.pause_at, sim.backlog) = (locals.pause_at, locals.backlog);
    for (slot, series) in slots.into_iter().zip(series) {
        sim.recorder.take_back(slot, series);
    }
    sim.calendar.set_bare_times(due);
}

impl<const TIMERS: usize, const SOURCES: usize, const SERIES: usize>
    Locals<'_, '_, TIMERS, SOURCES, SERIES>
{
    /// The timer that is next.
    #[inline(always)]
    pub fn next(&self) -> usize {
        match TIMERS {
            2 => usize::from(self.due[1] < self.due[0]),
            _ => earliest_by_pairs(self.due).0,
        }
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

    /// See [`RandomSource::draw`].
    #[inline(always)]
    pub fn draw(&mut self, source: usize) -> f64 {
        let stream = &mut *self.streams[source];
        let draw = stream.draw(|| self.clock_origin + self.now);
        if self.controlled {
            stream.note_surprise(draw, self.backlog);
        }
        draw
    }

    /// See [`Timer::set`](crate::Timer::set).
    #[inline(always)]
    pub fn set(&mut self, timer: usize, delay: f64) {
        self.due[timer] = self.now + delay;
    }

    /// Sets a timer to a time drawn from a source, and returns that.
    #[inline(always)]
    pub fn set_drawn(&mut self, timer: usize, source: usize) -> f64 {
        let draw = self.draw(source);
        self.set(timer, draw);
        draw
    }

    /// See [`Timer::time_left`](crate::Timer::time_left).
    #[inline(always)]
    pub fn time_left(&self, timer: usize) -> f64 {
        self.due[timer] - self.now
    }

    /// See [`Context::count_customer`].
    #[inline(always)]
    pub fn count_customer(&mut self) {
        self.counts.customers += 1;
    }

    /// See [`Context::regenerate`]. Without a branch, since nobody can foresee when a station empties.
    #[inline(always)]
    pub fn regenerate_if(&mut self, is_renewed: bool) {
        self.counts.cycles += u64::from(is_renewed);
        let time = self.counts.time + self.now;
        let counts = Counts {
            time,
            ..self.counts
        };
        if counts.reaches(&self.goal) && is_renewed {
            self.pause_at = 0;
        }
    }

    /// Whether the series at any of these places is asked about. Others may be reported in vain.
    #[inline(always)]
    pub fn wants_any<const PLACES: usize>(&self, places: [usize; PLACES]) -> bool {
        self.asked & places.iter().map(|place| 1 << place).sum::<u64>() != 0
    }

    /// Reports an observation to the series at a place.
    #[inline(always)]
    pub fn observe(&mut self, place: usize, value: f64) {
        let series = &mut self.series[place];
        series.observe(value, 1.0);
        if series.probed {
            self.recorder.probe(self.slots[place], (value, 1.0));
        }
    }

    /// The same for a level.
    #[inline(always)]
    pub fn set_level(&mut self, place: usize, level: f64) {
        let series = &mut self.series[place];
        let past = series.set_level(level, self.now);
        if series.probed {
            self.recorder.probe(self.slots[place], past);
        }
    }
}
