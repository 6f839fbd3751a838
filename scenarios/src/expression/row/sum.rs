//! Sums of cells without the digits that rounding has spoilt, and how much that takes away.

use std::cell::Cell;

/// A sum is a difference of near neighbours if it is below this fraction of its terms.
const CANCELLATION: f64 = 1e-3;
/// Rounding may bias such differences if its step is above this fraction of their mean size.
const COARSE: f64 = 0.05;

/// Rounds sums, and keeps account of the differences of near neighbours among them.
#[derive(Default)]
pub struct Adder {
    /// The total size of these differences.
    sizes: Cell<f64>,
    /// The total of the steps to which they were rounded.
    steps: Cell<f64>,
}

impl Adder {
    pub fn add(&self, left: f64, right: f64) -> f64 {
        let (sum, step) = decimal_sum(left, right);
        if sum.abs() < CANCELLATION * left.abs() {
            self.sizes.set(self.sizes.get() + sum.abs());
            if left != -right {
                self.steps.set(self.steps.get() + step);
            }
        }
        sum
    }

    /// Whether the differences so far are hardly larger than their rounding.
    pub fn is_too_coarse(&self) -> bool {
        self.steps.get() > COARSE * self.sizes.get()
    }
}

/// A sum without the digits that its terms cannot vouch for, so that `4000.3 - 3998.3` is 2;
/// and the step to which it is rounded.
pub fn decimal_sum(left: f64, right: f64) -> (f64, f64) {
    const SCALES: [f64; 23] = [
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
        1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
    ];
    let (sum, rounding) = (left + right, f64::EPSILON * (left.abs() + right.abs()));
    match SCALES.partition_point(|scale| scale * rounding <= 1.0) {
        0 => (sum, rounding),
        digits if digits < SCALES.len() => {
            let scale = SCALES[digits - 1];
            ((sum * scale).round() / scale, 1.0 / scale)
        }
        _ if sum.abs() <= rounding => (0.0, rounding),
        _ => (sum, rounding),
    }
}
