//! Rare modes that last long, such as an outage, in which the chain drifts far past a truncation level.
//!
//! Their probability may hide below that of the rest of the edge, and still weigh much in a mean.

use super::problem::{Coordinate, Problem};
use super::solution::Solution;
use crate::Solved;
use crate::solvers::Computed;

/// Each value of a coordinate with fewer values than this is taken for a mode.
const MOST_VALUES: i64 = 256;
/// Without known ranges, so many coordinates are searched for modes. There, a mode must last for so many
/// transitions, since a coordinate may also be a part of an unbounded count.
const MOST_COORDINATES: usize = 64;
const LEAST_TRANSITIONS: f64 = 20.0;
/// A mode is cut short if this fraction of its probability lies on the edge.
const CUT_SHORT: f64 = 1e-3;

#[derive(Clone, Default)]
struct Mode {
    probability: f64,
    on_the_edge: f64,
    /// The rate of all transitions in it, and the rates at which it is entered and left.
    events: f64,
    entries: f64,
    exits: f64,
}

impl Mode {
    /// The truncation ends some visits early, so they are counted with their full length.
    fn true_probability(&self) -> f64 {
        self.probability * (self.entries / self.exits).max(1.0)
    }
}

/// The modes of one coordinate.
struct Modes {
    index: usize,
    least: i64,
    by_value: Vec<Mode>,
}

impl Modes {
    fn of(&mut self, state: &[i64]) -> Option<&mut Mode> {
        let value = state.get(self.index)?.checked_sub(self.least)?;
        self.by_value.get_mut(usize::try_from(value).ok()?)
    }
}

/// Adds to the errors of the values what the modes that are cut short may hide. Returns that relative error.
pub fn allow_for_rare_modes(
    problem: Problem,
    axes: &[Coordinate],
    solution: &Solution,
    values: &mut [Computed],
) -> Solved<f64> {
    let error = 10.0 * missed(problem, axes, solution)?;
    for value in values {
        *value = value.plus_share(error);
    }
    Ok(error)
}

fn candidates(problem: Problem, axes: &[Coordinate]) -> Vec<Modes> {
    let modes = |index, least, span: i64| Modes {
        index,
        least,
        by_value: vec![Mode::default(); span as usize + 1],
    };
    if problem.ranges.is_empty() {
        let bounded =
            (0..MOST_COORDINATES).filter(|&index| axes.iter().all(|axis| axis.index != index));
        return bounded.map(|index| modes(index, 0, MOST_VALUES)).collect();
    }
    let ranges = problem.ranges.iter().enumerate();
    ranges
        .filter_map(|(index, &(least, most))| {
            let span = Some(most? - least).filter(|span| *span < MOST_VALUES)?;
            Some(modes(index, least, span))
        })
        .collect()
}

/// The probability of the modes that are cut short, each times the transitions in one visit to it: roughly what
/// the mean of a queue length may lack.
fn missed(problem: Problem, axes: &[Coordinate], solution: &Solution) -> Solved<f64> {
    let mut all = candidates(problem, axes);
    if all.is_empty() {
        return Ok(0.0);
    }
    solution.each(|_, state, probability| {
        let (mut is_on_the_edge, mut events) = (false, 0.0);
        (problem.transitions)(state, &mut |next, rate| {
            is_on_the_edge |= solution.states.find(next).is_none();
            let flow = probability * rate;
            events += flow;
            for modes in all.iter_mut().take(state.len().max(next.len())) {
                if state.get(modes.index) != next.get(modes.index) {
                    modes
                        .of(state)
                        .into_iter()
                        .for_each(|mode| mode.exits += flow);
                    modes
                        .of(next)
                        .into_iter()
                        .for_each(|mode| mode.entries += flow);
                }
            }
        })?;
        for mode in all.iter_mut().filter_map(|modes| modes.of(state)) {
            mode.events += events;
            mode.probability += probability;
            mode.on_the_edge += probability * f64::from(is_on_the_edge);
        }
        Ok(())
    })?;
    let least_transitions = f64::from(problem.ranges.is_empty()) * LEAST_TRANSITIONS;
    let is_cut_short = |mode: &&Mode| {
        mode.on_the_edge > CUT_SHORT * mode.probability
            && mode.exits > 0.0
            && mode.events >= least_transitions * mode.exits
    };
    let cut_short = all
        .iter()
        .flat_map(|modes| &modes.by_value)
        .filter(is_cut_short);
    Ok(cut_short
        .map(|mode| mode.true_probability() * mode.events / mode.exits)
        .sum())
}
