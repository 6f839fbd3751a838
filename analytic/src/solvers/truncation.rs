//! Infinite chains, cut off ever further out until the answers stop changing.

use super::space::Space;
use crate::{SolveError, Solved};

/// What the answers are good to.
pub const ACCURACY: f64 = 1e-7;
const FIRST_REACH: i64 = 12;
/// An answer of 0 may only mean that the cut is too near; it is given up at this many states.
const STATES_FOR_A_ZERO: usize = 30_000;

pub type Weighted = [(Vec<i64>, f64)];

/// Solves a chain on whole-number coordinates, of which those in `unbounded` have no upper end.
///
/// A step past the cut ends on it. `measure` turns a law into the answers; one that comes back
/// as `None` could not be told from 0.
pub fn solve(
    start: &[i64],
    unbounded: &[usize],
    moves: impl Fn(&[i64], &mut dyn FnMut(&[i64], f64)) -> Solved<()>,
    measure: impl Fn(&Weighted) -> Solved<Vec<f64>>,
) -> Solved<Vec<Option<f64>>> {
    let mut reaches = vec![FIRST_REACH; unbounded.len()];
    let (mut previous, mut edge_history) = (Vec::new(), Vec::new());
    loop {
        let cuts: Vec<(usize, i64)> = (unbounded.iter().zip(&reaches))
            .map(|(&axis, reach)| (axis, start[axis] + reach))
            .collect();
        let law = match truncated(start, &cuts, &moves) {
            Err(SolveError::TooLarge(limit)) => return Err(gave_up(&edge_history, &limit)),
            other => other?,
        };
        let on_cut = |&(axis, cut): &(usize, i64)| -> f64 {
            law.iter()
                .filter(|(state, _)| state[axis] == cut)
                .map(|(_, p)| p)
                .sum()
        };
        let edges: Vec<f64> = cuts.iter().map(on_cut).collect();
        let edge = edges.iter().copied().fold(0.0, f64::max);
        let answers = measure(&law)?;
        let is_settled = |(now, before): (&f64, &f64)| match *now {
            _ if !now.is_finite() || *now == 0.0 => law.len() > STATES_FOR_A_ZERO,
            _ => (now - before).abs() <= ACCURACY / 4.0 * now.abs(),
        };
        let settled = !previous.is_empty() && answers.iter().zip(&previous).all(is_settled);
        if edge == 0.0 || (settled && edge < ACCURACY / 100.0) {
            let known = |answer: f64| (answer != 0.0 || edge == 0.0).then_some(answer);
            return Ok(answers.into_iter().map(known).collect());
        }
        // Until the cuts are far out, only those that matter most are moved.
        for (reach, &mass) in reaches.iter_mut().zip(&edges) {
            if mass >= 1e-3 * edge || (edge < ACCURACY && mass > 1e-7 * edge) {
                *reach += *reach / 2;
            }
        }
        previous = answers;
        edge_history.push(edge);
    }
}

fn truncated(
    start: &[i64],
    cuts: &[(usize, i64)],
    moves: &impl Fn(&[i64], &mut dyn FnMut(&[i64], f64)) -> Solved<()>,
) -> Solved<Vec<(Vec<i64>, f64)>> {
    let space = Space::explore(start.to_vec(), |state, go| {
        moves(state, &mut |next, rate| {
            let mut next = next.to_vec();
            cuts.iter()
                .for_each(|&(axis, cut)| next[axis] = next[axis].min(cut));
            go(next, rate);
        })
    })?;
    space.solve()
}

fn gave_up(edge_history: &[f64], limit: &str) -> SolveError {
    match edge_history {
        [_, _, _, .., earlier, _, last] if *last > 0.9 * earlier && *last > 1e-5 => {
            SolveError::Unstable(format!(
                "the chain has no steady state: however far out it is cut off, {last:.3} of the probability piles up at the cut"
            ))
        }
        _ => SolveError::TooLarge(format!(
            "the truncation did not settle to {ACCURACY:e} ({limit})"
        )),
    }
}
