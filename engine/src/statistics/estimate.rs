//! What a run says of one target.

use serde::Serialize;

/// The relative error that rounding leaves in a number that does not vary.
pub const ROUNDING: f64 = 1e-10;

/// A simulated number with its confidence interval.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The point estimate.
    pub value: f64,
    /// The lower end of the interval.
    pub low: f64,
    /// The upper end of the interval.
    pub high: f64,
    /// The true value lies outside these bounds with probability at most
    /// [`Options::false_alarm`](crate::Options::false_alarm). `None` if the run is too short to promise that.
    pub plausible: Option<(f64, f64)>,
    /// Whether control variates narrowed the interval.
    pub controlled: bool,
    /// Whether the event behind this number never happened, so that the interval is a bound.
    pub unseen: bool,
    /// How many times longer the run must be to reach the precision; at most 1 if it has.
    pub shortfall: f64,
    /// The interval as the run went on, if [`Options::history`](crate::Options::history) asked for it.
    pub history: Vec<Snapshot>,
    #[doc(hidden)]
    pub details: Details,
}

/// An estimate part of the way through a run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Snapshot {
    /// The cycles, or batches, so far.
    pub cycles: u64,
    /// The point estimate.
    pub estimate: f64,
    /// The lower end of the interval.
    pub low: f64,
    /// The upper end of the interval.
    pub high: f64,
}

impl Estimate {
    pub(crate) fn new(value: f64, (low, high): (f64, f64), plausible: Option<(f64, f64)>) -> Self {
        Self {
            value,
            low,
            high,
            plausible,
            controlled: false,
            unseen: false,
            shortfall: 0.0,
            history: Vec::new(),
            details: Details::default(),
        }
    }

    /// Half the width of the interval, as a share of the estimate.
    pub fn precision(&self) -> f64 {
        if self.high == self.low {
            return 0.0;
        }
        (self.high - self.low) / (2.0 * self.value.abs())
    }

    pub(crate) fn half_width(&self) -> f64 {
        (self.high - self.low) / 2.0
    }

    pub(crate) fn shortfall_for(&self, precision: f64) -> f64 {
        let ratio = self.precision() / precision;
        ratio * ratio
    }

    /// Makes it unfit to agree or to refute.
    pub(crate) fn distrust(&mut self, doubt: Doubt) {
        self.plausible = None;
        self.shortfall = self.shortfall.max(doubt.longer);
        self.details.doubt = Some(doubt);
    }

    /// Moves the ends of the interval by bounds on something rare, and those of the plausible range
    /// `wider` times as far.
    pub(crate) fn widen(&mut self, below: f64, above: f64, wider: f64) {
        self.low += below;
        self.high += above;
        self.plausible = self
            .plausible
            .map(|(least, most)| (least + wider * below, most + wider * above));
    }

    pub(crate) fn keep_within(&mut self, (least, most): (f64, f64)) {
        self.low = self.low.min(self.value).clamp(least, most);
        self.high = self.high.max(self.value).clamp(least, most);
        self.value = self.value.clamp(least, most);
    }
}

/// What the harness needs to know of an estimate.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Details {
    /// Why the interval cannot be trusted, if there is more to say than that the run is short.
    pub doubt: Option<Doubt>,
    /// What a reader must know of an interval that holds.
    pub remark: Option<String>,
    /// Whether an event in its formula never happened.
    pub has_unseen_part: bool,
    /// Whether it comes from splitting.
    pub is_split: bool,
    /// The precision of runs of this length, by an independent one.
    pub usual_precision: Option<f64>,
    /// The same number from a longer run with fresh streams.
    pub second_look: Option<Box<Estimate>>,
    /// The size of the skewness of the estimator's law.
    pub(crate) skewness: f64,
}

/// A reason not to trust an interval.
#[derive(Clone, Debug, PartialEq)]
pub struct Doubt {
    /// The reason.
    pub why: String,
    /// Roughly how many times longer the run must be; 0 if that would not help.
    pub longer: f64,
}

impl Doubt {
    pub(crate) fn new(why: impl Into<String>, longer: f64) -> Self {
        Self {
            why: why.into(),
            longer: longer.max(2.0),
        }
    }

    pub(crate) fn lasting(why: String) -> Self {
        Self { why, longer: 0.0 }
    }
}
