//! The root finder for functions that are cheap to evaluate.

/// The first number at which `is_past` holds, between two numbers that are not negative.
///
/// Halving the range of bit patterns finds the very number, whatever its size, in 64 steps.
pub fn bisect(low: f64, high: f64, is_past: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = (low.to_bits(), high.to_bits());
    while low + 1 < high {
        let middle = low + (high - low) / 2;
        if is_past(f64::from_bits(middle)) {
            high = middle;
        } else {
            low = middle;
        }
    }
    f64::from_bits(high)
}
