//! Timers, singly and in rows.

use super::RandomSource;
use crate::Context;

/// Something that is either idle, or due at one time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Timer(pub(crate) usize);

impl Timer {
    /// Sets it to fire after `delay`, or moves it if it is already set.
    ///
    /// # Panics
    /// If the delay is negative or not a number.
    #[inline]
    pub fn set(self, delay: f64, sim: &mut Context) {
        assert!(delay >= 0.0, "a timer cannot be set in the past");
        sim.calendar.set(self.0, sim.now + delay);
    }

    /// Sets it to fire after a time drawn from `source`.
    #[inline(always)]
    pub fn set_drawn(self, source: RandomSource, sim: &mut Context) {
        let delay = source.draw(sim);
        sim.calendar.set(self.0, sim.now + delay);
    }

    /// Stops it, and returns the time that it had left.
    #[inline]
    pub fn cancel(self, sim: &mut Context) -> f64 {
        let left = self.time_left(sim);
        sim.calendar.cancel(self.0);
        left
    }

    /// The time until it fires; infinity if it is idle.
    #[inline]
    pub fn time_left(self, sim: &Context) -> f64 {
        sim.calendar.due(self.0) - sim.now
    }

    /// Whether it is set.
    #[inline]
    pub fn is_set(self, sim: &Context) -> bool {
        self.time_left(sim) < f64::INFINITY
    }
}

/// A timer for each of several things of one kind, such as servers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timers {
    pub(crate) first: usize,
    pub(crate) count: usize,
}

impl Timers {
    /// The timer of one of them, counted from 0.
    ///
    /// # Panics
    /// If there are not so many.
    #[inline]
    pub fn of(self, owner: usize) -> Timer {
        assert!(owner < self.count, "there is no such timer");
        Timer(self.first + owner)
    }

    /// Which of them a timer belongs to, if any.
    #[inline]
    pub fn owner_of(self, timer: Timer) -> Option<usize> {
        let owner = timer.0.wrapping_sub(self.first);
        (owner < self.count).then_some(owner)
    }
}
