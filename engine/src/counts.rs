//! How much was simulated.

use serde::{Deserialize, Serialize};

/// How much was simulated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Counts {
    /// Arrivals.
    pub customers: u64,
    /// Timers fired.
    pub events: u64,
    /// Regeneration cycles, or batches.
    pub cycles: u64,
    /// Simulated time.
    pub time: f64,
}

impl Counts {
    /// A goal that is never reached.
    pub(crate) const ENDLESS: Self = Self {
        customers: u64::MAX,
        events: u64::MAX,
        cycles: u64::MAX,
        time: f64::INFINITY,
    };

    pub(crate) const ONE_CYCLE: Self = Self {
        cycles: 1,
        ..Self::ENDLESS
    };

    #[inline]
    pub(crate) fn reaches(&self, goal: &Self) -> bool {
        self.events >= goal.events
            || self.customers >= goal.customers
            || self.cycles >= goal.cycles
            || self.time >= goal.time
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.customers += other.customers;
        self.events += other.events;
        self.cycles += other.cycles;
        self.time += other.time;
    }

    pub(crate) fn since(&self, earlier: &Self) -> Self {
        Self {
            customers: self.customers - earlier.customers,
            events: self.events - earlier.events,
            cycles: self.cycles - earlier.cycles,
            time: self.time - earlier.time,
        }
    }
}

/// One of the four counts, as the measure of a run's length.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Unit {
    Customers,
    Events,
    Cycles,
    Time,
}

impl Unit {
    pub fn of(self, counts: &Counts) -> f64 {
        match self {
            Self::Customers => counts.customers as f64,
            Self::Events => counts.events as f64,
            Self::Cycles => counts.cycles as f64,
            Self::Time => counts.time,
        }
    }

    pub fn goal(self, amount: f64) -> Counts {
        let mut goal = Counts::ENDLESS;
        match self {
            Self::Customers => goal.customers = amount.ceil() as u64,
            Self::Events => goal.events = amount.ceil() as u64,
            Self::Cycles => goal.cycles = amount.ceil() as u64,
            Self::Time => goal.time = amount,
        }
        goal
    }
}
