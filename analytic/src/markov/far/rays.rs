//! The directions in which a chain can grow, found by following its own transitions outward.
//!
//! A state that is made up may be one that the chain never has, with rules that mean nothing.

use crate::markov::expansion::Expansion;
use rustc_hash::FxHashSet;
use std::collections::BinaryHeap;

/// A push goes this far beyond the start and the thresholds.
const BEYOND: i64 = 64;
/// It looks at this many states, and at this many more for each unit of the way.
const MOST_STATES: (usize, usize) = (20_000, 4);

/// One way to grow.
pub struct Ray {
    /// The variable that it was found for.
    pub axis: usize,
    /// A state of the chain well out on it.
    pub far: Vec<i64>,
    /// The difference between two states on the way; other unbounded variables may grow along.
    pub step: Vec<i64>,
}

pub fn all(chain: &Expansion, past: i64) -> Vec<Ray> {
    let unbounded = chain.unbounded();
    let mut rays: Vec<Ray> = Vec::new();
    for &axis in &unbounded {
        let Some((far, seen)) = push(chain, &[axis], past) else {
            continue;
        };
        let step_from = |state: &Vec<i64>| {
            far.iter()
                .zip(state)
                .map(|(far, near)| far - near)
                .collect::<Vec<_>>()
        };
        let is_outward = |step: &Vec<i64>| {
            let fits =
                |index: usize| step[index] == 0 || (step[index] > 0 && unbounded.contains(&index));
            step[axis] > 0 && (0..step.len()).all(fits)
        };
        let plainness = |step: &Vec<i64>| {
            (
                step.iter().filter(|&&part| part != 0).count(),
                step.iter().sum::<i64>(),
                step.clone(),
            )
        };
        if let Some(step) = seen
            .iter()
            .map(step_from)
            .filter(is_outward)
            .min_by_key(plainness)
            && rays.iter().all(|ray| ray.step != step)
        {
            rays.push(Ray { axis, far, step });
        }
    }
    rays
}

/// A state of the chain in which all these variables are well past a value, and the states seen
/// on the way there.
pub fn push(
    chain: &Expansion,
    axes: &[usize],
    past: i64,
) -> Option<(Vec<i64>, FxHashSet<Vec<i64>>)> {
    let goal = |axis: usize| chain.start[axis].max(past) + BEYOND;
    let way: i64 = axes
        .iter()
        .map(|&axis| goal(axis) - chain.start[axis])
        .sum();
    let unbounded = chain.unbounded();
    // First the state with the least way left, and among those the smallest.
    let ranked = |state: Vec<i64>| {
        let left: i64 = axes
            .iter()
            .map(|&axis| (goal(axis) - state[axis]).max(0))
            .sum();
        let size: i64 = unbounded.iter().map(|&axis| state[axis]).sum();
        (-left, -size, state)
    };
    let mut seen = FxHashSet::from_iter([chain.start.clone()]);
    let mut pending = BinaryHeap::from([ranked(chain.start.clone())]);
    for _ in 0..MOST_STATES
        .0
        .saturating_add(MOST_STATES.1 * way.min(1_000_000) as usize)
    {
        let (left, _, state) = pending.pop()?;
        if left == 0 {
            return Some((state, seen));
        }
        let followed = chain.plain_moves(&state, &mut |next, _| {
            if seen.insert(next.to_vec()) {
                pending.push(ranked(next.to_vec()));
            }
        });
        // A fault is for the solvers to report.
        followed.ok()?;
    }
    None
}
