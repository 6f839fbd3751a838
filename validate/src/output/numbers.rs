//! Numbers for people.

use regenq_engine::internal::ROUNDING;

fn magnitude(number: f64) -> i32 {
    number.abs().log10().floor() as i32
}

/// A number with so many significant digits, and no zeros after the last one that counts.
pub fn significant(number: f64, digits: usize) -> String {
    let rounded: f64 = format!("{number:.*e}", digits - 1)
        .parse()
        .unwrap_or(number);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}

/// A share as a signed percentage.
pub fn percent(share: f64) -> String {
    let sign = if share > 0.0 { "+" } else { "" };
    format!("{sign}{}%", significant(100.0 * share, 3))
}

/// Whether an interval is only the margin that a run gives a number which does not vary, on both
/// sides of it or on one.
fn is_rounding(number: f64, half_width: f64) -> bool {
    let margins = half_width / (ROUNDING * number.abs());
    half_width <= f64::EPSILON * number.abs()
        || [0.5, 1.0]
            .iter()
            .any(|exact| (margins - exact).abs() < 1e-5)
}

/// A number with at least so many digits, and with those that an interval beside it shows.
pub fn beside(number: f64, digits: usize, half_width: f64) -> String {
    let is_narrow = half_width < number.abs() && !is_rounding(number, half_width);
    let shown = if is_narrow {
        magnitude(number) - magnitude(half_width) + 2
    } else {
        0
    };
    significant(number, digits.max(shown.clamp(0, 16) as usize))
}

/// A number down to the second digit of an interval's half-width.
pub fn matched(number: f64, half_width: f64) -> String {
    if is_rounding(number, half_width) || number == 0.0 || !half_width.is_finite() {
        return significant(number, 7);
    }
    let last_place = magnitude(half_width) - 1;
    let digits = magnitude(number) - last_place;
    let largest_plain = if last_place <= 0 { 1e15 } else { 1e7 };
    if (1e-4..largest_plain).contains(&number.abs()) && digits >= 1 {
        format!("{number:.*}", (-last_place).max(0) as usize)
    } else {
        format!("{number:.*e}", digits.clamp(1, 16) as usize)
    }
}

/// Roughly how many times longer something must be.
pub fn times(factor: f64) -> String {
    significant(factor.max(2.0), 1)
}
