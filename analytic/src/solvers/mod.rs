//! Numerical methods that know no model.

pub mod chain;
pub mod law;
pub mod passage;
pub mod phases;
pub mod qbd;
pub mod renewal;
pub mod space;
pub mod truncation;

/// Where `is_past` turns from false to true between two numbers that are not negative.
///
/// Halving the range of bit patterns finds the very number, whatever its size, in 64 steps.
pub fn threshold(low: f64, high: f64, is_past: impl Fn(f64) -> bool) -> f64 {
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
