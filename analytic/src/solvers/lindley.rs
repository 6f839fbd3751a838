//! The steady state of `W' = max(0, W + U)` for steps `U` that are whole numbers.
//!
//! The ladder heights are found by the iteration of Grassmann and Jain ("Numerical solutions of the
//! waiting time distribution and idle time distribution of the arithmetic GI/G/1 queue").

use crate::budget::{check_progress, effort, go_on, needs_more_effort};
use crate::{SolveError, Solved};

const MOST_WORK: f64 = 4e9;
const MOST_VALUES: usize = 4_000_000;
/// The law is listed until this share of its mass beyond 0 is left.
const NEGLIGIBLE: f64 = 1e-20;

pub struct Lindley {
    /// The probabilities of 0, 1, 2 and so on.
    pub law: Vec<f64>,
    /// Their relative error, and the probability below which sums of them are not to be trusted.
    pub accuracy: f64,
    pub floor: f64,
}

const TOO_MUCH_WORK: &str = "the random walk of this queue has too many steps, or too little drift";

/// `up[j]` and `down[j]` are the probabilities of the steps `j` and `−j`; those of 0 are not read.
/// The mean step must be negative.
pub fn solve(up: &[f64], down: &[f64]) -> Solved<Lindley> {
    if up.len() < 2 {
        return Ok(Lindley {
            law: vec![1.0],
            accuracy: 0.0,
            floor: 0.0,
        });
    }
    let (rises, error) = ascending_heights(up, down)?;
    let ever_rises: f64 = rises.iter().sum();
    let mut law = vec![1.0 - ever_rises];
    let mut recent = ever_rises;
    while recent > NEGLIGIBLE * ever_rises * law[0] {
        go_on()?;
        if law.len() > MOST_VALUES {
            return Err(SolveError::TooLarge(TOO_MUCH_WORK.into()));
        }
        // The tail is geometric.
        let spent = (law.len() * rises.len()) as f64 / MOST_WORK;
        let decay = (recent / (ever_rises * law[0])).ln().min(-1e-300);
        check_progress(spent, spent * NEGLIGIBLE.ln() / decay, TOO_MUCH_WORK)?;
        // A whole reach at a time, since the law may have gaps.
        for _ in 0..rises.len() {
            let next = rises[1..]
                .iter()
                .zip(law.iter().rev())
                .map(|(rise, mass)| rise * mass)
                .sum();
            law.push(next);
        }
        recent = law.iter().rev().take(rises.len()).sum();
    }
    Ok(Lindley {
        accuracy: 100.0 * (error + 1e-15) / law[0],
        floor: 1e9 * NEGLIGIBLE * ever_rises,
        law,
    })
}

/// The law of the first height above the start, which may never come, and its relative error.
fn ascending_heights(up: &[f64], down: &[f64]) -> Solved<(Vec<f64>, f64)> {
    let (mut rises, mut falls) = (vec![0.0; up.len()], down.to_vec());
    let overlap =
        |one: &[f64], other: &[f64]| one.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
    let (mut total_before, mut change_before) = (0.0, f64::INFINITY);
    let per_round = (2.0 * (up.len() * down.len()) as f64 + 100.0) / MOST_WORK;
    for round in 1..=(effort() / per_round) as usize {
        go_on()?;
        // The walk is sure to come down, so this is 1 less the chance of a weak descent by 0.
        let strictly_down: f64 = falls[1..].iter().sum();
        for height in (1..up.len()).rev() {
            rises[height] =
                (up[height] + overlap(&rises[height + 1..], &falls[1..])) / strictly_down;
        }
        for depth in (1..down.len()).rev() {
            falls[depth] = down[depth] + overlap(&rises[1..], &falls[depth + 1..]);
        }
        let total: f64 = rises.iter().sum();
        let change = (total - total_before).abs() / total;
        if change <= 4.0 * f64::EPSILON || (change < 1e-13 && change >= change_before) {
            return match total < 1.0 {
                true => Ok((rises, change)),
                false => Err(SolveError::TooLarge(TOO_MUCH_WORK.into())),
            };
        }
        // The changes shrink geometrically.
        let rounds_left = (f64::EPSILON / change).ln() / (change / change_before).ln().min(-1e-300);
        let spent = round as f64 * per_round;
        check_progress(spent, spent + rounds_left * per_round, TOO_MUCH_WORK)?;
        (total_before, change_before) = (total, change);
    }
    Err(needs_more_effort(TOO_MUCH_WORK))
}
