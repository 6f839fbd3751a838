//! What the crates of regenq need of each other. It may change in any version.

use crate::Distribution;

/// `P(X <= x)` and `P(X > x)`, each with its own digits.
pub fn sides(law: &Distribution, x: f64) -> (f64, f64) {
    law.sides(x)
}

/// Whether single values of a law have a probability.
pub fn has_atoms(law: &Distribution) -> bool {
    law.grain().is_some()
}

/// The least and the greatest value of a law.
pub fn support(law: &Distribution) -> (f64, f64) {
    law.support()
}

/// The whole number that `value` is but for rounding, or else `value`. Nothing becomes 0, since
/// a tiny number may be meant.
pub fn snapped(value: f64) -> f64 {
    let whole = value.round();
    let slack = (4.0 * f64::EPSILON * value.abs()).clamp(1e-9, 1e-3);
    if whole != 0.0 && (value - whole).abs() <= slack {
        whole
    } else {
        value
    }
}
