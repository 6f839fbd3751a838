//! How long to run, and how sure to be.

use crate::IntervalKind;
use serde::{Deserialize, Serialize};

/// Unless a run asks for less, agreement needs a half-width of at most this share.
pub const PRECISE_ENOUGH: f64 = 0.05;

/// When a run stops.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Length {
    /// When each half-width is this share of its estimate.
    Precision(f64),
    /// At the end of the cycle that brings this many customers.
    Customers(u64),
    /// At the end of the cycle that brings this much simulated time.
    Time(f64),
    /// After this many cycles, or batches.
    Cycles(u64),
}

/// The settings of a run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// When to stop. By default at precision 0.01.
    pub length: Length,
    /// The level of the intervals. By default 0.95.
    pub confidence: f64,
    /// The seed of all random streams. By default 1.
    pub seed: u64,
    /// Which interval to give.
    pub interval: IntervalKind,
    /// Whether to use control variates. By default, only when stopping on precision.
    pub controls: Option<bool>,
    /// A run that stops on precision gives up at about this many events. By default 1e9.
    pub max_events: u64,
    /// The risk behind [`Estimate::plausible`](crate::Estimate::plausible). By default 0.001.
    pub false_alarm: f64,
    /// Whether to fill [`Estimate::history`](crate::Estimate::history).
    pub history: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            length: Length::Precision(0.01),
            confidence: 0.95,
            seed: 1,
            interval: IntervalKind::default(),
            controls: None,
            max_events: 1_000_000_000,
            false_alarm: 0.001,
            history: false,
        }
    }
}

impl Options {
    /// The precision asked for; 0.05 for a run of fixed length.
    pub fn precision(&self) -> f64 {
        match self.length {
            Length::Precision(precision) => precision,
            _ => PRECISE_ENOUGH,
        }
    }

    pub(crate) fn stops_on_precision(&self) -> bool {
        matches!(self.length, Length::Precision(_))
    }

    pub(crate) fn uses_controls(&self) -> bool {
        let by_default = self.stops_on_precision() && self.interval != IntervalKind::Classical;
        self.controls.unwrap_or(by_default)
    }
}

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
