//! Where a rate jumps, and whether some samples of it have missed a peak.

use crate::{SolveError, Solved};
use regenq_engine::internal::RateCurve;
use regenq_engine::internal::bisect;

/// A rate may go this share beyond its samples, or by so little that it brings this many events.
const UNSEEN_SHARE: f64 = 0.02;
const UNSEEN_EVENTS: f64 = 1e-10;
const SAMPLES: usize = 8;
const MOST_PIECES: usize = 20_000;

/// The last time up to `to` until which a curve surely has no jump. It is `from` just before one.
pub fn continuous_until(curve: &dyn RateCurve, from: f64, to: f64) -> f64 {
    if curve.is_continuous(from, to) {
        return to;
    }
    bisect(from, to, |time| !curve.is_continuous(from, time))
        .next_down()
        .max(from)
}

pub fn is_constant(curve: &dyn RateCurve, from: f64, to: f64) -> bool {
    let (least, most) = curve.range(from, to);
    least == most
}

/// Whether the curve is sure to stay near the values that were seen of it between two times, and to
/// have no narrow peak there. One sample on the top of a peak would pass the first test alone.
pub fn stays_near(
    curve: &dyn RateCurve,
    (from, to): (f64, f64),
    seen: impl Iterator<Item = f64>,
) -> bool {
    let (lowest, highest) = seen.fold((f64::INFINITY, 0.0f64), |(low, high), value| {
        (low.min(value), high.max(value))
    });
    let (least, most) = curve.range(from, to);
    let negligible = UNSEEN_EVENTS / (to - from);
    (most - highest).max(lowest - least) <= UNSEEN_SHARE * highest + negligible
        && (most - least <= negligible || curve.is_resolved(from, to))
}

/// Times from one to another between which a curve neither jumps nor has a narrow peak.
pub fn gentle_pieces(curve: &dyn RateCurve, from: f64, to: f64) -> Solved<Vec<f64>> {
    let (mut edges, mut time, mut length) = (vec![from], from, to - from);
    while time < to {
        let end = continuous_until(curve, time, (time + 2.0 * length).min(to));
        let samples =
            (0..=SAMPLES).map(|step| curve.at(time + (end - time) * step as f64 / SAMPLES as f64));
        if end <= time.next_up() || stays_near(curve, (time, end), samples) {
            edges.push(end);
            (length, time) = (length.max(end - time), end.next_up());
        } else {
            length = (end - time) / 4.0;
        }
        if edges.len() > MOST_PIECES {
            return Err(SolveError::TooLarge(
                "a rate changes too often to be integrated".into(),
            ));
        }
    }
    edges.push(to);
    Ok(edges)
}
