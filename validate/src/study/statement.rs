//! One statement about the true value, put to the test of an exact value or an estimate.

use crate::{Kind, Verdict};
use regenq_analytic::Reference;
use regenq_engine::Estimate;

/// Unless a run asks for less, agreement needs a half-width of at most this share.
pub const PRECISE_ENOUGH: f64 = 0.05;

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
        // Below this, solvers underflow.
        let slack = exact.accuracy * exact.value.abs() + 1e-250;
        let holds = (self.least - slack..=self.most + slack).contains(&exact.value);
        if holds {
            Finding::Holds
        } else {
            Finding::Fails
        }
    }

    pub fn against_estimate(self, estimate: &Estimate) -> Finding {
        let Some((least, most)) = estimate.plausible else {
            return Finding::Open;
        };
        let is_precise = estimate.shortfall <= 1.0 || estimate.precision() <= PRECISE_ENOUGH;
        if most < self.least || self.most < least {
            Finding::Fails
        } else if self.least <= least && most <= self.most && !estimate.unseen {
            Finding::Holds
        } else if is_precise && !estimate.unseen {
            Finding::Stands
        } else {
            Finding::Open
        }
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
