//! Infinite chains, cut off ever further out until the answers stop changing.

use super::Computed;
use super::chain::MOST_MULTIPLICATIONS;
use super::cut::{self, Cut, Moves};
use super::law::CountLaw;
use super::space::{is_rate, not_a_rate};
use super::state_limit::StateLimit;
use crate::budget::effort;
use crate::{SolveError, Solved};

/// What the answers are good to.
pub const ACCURACY: f64 = 1e-7;
const FIRST_REACH: i64 = 12;
/// An answer of 0 may only mean that the cut is too near; it is given up at this many states.
const STATES_FOR_A_ZERO: usize = 30_000;
/// Up to this many states, neither a landmark ahead nor an odd small chain ends the search.
const CHEAP_STATES: usize = 100_000;

pub type Weighted = [(Vec<i64>, f64)];

/// A whole law is cut off where this much is left, and is trusted for probabilities above the floor.
const NEGLIGIBLE: f64 = 1e-24;
const FLOOR: f64 = 1e-10;

/// How far out to cut, and how much each solution may cost.
#[derive(Clone, Copy)]
pub struct Limits<'a> {
    pub on_a_cut: f64,
    pub multiplications: f64,
    /// It is told of each truncation, so that it can forecast the rest.
    pub states: Option<&'a StateLimit>,
}

impl Limits<'_> {
    pub fn with(on_a_cut: f64) -> Self {
        Self {
            on_a_cut,
            multiplications: effort() * MOST_MULTIPLICATIONS,
            states: None,
        }
    }
}

/// The stationary law of an infinite chain, cut off where next to nothing is left.
///
/// ```
/// // An M/M/∞ queue at load 3.
/// let law = regenq_analytic::Truncation::solve(&[0], &[0], |state, go| {
///     go(&[state[0] + 1], 3.0);
///     go(&[state[0] - 1], state[0] as f64);
/// })?;
/// assert!((law.mean(|state| state[0] as f64).unwrap() - 3.0).abs() < 1e-12);
/// # Ok::<(), regenq_analytic::SolveError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Truncation {
    states: Vec<(Vec<i64>, f64)>,
}

impl Truncation {
    /// Solves the chain that can be reached from `start`, whose coordinates at the places `unbounded`
    /// have no upper end. Its probabilities must just fall off along them: a second peak beyond a deep
    /// valley is missed.
    ///
    /// `moves(state, go)` calls `go(next_state, rate)` for each transition.
    ///
    /// # Panics
    /// If `start` has no such place.
    pub fn solve(
        start: &[i64],
        unbounded: &[usize],
        moves: impl Fn(&[i64], &mut dyn FnMut(&[i64], f64)),
    ) -> Solved<Self> {
        let checked = |state: &[i64], go: &mut dyn FnMut(&[i64], f64)| {
            let mut are_rates = true;
            moves(state, &mut |next, rate| match is_rate(rate) {
                true => go(next, rate),
                false => are_rates = false,
            });
            if are_rates { Ok(()) } else { Err(not_a_rate()) }
        };
        let axes: Vec<Coordinate> = unbounded.iter().copied().map(Coordinate::regular).collect();
        let states = whole_law(Limits::with(NEGLIGIBLE), start, &axes, checked)?;
        Ok(Self { states })
    }

    /// Each state with its probability.
    pub fn states(&self) -> &[(Vec<i64>, f64)] {
        &self.states
    }

    /// The mean of a function of the state; `None` if what lies past the cut may matter to it.
    pub fn mean(&self, value: impl Fn(&[i64]) -> f64) -> Option<f64> {
        let (mut mean, mut largest) = (0.0, 0.0f64);
        for (state, probability) in &self.states {
            let value = value(state);
            mean += probability * value;
            largest = largest.max(value.abs());
        }
        (mean.abs() > FLOOR * largest).then_some(mean)
    }

    /// The law of a count.
    pub fn law_of(&self, count: impl Fn(&[i64]) -> i64) -> CountLaw {
        let masses = self
            .states
            .iter()
            .map(|(state, probability)| (count(state) as f64, *probability));
        CountLaw::from_masses(masses.collect()).reliable_above(FLOOR)
    }
}

/// A coordinate without an upper end.
#[derive(Clone, Copy)]
pub struct Coordinate {
    pub index: usize,
    /// The cut must lie beyond this value, up to which the chain may be carried outward.
    pub climbs_to: i64,
    /// It should lie beyond this one too, where that is cheap, since the rules change there.
    pub landmark: i64,
}

impl Coordinate {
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
    axes: &[Coordinate],
    moves: impl Moves,
    measure: impl Fn(&Weighted) -> Solved<Vec<Computed>>,
) -> Solved<Vec<Option<Computed>>> {
    solve_until(Limits::with(ACCURACY / 100.0), start, axes, moves, measure)
}

/// Each state with its probability.
pub fn whole_law(
    limits: Limits,
    start: &[i64],
    axes: &[Coordinate],
    moves: impl Moves,
) -> Solved<Vec<(Vec<i64>, f64)>> {
    let mut states = Vec::new();
    solve_until(limits, start, axes, moves, |law| {
        states = law.to_vec();
        Ok(vec![Computed::from_chain(1.0)])
    })?;
    Ok(states)
}

/// [`solve`] within other limits.
pub fn solve_until(
    limits: Limits,
    start: &[i64],
    axes: &[Coordinate],
    moves: impl Moves,
    mut measure: impl FnMut(&Weighted) -> Solved<Vec<Computed>>,
) -> Solved<Vec<Option<Computed>>> {
    let first_cut = |axis: &Coordinate| Cut {
        axis: axis.index,
        at: axis.climbs_to.max(start[axis.index] + FIRST_REACH),
    };
    let mut cuts: Vec<Cut> = axes.iter().map(first_cut).collect();
    let move_out = |cut: &mut Cut| cut.at += (cut.at - start[cut.axis]) / 2;
    let (mut previous, mut edge_history) = (Vec::<Computed>::new(), Vec::new());
    loop {
        let part = cut::explore(start, &cuts, &moves).map_err(gave_up)?;
        let (states, is_whole) = (part.size(), part.is_whole());
        let (law, edges) = match part.solve(limits.multiplications) {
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
        if let Some(limit) = limits.states {
            limit.note_truncation(states, edge, limits.on_a_cut);
        }
        let settled = edge < limits.on_a_cut
            && !previous.is_empty()
            && answers.iter().zip(&previous).all(is_settled);
        let is_short =
            |axis: &Coordinate, cut: &Cut| states < CHEAP_STATES && cut.at / 2 <= axis.landmark;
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
