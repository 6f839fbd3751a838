//! The public form of truncation, for a chain that is given as a closure.

use super::law::CountLaw;
use super::space::{is_rate, not_a_rate};
use super::stationary::{Coordinate, Limits, in_boxes};
use crate::Solved;

/// The chain is truncated where this much is left, and is trusted for probabilities above the floor.
const NEGLIGIBLE: f64 = 1e-24;
const FLOOR: f64 = 1e-10;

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
        let limits = Limits::with_edge(NEGLIGIBLE);
        let outcome = in_boxes(start, &[], &axes, &checked, limits, |_| Ok(Vec::new()))?;
        let states = outcome.solution.pairs();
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
