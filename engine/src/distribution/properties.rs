//! What can be asked of any distribution: its moments, its tails and its transforms.

use super::family::Distribution;
use super::formulas::factorial;
use super::phases::PhaseType;
use libm::pow;

/// The sum behind [`Distribution::moment_beyond`] takes steps of this ratio.
const STEP_RATIO: f64 = 1.1;

impl Distribution {
    /// `E[X^order]`, which may be infinite.
    pub fn moment(&self, order: u32) -> f64 {
        match order {
            1 => self.mean(),
            _ => self.family.moment(order),
        }
    }

    /// Moments of this order and above are infinite. Infinity if none is.
    pub fn tail_index(&self) -> f64 {
        self.family.tail_index()
    }

    /// `E[exp(sX)]` is finite for `s` below this rate: 0 for heavy tails.
    pub fn decay_rate(&self) -> f64 {
        self.family.decay_rate()
    }

    /// How long a draw stays in a system's memory: its mean residual life, or at least its mean.
    pub fn memory(&self) -> f64 {
        let residual = self.moment(2) / (2.0 * self.mean());
        if residual.is_finite() {
            residual.max(self.mean())
        } else {
            self.mean()
        }
    }

    /// The law as exponential phases, if it is exactly that, with at most 200 of them.
    pub fn phases(&self) -> Option<PhaseType> {
        self.family.phases()
    }

    /// `P(X > x)`.
    pub fn survival(&self, x: f64) -> f64 {
        self.sides(x).1
    }

    /// `P(X <= x)` and `P(X > x)`.
    pub(crate) fn sides(&self, x: f64) -> (f64, f64) {
        match self.family.support() {
            (_, most) if x >= most => (1.0, 0.0),
            (least, _) if x < least => (0.0, 1.0),
            _ => self.family.sides(x),
        }
    }

    /// Roughly `E[max(X^order − from^order, 0)]`: the part of a moment that lies beyond a value.
    /// The moment of twice the order must be finite.
    pub(crate) fn moment_beyond(&self, order: u32, from: f64) -> f64 {
        if !self.family.has_cheap_sides() {
            return 0.0;
        }
        let power = |x: f64| pow(x, order.into());
        let (double, negligible) = (self.moment(2 * order), 1e-6 * self.moment(order));
        let mut x = from.max(1e-3 * self.mean());
        let (mut sum, mut above) = (0.0, self.survival(x));
        // By Cauchy and Schwarz, this bounds all that is left.
        while (double * above).sqrt() > negligible && x < 1e60 {
            let next = STEP_RATIO * x;
            let above_next = self.survival(next);
            sum += (power(next) - power(x)) * (above + above_next) / 2.0;
            (x, above) = (next, above_next);
        }
        sum
    }

    /// The Laplace-Stieltjes transform `E[exp(−sX)]`, for `s >= 0`.
    pub fn lst(&self, s: f64) -> f64 {
        self.family
            .closed_lst(s)
            .unwrap_or_else(|| self.tilted_moment(0, s))
    }

    /// `E[X^order exp(−sX)]`: up to its sign, a derivative of the transform.
    pub fn tilted_moment(&self, order: u32, s: f64) -> f64 {
        match s {
            0.0 => self.moment(order),
            _ => self.family.tilted_moment(order, s),
        }
    }

    /// What is left of the transform after `terms` terms of its Taylor series, over `(−s)^terms`.
    ///
    /// With one term this is `(1 − lst(s)) / s`, the mean of the lesser of `X` and an
    /// exponential time of rate `s`. At `s = 0` it is `E[X^terms] / terms!`.
    ///
    /// # Panics
    /// If `terms` is 0.
    pub fn lst_remainder(&self, terms: u32, s: f64) -> f64 {
        assert!(terms > 0, "a remainder follows at least one term");
        let leading = self.moment(terms - 1) / factorial(terms - 1);
        if s == 0.0 || leading.is_infinite() {
            self.moment(terms) / factorial(terms)
        } else if self.tail_index() < f64::from(terms) {
            // A quadrature cannot follow a tail this heavy, but then little cancels.
            (leading - self.lst_remainder(terms - 1, s)) / s
        } else {
            self.family.lst_remainder(terms, s)
        }
    }

    /// The probability that `X` holds exactly `count` Poisson points of rate `s > 0`.
    pub fn poisson_probability(&self, count: u32, s: f64) -> f64 {
        match count {
            0 => self.lst(s),
            _ => self.family.poisson_probability(count, s),
        }
    }

    /// The probability that `X` holds at least `count` Poisson points of rate `s`, over `s^count`.
    pub fn poisson_tail(&self, count: u32, s: f64) -> f64 {
        match s {
            0.0 => self.moment(count) / factorial(count),
            _ => self.family.poisson_tail(count, s),
        }
    }
}
