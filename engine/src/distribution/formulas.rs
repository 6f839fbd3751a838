//! Small formulas that several families need.

use libm::{exp, expm1};

/// `n!`.
pub fn factorial(n: u32) -> f64 {
    (1..=n).map(f64::from).product()
}

/// `P(X <= x)` and `P(X > x)`, given the cumulative hazard at `x`.
pub fn after_hazard(hazard: f64) -> (f64, f64) {
    (-expm1(-hazard), exp(-hazard))
}

/// A moment of a count that is `first` with the probability `stop`, and with the probability
/// `go_on` one more than such a count. So each moment follows from the lower ones.
pub fn geometric_moment(first: f64, stop: f64, go_on: f64, order: u32) -> f64 {
    let mut moments = vec![1.0];
    for k in 1..=order {
        let (mut lower_terms, mut binomial) = (0.0, 1.0);
        for (j, moment) in (0..k).zip(&moments) {
            lower_terms += binomial * moment;
            binomial *= f64::from(k - j) / f64::from(j + 1);
        }
        moments.push(first.powi(k as i32) + lower_terms * go_on / stop);
    }
    moments[order as usize]
}

/// The number of ways to choose `k` of `n`.
pub fn binomial(n: u32, k: u32) -> f64 {
    (0..k).fold(1.0, |ways, j| ways * f64::from(n - j) / f64::from(j + 1))
}
