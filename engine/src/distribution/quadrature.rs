//! Expectations of smooth functions.
//!
//! Each continuous law is mapped to the whole real line, where the trapezoid rule converges
//! exponentially fast; the steps below leave errors near 1e-14.

use super::{Distribution, Family};
use libm::{exp, log};

impl Distribution {
    /// `E[f(X)]`. Phase-type laws have closed forms instead and never come here.
    pub(super) fn expect(&self, f: impl Fn(f64) -> f64) -> f64 {
        match &self.family {
            Family::Constant => f(self.mean),
            Family::Exponential => over_gamma(1.0, 0.2, |t| f(t * self.mean)),
            Family::Gamma { shape } => over_gamma(*shape, 0.2, |t| f(t * self.mean)),
            Family::Hyperexponential { shares, rates } => {
                let branch = |(p, rate): (&f64, &f64)| p * over_gamma(1.0, 0.2, |t| f(t / rate));
                shares.iter().zip(rates).map(branch).sum()
            }
            Family::Uniform { min, max } => trapezoid(-80.0, 40.0, 0.1, |y| {
                let share = 1.0 / (1.0 + exp(-y));
                (share / (1.0 + exp(y)), f(min + share * (max - min)))
            }),
            Family::Lognormal { mu, sigma } => {
                let step = (0.2 / sigma).min(0.1);
                trapezoid(-30.0, 30.0, step, |z| {
                    (exp(-z * z / 2.0), f(exp(mu + sigma * z)))
                })
            }
            Family::Weibull { shape, scale } => over_gamma(1.0, 0.2 * shape.min(1.0), |t| {
                f(scale * libm::pow(t, 1.0 / shape))
            }),
            Family::Pareto { shape, min } => {
                over_gamma(1.0, 0.01, |t| f(min * exp((t / shape).min(150.0))))
            }
            Family::Geometric { p, step } => {
                let trials = (60.0 / p).ceil();
                let decay = libm::log1p(-p);
                trapezoid(1.0, trials, 1.0, |n| (exp(decay * n), f(n * step)))
            }
            Family::Samples(values) => {
                values.iter().map(|&value| f(value)).sum::<f64>() / values.len() as f64
            }
            Family::PhaseType(_) => unreachable!("phase-type transforms are closed forms"),
        }
    }
}

/// The expectation over a gamma variable of mean 1, in the variable `y = ln t`.
fn over_gamma(shape: f64, step: f64, f: impl Fn(f64) -> f64) -> f64 {
    let width = 40.0 / shape.sqrt();
    let (from, to) = if shape > 400.0 {
        (-width, width)
    } else {
        (-80.0 / shape - 4.0, log(3.0 + 700.0 / shape))
    };
    trapezoid(from, to, step / shape.sqrt().max(1.0), |y| {
        (exp(shape * (y - libm::expm1(y))), f(exp(y)))
    })
}

/// The weighted mean of the values that `node` gives as `(weight, value)`.
fn trapezoid(from: f64, to: f64, step: f64, node: impl Fn(f64) -> (f64, f64)) -> f64 {
    let (mut total, mut total_weight) = (0.0, 0.0);
    for index in 0..=((to - from) / step) as u64 {
        let (weight, value) = node(from + index as f64 * step);
        if weight > 0.0 {
            total += weight * value;
            total_weight += weight;
        }
    }
    total / total_weight
}
