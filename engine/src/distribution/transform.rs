//! The Laplace-Stieltjes transform, and the differences of it that queueing formulas need.
//!
//! Written out, those differences cancel for small arguments. Here they keep their digits.

use super::formulas::factorial;
use libm::{exp, pow};

/// The methods of these names on a distribution, for `s > 0`.
pub trait Transform {
    fn tilted_moment(&self, order: u32, s: f64) -> f64;
    fn lst_remainder(&self, terms: u32, s: f64) -> f64;
    fn poisson_probability(&self, count: u32, s: f64) -> f64;
    fn poisson_tail(&self, count: u32, s: f64) -> f64;

    /// All tilted moments from order 0 on.
    fn tilted_moments(&self, highest: u32, s: f64) -> Vec<f64> {
        (0..=highest)
            .map(|order| self.tilted_moment(order, s))
            .collect()
    }
}

/// A family that can average a smooth function gets its transforms from that.
pub trait Expectation {
    /// `E[f(X)]`.
    fn expect(&self, f: impl Fn(f64) -> f64) -> f64;
}

impl<F: Expectation> Transform for F {
    fn tilted_moment(&self, order: u32, s: f64) -> f64 {
        self.expect(|x| pow(x, order.into()) * exp(-s * x))
    }

    fn lst_remainder(&self, terms: u32, s: f64) -> f64 {
        self.expect(|x| pow(x, terms.into()) * exponential_remainder(terms, s * x))
    }

    fn poisson_probability(&self, count: u32, s: f64) -> f64 {
        let k = f64::from(count);
        let arrangements = libm::lgamma(k + 1.0);
        self.expect(|x| exp(k * libm::log(s * x) - s * x - arrangements))
    }

    fn poisson_tail(&self, count: u32, s: f64) -> f64 {
        self.expect(|x| poisson_at_least(count, s * x)) / pow(s, count.into())
    }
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
