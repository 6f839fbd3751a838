//! The Laplace-Stieltjes transform, and the differences of it that queueing formulas need.
//!
//! Written out, those differences cancel for small arguments. Here they keep their digits.

use super::{Distribution, Family};
use libm::{exp, pow};

impl Distribution {
    /// The Laplace-Stieltjes transform `E[exp(−sX)]`, for `s >= 0`.
    pub fn lst(&self, s: f64) -> f64 {
        match &self.family {
            Family::Exponential => 1.0 / (1.0 + s * self.mean),
            Family::Gamma { shape } => exp(-shape * libm::log1p(s * self.mean / shape)),
            _ => self.tilted_moment(0, s),
        }
    }

    /// `E[X^order exp(−sX)]`: up to its sign, a derivative of the transform.
    pub fn tilted_moment(&self, order: u32, s: f64) -> f64 {
        match &self.family {
            _ if s == 0.0 => self.moment(order),
            Family::PhaseType(phases) => {
                factorial(order) * phases.resolve(&vec![s; order as usize + 1], &phases.exits)
            }
            _ => self.expect(|x| pow(x, order.into()) * exp(-s * x)),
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
        match &self.family {
            _ if s == 0.0 || leading.is_infinite() => self.moment(terms) / factorial(terms),
            Family::PhaseType(phases) => {
                let mut shifts = vec![0.0; terms as usize];
                shifts[0] = s;
                phases.resolve(&shifts, &phases.ones())
            }
            // The quadrature cannot follow a tail this heavy, but then little cancels.
            Family::Pareto { shape, .. } if terms > 1 && *shape < f64::from(terms) => {
                (leading - self.lst_remainder(terms - 1, s)) / s
            }
            _ => self.expect(|x| pow(x, terms.into()) * exponential_remainder(terms, s * x)),
        }
    }

    /// The probability that `X` holds exactly `count` Poisson points of rate `s > 0`.
    pub fn poisson_probability(&self, count: u32, s: f64) -> f64 {
        let k = f64::from(count);
        match &self.family {
            Family::PhaseType(_) => self.tilted_moment(count, s) * pow(s, k) / factorial(count),
            _ if count == 0 => self.lst(s),
            _ => {
                let arrangements = libm::lgamma(k + 1.0);
                self.expect(|x| exp(k * libm::log(s * x) - s * x - arrangements))
            }
        }
    }

    /// The probability that `X` holds at least `count` Poisson points of rate `s`, over `s^count`.
    pub fn poisson_tail(&self, count: u32, s: f64) -> f64 {
        match &self.family {
            _ if s == 0.0 => self.moment(count) / factorial(count),
            Family::PhaseType(phases) => phases.resolve(&vec![s; count as usize], &phases.ones()),
            _ => self.expect(|x| poisson_at_least(count, s * x)) / pow(s, count.into()),
        }
    }
}

fn factorial(n: u32) -> f64 {
    (1..=n).map(f64::from).product()
}

/// `Σ_j z^j / (from + j)!`, for `|z| <= 1`.
fn series_from(from: u32, z: f64) -> f64 {
    let (mut term, mut sum) = (1.0 / factorial(from), 0.0);
    for j in 1..20 {
        sum += term;
        term *= z / f64::from(from + j);
    }
    sum
}

/// What is left of `exp(−z)` after `terms` terms, over `(−z)^terms`.
fn exponential_remainder(terms: u32, z: f64) -> f64 {
    if z <= 1.0 {
        return series_from(terms, -z);
    }
    (0..terms).fold(exp(-z), |rest, j| (1.0 / factorial(j) - rest) / z)
}

fn poisson_at_least(count: u32, mean: f64) -> f64 {
    if mean <= 1.0 {
        return exp(-mean) * pow(mean, count.into()) * series_from(count, mean);
    }
    let exactly = |j: u32| exp(f64::from(j) * libm::log(mean) - mean) / factorial(j);
    1.0 - (0..count).map(exactly).sum::<f64>()
}
