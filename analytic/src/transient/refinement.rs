//! The truncation levels at which a chain is followed. A state with less probability than the level is
//! dropped. Lower levels serve very small values, and a higher one serves a large chain.

use super::graph::{Attempt, MOST_STATES, past_the_states};
use crate::budget::effort;
use crate::dynamics::{Dynamics, GOAL, Moves, RIVAL};
use crate::solvers::Computed;
use crate::solvers::allowance::Allowance;
use crate::solvers::census::has_more_states;
use crate::{SolveError, Solved};
use regenq_engine::internal::tell_progress;
use std::cell::Cell;

/// Truncation levels, each with its fraction of the usual work limit.
const USUAL: (f64, f64) = (1e-19, 0.5);
const FINER: [(f64, f64); 2] = [(1e-40, 0.05), (1e-120, 0.05)];
const ROUGH: (f64, f64) = (1e-12, 0.2);
const ACCURATE: f64 = 1e-7;

/// A chain with more states than this is large.
pub const LARGE: usize = 100_000;
/// A large chain is first followed at this level, which is too high for values but quick. If it has
/// several dimensions, and exceeds this work limit or `SCREENED_STATES`, it also exceeds the limits of `ROUGH`.
const SCREENING: (f64, f64) = (1e-8, 0.075);
const SCREENED_STATES: f64 = 250_000.0;
/// The length of the random walks that tell a chain of several dimensions from a finite or a flat one.
const CENSUS_STEPS: usize = 3000;

/// A value, and whether it took the forward equations.
pub type Found = Solved<(Computed, bool)>;

/// The best value of each question. `solve` answers some of them at one truncation level.
pub fn refined<Q: Copy>(
    dynamics: &dyn Dynamics,
    questions: &[Q],
    outer_allowance: Option<&Allowance>,
    solve: impl for<'q> Fn(&'q [Q], Attempt<'q>) -> Vec<Found>,
) -> Vec<Found> {
    let largest = Cell::new(0);
    // By question, whether another truncation level could change its result.
    let depends_on_level = vec![Cell::new(true); questions.len()];
    // Pairs of the place of an open question, and what this level finds for it.
    let try_level =
        |level @ (cut, fraction): (f64, f64), most_states: usize, mut places: Vec<usize>| {
            places.retain(|&place| level == USUAL || depends_on_level[place].get());
            if places.is_empty() {
                return Vec::new();
            }
            tell_progress(|| "following a chain from its start".into());
            let open: Vec<Q> = places.iter().map(|&place| questions[place]).collect();
            let mut allowance = Allowance::fraction_of_the_usual(fraction);
            if let Some(outer) = outer_allowance {
                allowance = allowance.within(outer);
            }
            let attempt = Attempt {
                cut,
                allowance: &allowance,
                outer_allowance,
                most_states,
                largest: &largest,
                has_truncated: &Cell::new(false),
                is_screening: level == SCREENING,
            };
            let found = solve(&open, attempt);
            for &place in &places {
                depends_on_level[place].set(attempt.has_truncated.get());
            }
            Vec::from_iter(places.into_iter().zip(found))
        };
    let mut best = Best(vec![Err(SolveError::Deferred); questions.len()]);
    best.replace(try_level(USUAL, LARGE, best.places(|_| true)));

    let mut large = best.places(|found| is_past(found, LARGE));
    let (is_large, mut hopeless) = (!large.is_empty(), Vec::new());
    // A user who asks for much effort has the chain tried in any case.
    let screened_states = (SCREENED_STATES * effort().sqrt().max(1.0)) as usize;
    if is_large && screened_states < MOST_STATES && is_vast(dynamics) {
        hopeless = try_level(SCREENING, screened_states, large.clone());
        hopeless.retain(|(_, found)| matches!(found, Err(SolveError::TooLarge(_))));
    }
    let has_hope = |place: &usize| hopeless.iter().all(|(hopeless, _)| hopeless != place);
    large.retain(has_hope);
    best.replace(try_level(USUAL, MOST_STATES, large));
    for finer in FINER {
        let is_inaccurate =
            |found: &Found| matches!(found, Ok((value, _)) if value.accuracy() > ACCURATE);
        best.improve(try_level(finer, MOST_STATES, best.places(is_inaccurate)));
    }
    let mut failed = best.places(|found| found.is_err() && (is_large || largest.get() > LARGE));
    failed.retain(has_hope);
    best.improve(try_level(ROUGH, MOST_STATES, failed));
    for (place, found) in hopeless {
        best.0[place] = match is_past(&found, screened_states) {
            true => Err(SolveError::TooLarge(format!(
                "too many states: the chain is forecast to pass the limit of {MOST_STATES}"
            ))),
            false => found,
        };
    }
    best.0
}

fn is_past(found: &Found, states: usize) -> bool {
    matches!(found, Err(error) if *error == past_the_states(states))
}

/// Whether random walks prove that the chain has more states than can be stored. They prove it neither
/// for a finite chain near that limit, nor for an infinite one of few dimensions.
fn is_vast(dynamics: &dyn Dynamics) -> bool {
    let moves = |state: &[i64], go: &mut dyn FnMut(&[i64], f64)| {
        let mut moves = Moves::default();
        if state != GOAL && state != RIVAL {
            dynamics.moves(state, &mut moves)?;
        }
        moves.list.iter().for_each(|step| go(&step.next, step.rate));
        Ok(())
    };
    let start = dynamics.start();
    let prove =
        |(start, _): &(Vec<i64>, f64)| has_more_states(start, &moves, CENSUS_STEPS, MOST_STATES);
    start.first().map(prove) == Some(Ok(true))
}

/// By question, the best that has been found.
struct Best(Vec<Found>);

impl Best {
    fn places(&self, is_open: impl Fn(&Found) -> bool) -> Vec<usize> {
        let places = 0..self.0.len();
        places.filter(|&place| is_open(&self.0[place])).collect()
    }

    fn replace(&mut self, found: Vec<(usize, Found)>) {
        for (place, found) in found {
            self.0[place] = found;
        }
    }

    /// Takes the values that are more accurate than the known ones.
    fn improve(&mut self, mut found: Vec<(usize, Found)>) {
        found.retain(|(place, found)| match (found, &self.0[*place]) {
            (Ok(new), Ok(known)) if new.0.accuracy() >= known.0.accuracy() => false,
            (found, _) => found.is_ok(),
        });
        self.replace(found);
    }
}
