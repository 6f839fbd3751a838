//! Integrals of a user's formula, of which nothing is known but its values.
//!
//! Each piece gets the double-exponential rule of Takahasi and Mori. Its nodes crowd toward the
//! ends over dozens of decades, so the unit of time does not matter, and nor does a pole at 0.
//! The piece with the largest error is split, which closes in on kinks and jumps.

use crate::Read;
use libm::{cosh, exp, sinh};
use std::f64::consts::FRAC_PI_2;

const STEP: f64 = 1.0 / 16.0;
const NODES_ON_A_SIDE: i32 = 72;
const MOST_PIECES: usize = 200;
const PIECES_OF_A_SEARCH: usize = 32;
/// Errors are shares of the integral of the absolute value.
const AIM: f64 = 1e-10;
const WORST_ACCEPTED: f64 = 1e-7;
/// In a narrower piece, relative to its place, the nodes would be rounded onto its ends.
const NARROWEST: f64 = 1e-12;

struct Piece {
    from: f64,
    to: f64,
    value: f64,
    size: f64,
    error: f64,
}

/// The integral from a finite end to a higher one, which may be infinite, unless it does not settle.
pub fn integral(from: f64, to: f64, term: &mut impl FnMut(f64) -> Read<f64>) -> Read<Option<f64>> {
    let mut pieces = vec![Piece::new(from, to, term)?];
    while pieces.len() < MOST_PIECES && (is_still_searching(&pieces) || !is_within(AIM, &pieces)) {
        let by_width = |a: &Piece, b: &Piece| (a.to - a.from).total_cmp(&(b.to - b.from));
        pieces.sort_by(|a, b| a.error.total_cmp(&b.error).then(by_width(a, b)));
        let Some(middle) = pieces.last().and_then(Piece::middle) else {
            break;
        };
        let worst = pieces.remove(pieces.len() - 1);
        pieces.push(Piece::new(worst.from, middle, term)?);
        pieces.push(Piece::new(middle, worst.to, term)?);
    }
    let value = pieces.iter().map(|piece| piece.value).sum();
    Ok(is_within(WORST_ACCEPTED, &pieces).then_some(value))
}

/// A term that is 0 at every node may still have a peak between them.
fn is_still_searching(pieces: &[Piece]) -> bool {
    pieces.len() < PIECES_OF_A_SEARCH && pieces.iter().all(|piece| piece.size == 0.0)
}

fn is_within(share: f64, pieces: &[Piece]) -> bool {
    let error: f64 = pieces.iter().map(|piece| piece.error).sum();
    let size: f64 = pieces.iter().map(|piece| piece.size).sum();
    size.is_finite() && error <= share * size
}

/// The place and the weight of a node.
fn node(from: f64, to: f64, index: i32) -> (f64, f64) {
    let u = STEP * f64::from(index);
    let (stretched, slope) = (FRAC_PI_2 * sinh(u), STEP * FRAC_PI_2 * cosh(u));
    if to.is_infinite() {
        let distance = from.abs().max(1.0) * exp(stretched);
        return (from + distance, distance * slope);
    }
    let share = 1.0 / (1.0 + exp(2.0 * stretched.abs()));
    let distance = (to - from) * share;
    let place = if u < 0.0 {
        from + distance
    } else {
        to - distance
    };
    (place, 2.0 * distance * (1.0 - share) * slope)
}

impl Piece {
    fn new(from: f64, to: f64, term: &mut impl FnMut(f64) -> Read<f64>) -> Read<Self> {
        // The even nodes less the odd ones tell how far a rule of twice the step would differ. In that
        // sum two like jumps may cancel, but not also in the one that is weighted by their places.
        let (mut parts, mut difference, mut tilted) = (Vec::new(), 0.0, 0.0);
        for index in -NODES_ON_A_SIDE..=NODES_ON_A_SIDE {
            let (place, weight) = node(from, to, index);
            if from < place && place < to {
                let part = weight * term(place)?;
                parts.push(part);
                let signed = if index % 2 == 0 { part } else { -part };
                difference += signed;
                tilted += signed * STEP * f64::from(index);
            }
        }
        let value: f64 = parts.iter().sum();
        // What lies past the outermost nodes is no smaller than their own parts if the integral diverges.
        let ends = [parts.first(), parts.last()].into_iter().flatten();
        let cut_off: f64 = ends.map(|part| part.abs()).sum();
        Ok(Self {
            from,
            to,
            value,
            size: parts.iter().map(|part| part.abs()).sum(),
            error: difference.abs() + tilted.abs() + cut_off,
        })
    }

    fn middle(&self) -> Option<f64> {
        let middle = match self.to.is_infinite() {
            true => self.from + self.from.abs().max(1.0),
            false => self.from / 2.0 + self.to / 2.0,
        };
        (middle - self.from > NARROWEST * middle.abs()).then_some(middle)
    }
}
