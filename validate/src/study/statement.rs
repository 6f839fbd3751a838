//! One statement about the true value, put to the test of an exact value or an estimate.

use crate::{Kind, Verdict};
use regenq_analytic::Reference;
use regenq_engine::Estimate;
use regenq_engine::internal::{PRECISE_ENOUGH, standard_errors};

/// An estimate this many standard errors from a statement gets a second look.
const SUSPICIOUS: f64 = 1.5;

/// What a comparison showed.
#[derive(Clone, Copy, PartialEq)]
pub enum Finding {
    /// The statement is true.
    Holds,
    /// A precise run found nothing against it.
    Stands,
    Fails,
    Open,
    Untested,
}

/// That the true value lies between two numbers.
#[derive(Clone, Copy)]
pub struct Statement {
    pub least: f64,
    pub most: f64,
}

impl Statement {
    pub const ANYTHING: Self = Self {
        least: f64::NEG_INFINITY,
        most: f64::INFINITY,
    };

    /// `tolerance` is a share of the true value, of which `truth` is the best guess.
    pub fn new(kind: Kind, value: f64, tolerance: f64, truth: f64) -> Self {
        let slack = tolerance * truth.abs();
        Self {
            least: if kind == Kind::UpperBound {
                f64::NEG_INFINITY
            } else {
                value - slack
            },
            most: if kind == Kind::LowerBound {
                f64::INFINITY
            } else {
                value + slack
            },
        }
    }

    pub fn against_exact(self, exact: &Reference) -> Finding {
        if self.excludes(bounds_of(exact)) {
            Finding::Fails
        } else {
            Finding::Holds
        }
    }

    pub fn against_estimate(self, estimate: &Estimate) -> Finding {
        let best_bounds = bounds_from(estimate);
        if best_bounds.is_some_and(|bounds| self.excludes(bounds)) {
            return Finding::Fails;
        }
        let Some((least, most)) = estimate.plausible.and(best_bounds) else {
            return Finding::Open;
        };
        let precision = estimate
            .details
            .usual_precision
            .unwrap_or(estimate.precision());
        let is_precise = estimate.shortfall <= 1.0 || precision <= PRECISE_ENOUGH;
        if self.least <= least && most <= self.most && !estimate.unseen {
            Finding::Holds
        } else if is_precise && !estimate.unseen {
            Finding::Stands
        } else {
            Finding::Open
        }
    }

    /// Whether an estimate with an interval of this level speaks against it, but not beyond all doubt.
    pub fn looks_wrong(self, estimate: &Estimate, confidence: f64) -> bool {
        // A run that only a rehearsal found too short is worth following up.
        let is_sound = estimate.plausible.is_some() || estimate.details.usual_precision.is_some();
        let share = SUSPICIOUS / standard_errors(confidence);
        let toward = |end: f64| estimate.value + share * (end - estimate.value);
        let twice = |end: f64| 2.0 * end - estimate.value;
        let is_refuted = estimate
            .plausible
            .is_some_and(|(least, most)| self.excludes((twice(least), twice(most))));
        is_sound
            && !estimate.unseen
            && !is_refuted
            && self.excludes((toward(estimate.low), toward(estimate.high)))
    }

    pub fn excludes(self, (least, most): (f64, f64)) -> bool {
        most < self.least || self.most < least
    }
}

/// Between which numbers a simulation puts the true value. A second look has the last word.
pub fn bounds_from(estimate: &Estimate) -> Option<(f64, f64)> {
    estimate
        .details
        .second_look
        .as_deref()
        .unwrap_or(estimate)
        .plausible
}

/// Between which numbers an exact reference puts the true value.
pub fn bounds_of(exact: &Reference) -> (f64, f64) {
    // Below this, solvers underflow.
    let slack = exact.accuracy * exact.value.abs() + 1e-250;
    (exact.value - slack, exact.value + slack)
}

/// How far a value may be wrong, as a share of itself, if the true one lies between two numbers.
/// A bound is wrong only on one side.
pub fn largest_error(kind: Kind, value: f64, (least, most): (f64, f64)) -> f64 {
    let too_high = if kind == Kind::UpperBound {
        0.0
    } else {
        value - least
    };
    let too_low = if kind == Kind::LowerBound {
        0.0
    } else {
        most - value
    };
    let error = too_high.max(too_low).max(0.0);
    match value {
        0.0 if error < 1e-200 => 0.0,
        0.0 => error,
        _ => error / value.abs(),
    }
}

impl Finding {
    pub fn verdict(self) -> Option<Verdict> {
        match self {
            Self::Holds | Self::Stands => Some(Verdict::Agree),
            Self::Fails => Some(Verdict::Disagree),
            Self::Open => Some(Verdict::Inconclusive),
            Self::Untested => None,
        }
    }
}
