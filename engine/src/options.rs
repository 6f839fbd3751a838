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
    /// Whether to estimate rare events by splitting. By default, where a run that stops on precision
    /// would take too long without.
    pub splitting: Option<bool>,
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
            splitting: None,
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

    /// How many times wider a bound on something rare is at the risk of a verdict than at that of
    /// an interval: such bounds grow with the logarithm of the risk.
    pub(crate) fn widening_for_verdicts(&self) -> f64 {
        (libm::log(self.false_alarm) / libm::log(1.0 - self.confidence)).max(1.0)
    }

    pub(crate) fn may_split(&self) -> bool {
        self.splitting.unwrap_or(self.stops_on_precision())
    }

    pub(crate) fn uses_controls(&self) -> bool {
        let by_default = self.stops_on_precision() && self.interval != IntervalKind::Classical;
        self.controls.unwrap_or(by_default)
    }
}
