//! Integrals of a user's formula, of which nothing is known but its values.
//!
//! Each piece gets the double-exponential rule of Takahasi and Mori. Its nodes crowd toward the
//! ends over dozens of decades, so the unit of time does not matter, and nor does a pole at 0.
//! The piece with the largest error is split, which closes in on kinks and jumps.
//! A peak between two nodes leaves no error to see, so a finer survey chooses the first pieces.

use crate::Read;
use libm::{cosh, exp, sinh};
use std::f64::consts::FRAC_PI_2;
use std::iter::zip;

const STEP: f64 = 1.0 / 16.0;
const NODES_ON_A_SIDE: i32 = 72;
const MOST_PIECES: usize = 200;
const PIECES_OF_A_SEARCH: usize = 32;
/// Errors are shares of the integral of the absolute value.
const AIM: f64 = 1e-10;
const WORST_ACCEPTED: f64 = 1e-7;
/// In a narrower piece, relative to its place, the nodes would be rounded onto its ends.
const NARROWEST: f64 = 1e-12;
/// A piece is lopsided if its heaviest node lies within this share of it from its start.
const LOPSIDED: f64 = 1e-3;
/// Closing in fast on a pole must stop well before its nodes underflow.
const NARROWEST_LOPSIDED: f64 = 1e-100;

const SURVEY_STEP: f64 = STEP / 8.0;
const SURVEY_NODES_ON_A_SIDE: i32 = 448;
/// The eighth difference, which leaves little of a smooth curve.
const ROUGHNESS: [f64; 9] = [1.0, -8.0, 28.0, -56.0, 70.0, -56.0, 28.0, -8.0, 1.0];
const MOST_CUTS: usize = 32;

/// An integrand: its value at a place, and a bound on the rounding error of that value.
pub trait Integrand: FnMut(f64) -> Read<(f64, f64)> {}

impl<Function: FnMut(f64) -> Read<(f64, f64)>> Integrand for Function {}

pub struct Integral {
    pub value: f64,
    /// The integral of the absolute value.
    pub size: f64,
    /// An estimate of the error of the rule.
    pub error: f64,
    /// The integral of the term's rounding error.
    pub rounding: f64,
}

impl Integral {
    /// Whether the rule has reached seven digits.
    pub fn has_settled(&self) -> bool {
        self.size.is_finite() && self.error <= WORST_ACCEPTED * self.size
    }

    /// Whether another value of the same integral confirms this one.
    pub fn agrees_with(&self, other: &Self) -> bool {
        (self.value - other.value).abs() <= WORST_ACCEPTED / 10.0 * other.size + other.error
    }
}

struct Piece {
    from: f64,
    to: f64,
    value: f64,
    size: f64,
    error: f64,
    /// The integral of the term's rounding error.
    rounding: f64,
    /// The place of the node that adds most.
    heaviest: f64,
}

/// The ends of a range, and between them the places where the term changes abruptly, in order.
pub fn survey(from: f64, to: f64, term: &mut impl Integrand) -> Read<Vec<f64>> {
    let (mut places, mut parts) = (Vec::new(), Vec::new());
    for index in -SURVEY_NODES_ON_A_SIDE..=SURVEY_NODES_ON_A_SIDE {
        let (place, weight) = node(from, to, SURVEY_STEP, index);
        // Closer to an end, rounding makes any term rough.
        if (place - from).min(to - place) > WORST_ACCEPTED * place.abs() {
            places.push(place);
            parts.push(weight * term(place)?.0);
        }
    }
    let size: f64 = parts.iter().map(|part| part.abs()).sum();
    let mut rough: Vec<(usize, f64)> = parts
        .windows(ROUGHNESS.len())
        .map(|near| zip(near, ROUGHNESS).map(|(a, b)| a * b).sum::<f64>().abs())
        .enumerate()
        .filter(|(_, roughness)| *roughness > AIM * size)
        .collect();
    rough.sort_by(|a, b| b.1.total_cmp(&a.1));
    let reach = ROUGHNESS.len() / 2;
    let mut cuts: Vec<usize> = Vec::new();
    for (first, _) in rough {
        let middle = first + reach;
        if cuts.len() < MOST_CUTS && cuts.iter().all(|cut| cut.abs_diff(middle) > reach) {
            cuts.push(middle);
        }
    }
    cuts.sort_unstable();
    let inside = cuts.into_iter().map(|cut| places[cut]);
    Ok([from].into_iter().chain(inside).chain([to]).collect())
}

/// The integral over the pieces between these ends. The last may be infinite.
pub fn integral(ends: &[f64], term: &mut impl Integrand) -> Read<Integral> {
    let mut pieces = Vec::new();
    for pair in ends.windows(2) {
        pieces.push(Piece::new(pair[0], pair[1], term)?);
    }
    let most_pieces = MOST_PIECES.max(2 * pieces.len());
    while pieces.len() < most_pieces && (is_still_searching(&pieces) || !is_within(AIM, &pieces)) {
        let by_width = |a: &Piece, b: &Piece| (a.to - a.from).total_cmp(&(b.to - b.from));
        pieces.sort_by(|a, b| a.error.total_cmp(&b.error).then(by_width(a, b)));
        let Some(middle) = pieces.last().and_then(Piece::middle) else {
            break;
        };
        let worst = pieces.remove(pieces.len() - 1);
        pieces.push(Piece::new(worst.from, middle, term)?);
        pieces.push(Piece::new(middle, worst.to, term)?);
    }
    let total = |part: fn(&Piece) -> f64| pieces.iter().map(part).sum();
    Ok(Integral {
        value: total(|piece| piece.value),
        size: total(|piece| piece.size),
        error: total(|piece| piece.error),
        rounding: total(|piece| piece.rounding),
    })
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
fn node(from: f64, to: f64, step: f64, index: i32) -> (f64, f64) {
    let u = step * f64::from(index);
    let (stretched, slope) = (FRAC_PI_2 * sinh(u), step * FRAC_PI_2 * cosh(u));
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
    fn new(from: f64, to: f64, term: &mut impl Integrand) -> Read<Self> {
        // The even nodes less the odd ones tell how far a rule of twice the step would differ. In that
        // sum two like jumps may cancel, but not also in the one that is weighted by their places.
        let (mut parts, mut difference, mut tilted) = (Vec::new(), 0.0, 0.0);
        let (mut heaviest, mut most, mut rounding) = (to, 0.0, 0.0);
        for index in -NODES_ON_A_SIDE..=NODES_ON_A_SIDE {
            let (place, weight) = node(from, to, STEP, index);
            if from < place && place < to {
                let (value, error) = term(place)?;
                let part = weight * value;
                // Far out, 1 less a distribution function is exactly 0, and the weights are huge.
                if value != 0.0 || to.is_finite() {
                    rounding += weight * error;
                }
                parts.push(part);
                if part.abs() > most {
                    (heaviest, most) = (place, part.abs());
                }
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
            rounding,
            heaviest,
        })
    }

    fn middle(&self) -> Option<f64> {
        let width = self.to - self.from;
        let share = (self.heaviest - self.from) / width;
        let middle = if self.to.is_infinite() {
            self.from + self.from.abs().max(1.0)
        } else if share < LOPSIDED && width > NARROWEST_LOPSIDED {
            // Halfway in decades, since halving would take dozens of splits to get there.
            self.from + width * share.sqrt()
        } else {
            self.from / 2.0 + self.to / 2.0
        };
        (middle - self.from > NARROWEST * middle.abs()).then_some(middle)
    }
}
