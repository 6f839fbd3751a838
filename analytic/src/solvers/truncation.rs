//! Infinite chains, cut off ever further out until the answers stop changing.

use super::Computed;
use super::cut::{self, Cut, Moves};
use crate::{SolveError, Solved};

/// What the answers are good to.
const ACCURACY: f64 = 1e-7;
const FIRST_REACH: i64 = 12;
/// An answer of 0 may only mean that the cut is too near; it is given up at this many states.
const STATES_FOR_A_ZERO: usize = 30_000;
/// Up to this many states, neither a landmark ahead nor an odd small chain ends the search.
const CHEAP_STATES: usize = 100_000;

pub type Weighted = [(Vec<i64>, f64)];

/// A coordinate without an upper end.
#[derive(Clone, Copy)]
pub struct Axis {
    pub index: usize,
    /// The cut must lie beyond this value, up to which the chain may be carried outward.
    pub climbs_to: i64,
    /// It should lie beyond this one too, where that is cheap, since the rules change there.
    pub landmark: i64,
}

impl Axis {
    /// One along which probabilities are known just to fall off.
    pub fn regular(index: usize) -> Self {
        Self {
            index,
            climbs_to: i64::MIN,
            landmark: i64::MIN,
        }
    }
}

/// Solves a chain on whole-number coordinates.
///
/// `measure` turns a law into the answers; one that comes back as `None` could not be told from 0.
pub fn solve(
    start: &[i64],
    axes: &[Axis],
    moves: impl Moves,
    measure: impl Fn(&Weighted) -> Solved<Vec<Computed>>,
) -> Solved<Vec<Option<Computed>>> {
    let first_cut = |axis: &Axis| Cut {
        axis: axis.index,
        at: axis.climbs_to.max(start[axis.index] + FIRST_REACH),
    };
    let mut cuts: Vec<Cut> = axes.iter().map(first_cut).collect();
    let move_out = |cut: &mut Cut| cut.at += (cut.at - start[cut.axis]) / 2;
    let (mut previous, mut edge_history) = (Vec::<Computed>::new(), Vec::new());
    loop {
        let part = cut::explore(start, &cuts, &moves).map_err(gave_up)?;
        let (states, is_whole) = (part.size(), part.is_whole());
        let (law, edges) = match part.solve() {
            // A cut can part states that meet further out.
            Err(SolveError::Reducible(..)) if !is_whole && states < CHEAP_STATES => {
                cuts.iter_mut().for_each(move_out);
                continue;
            }
            other => other.map_err(gave_up)?,
        };
        let answers = measure(&law)?;
        if is_whole {
            return Ok(answers.into_iter().map(Some).collect());
        }
        let is_settled = |(now, before): (&Computed, &Computed)| match now.value {
            value if !value.is_finite() || value == 0.0 => states > STATES_FOR_A_ZERO,
            value => (value - before.value).abs() <= ACCURACY / 4.0 * value.abs() + now.error,
        };
        let edge = edges.iter().copied().fold(0.0, f64::max);
        let settled = edge < ACCURACY / 100.0
            && !previous.is_empty()
            && answers.iter().zip(&previous).all(is_settled);
        let is_short =
            |axis: &Axis, cut: &Cut| states < CHEAP_STATES && cut.at / 2 <= axis.landmark;
        if settled
            && !axes
                .iter()
                .zip(&cuts)
                .any(|(axis, cut)| is_short(axis, cut))
        {
            let known = |answer: Computed| {
                let error = answer.error + ACCURACY * answer.value.abs();
                (answer.value != 0.0).then_some(Computed { error, ..answer })
            };
            return Ok(answers.into_iter().map(known).collect());
        }
        edge_history.push(edge);
        if states > CHEAP_STATES && piles_up(&edge_history) {
            return Err(SolveError::Undecided(format!(
                "the chain may have no steady state: wherever it was cut off, {edge:.3} of the probability piled up at the cut"
            )));
        }
        // Until the cuts are far out, only those that matter most are moved.
        for ((cut, axis), &mass) in cuts.iter_mut().zip(axes).zip(&edges) {
            let matters = mass >= 1e-3 * edge || (edge < ACCURACY && mass > 1e-7 * edge);
            if matters || (settled && is_short(axis, cut)) {
                move_out(cut);
            }
        }
        previous = answers;
    }
}

fn piles_up(edge_history: &[f64]) -> bool {
    matches!(edge_history, [_, _, _, .., earlier, _, last] if *last > 0.9 * earlier && *last > 1e-5)
}

fn gave_up(error: SolveError) -> SolveError {
    match error {
        SolveError::TooLarge(limit) => SolveError::TooLarge(format!(
            "the truncation did not settle to {ACCURACY:e} ({limit})"
        )),
        other => other,
    }
}
