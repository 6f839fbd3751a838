//! Where a function changes its sign, or a condition stops holding.

use regenq_models::Fault;

const TOLERANCE: f64 = 1e-11;

pub type Found<T> = Result<T, Fault>;

/// How far one number is from another, between −1 and 1.
pub fn relative_gap(got: f64, wanted: f64) -> f64 {
    match got - wanted {
        0.0 => 0.0,
        difference if difference.is_infinite() => difference.signum(),
        difference if wanted == 0.0 => difference / (1.0 + difference.abs()),
        difference => difference / (got.abs() + wanted.abs()),
    }
}

/// From a whole number that passes toward one that does not, the last that passes.
pub fn last_whole(mut good: f64, mut bad: f64, passes: impl Fn(f64) -> Found<bool>) -> Found<f64> {
    for _ in 0..64 {
        let middle = ((good + bad) / 2.0).floor();
        if middle == good || middle == bad {
            break;
        }
        *(if passes(middle)? { &mut good } else { &mut bad }) = middle;
    }
    Ok(good)
}

/// The Illinois method between two places whose gaps differ in sign. Returns a place and its gap.
pub fn refine(
    mut kept: (f64, f64),
    mut latest: (f64, f64),
    gap: impl Fn(f64) -> Found<f64>,
) -> Found<(f64, f64)> {
    if kept.1 == 0.0 {
        return Ok(kept);
    }
    for _ in 0..200 {
        if latest.1.abs() <= TOLERANCE || latest.1.is_nan() || (latest.0 - kept.0).abs() < 1e-15 {
            break;
        }
        let place = latest.0 - latest.1 * (latest.0 - kept.0) / (latest.1 - kept.1);
        let next = (place, gap(place)?);
        kept = if next.1 * latest.1 < 0.0 {
            latest
        } else {
            (kept.0, kept.1 / 2.0)
        };
        latest = next;
    }
    Ok(latest)
}
