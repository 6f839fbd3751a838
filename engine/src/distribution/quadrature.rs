//! Expectations of smooth functions.
//!
//! Each continuous law is mapped to the whole real line, where the trapezoid rule converges
//! exponentially fast; the steps below leave errors near 1e-14.

use libm::{exp, log};

/// The expectation over a gamma variable of mean 1, in the variable `y = ln t`.
pub fn over_gamma(shape: f64, step: f64, f: impl Fn(f64) -> f64) -> f64 {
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

/// The expectation over a density on an interval, which is given up to a factor.
pub fn over_interval(
    (from, to): (f64, f64),
    step: f64,
    density: impl Fn(f64) -> f64,
    f: impl Fn(f64) -> f64,
) -> f64 {
    trapezoid(-80.0, 40.0, step, |y| {
        let share = 1.0 / (1.0 + exp(-y));
        let x = from + share * (to - from);
        (density(x) * share / (1.0 + exp(y)), f(x))
    })
}

/// The weighted mean of the values that `node` gives as `(weight, value)`.
pub fn trapezoid(from: f64, to: f64, step: f64, node: impl Fn(f64) -> (f64, f64)) -> f64 {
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
