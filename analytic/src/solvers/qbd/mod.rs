//! Quasi-birth-and-death processes: chains whose level moves by at most one, and whose rules
//! stop depending on the level from some level on.
//!
//! Trips above the first repeating level are replaced by jumps to where they end. What is left is
//! a finite chain, and above it the law is matrix-geometric.

mod reduction;

use super::chain::Chain;
use super::space::Space;
use crate::{SolveError, Solved};
use faer::linalg::solvers::Solve;
use faer::{Mat, Row};
use reduction::Blocks;
use std::hash::Hash;

/// The most phases of a repeating level. The work grows with their cube.
pub const MOST_PHASES: usize = 1000;
/// Listing levels one by one stops at this many multiplications.
const MOST_LISTING_WORK: f64 = 2e9;

/// The stationary law of a quasi-birth-and-death process.
pub struct Qbd<Phase> {
    /// The states below the first repeating level, with their probabilities.
    boundary: Vec<((usize, Phase), f64)>,
    repeating_from: usize,
    phases: Vec<Phase>,
    /// By phase: the probability in the first repeating level; in all repeating levels; and the
    /// latter weighted by the height above the first.
    first: Row<f64>,
    mass: Row<f64>,
    height: Row<f64>,
    rate_matrix: Mat<f64>,
    accuracy: f64,
}

pub fn too_many_phases(phases: impl std::fmt::Display) -> SolveError {
    SolveError::TooLarge(format!(
        "{phases} phases are past the limit of {MOST_PHASES}"
    ))
}

impl<Phase: Clone + Eq + Hash> Qbd<Phase> {
    /// Solves the process that can be reached from `start`, a level and a phase.
    ///
    /// `moves(level, phase, go)` calls `go(next_level, next_phase, rate)` for each transition.
    /// In every level from `repeating_from` on, it must give the same steps and rates.
    ///
    /// # Panics
    /// If a level changes by more than one, or `repeating_from` is 0.
    pub fn solve(
        start: (usize, Phase),
        repeating_from: usize,
        moves: impl Fn(usize, &Phase, &mut dyn FnMut(usize, Phase, f64)) -> Solved<()>,
    ) -> Solved<Self> {
        assert!(repeating_from > 0, "level 0 has no level below it");
        let top = repeating_from;
        let (mut space, phases) = explore((start.0.min(top), start.1), top, &moves)?;
        let place_of = |phase: &Phase| space.states.find(&(top, phase.clone()));
        let places: Vec<usize> = phases.iter().filter_map(place_of).collect();
        let mut blocks = Blocks::zeros(phases.len());
        for (from, phase) in phases.iter().enumerate() {
            moves(top, phase, &mut |level, next, rate| {
                let place = place_of(&next).and_then(|place| places.binary_search(&place).ok());
                if let Some(to) = place {
                    blocks.add(from, to, level.cmp(&top), rate);
                }
            })?;
        }
        let (returns, rate_matrix) = blocks.solve()?;
        space.chain = finite_part(&space, top, &moves)?;
        for (from, &place) in places.iter().enumerate() {
            for (to, &target) in places.iter().enumerate() {
                space.chain.add(place, target, returns[(from, to)].max(0.0));
            }
        }
        let (first, boundary): (Vec<_>, Vec<_>) = space
            .solve()?
            .into_iter()
            .partition(|((level, _), _)| *level == top);
        let first = Row::from_fn(phases.len(), |phase| first[phase].1);
        Self::extend(boundary, top, phases, first, rate_matrix)
    }

    /// Adds the geometric tail to the law of the finite part, and scales the whole to 1.
    fn extend(
        mut boundary: Vec<((usize, Phase), f64)>,
        repeating_from: usize,
        phases: Vec<Phase>,
        first: Row<f64>,
        rate_matrix: Mat<f64>,
    ) -> Solved<Self> {
        let size = phases.len();
        let remainder = (Mat::<f64>::identity(size, size) - &rate_matrix).partial_piv_lu();
        let mass = remainder.rsolve(&first);
        let height = remainder.rsolve(&mass * &rate_matrix);
        let total = mass.sum() + boundary.iter().map(|(_, weight)| weight).sum::<f64>();
        // The mean height is also how much the rounding of the rate matrix is magnified.
        let mean_height = if mass.sum() == 0.0 {
            0.0
        } else {
            height.sum() / mass.sum()
        };
        let accuracy = 1e-14 * (1.0 + mean_height);
        if !(mean_height >= 0.0 && accuracy < 1e-4) {
            let why = "the load is too close to the stability limit for an accurate solution";
            return Err(SolveError::Unconverged(why.into()));
        }
        boundary.iter_mut().for_each(|(_, weight)| *weight /= total);
        Ok(Self {
            boundary,
            repeating_from,
            phases,
            first: first / total,
            mass: mass / total,
            height: height / total,
            rate_matrix,
            accuracy,
        })
    }

    /// The mean of a function of the level and the phase. In the repeating levels it must be
    /// linear in the level.
    pub fn mean(&self, value: impl Fn(usize, &Phase) -> f64) -> f64 {
        let low = self.boundary.iter();
        let mut mean: f64 = low
            .map(|((level, phase), p)| p * value(*level, phase))
            .sum();
        for (index, phase) in self.phases.iter().enumerate() {
            let base = value(self.repeating_from, phase);
            let slope = value(self.repeating_from + 1, phase) - base;
            mean += self.mass[index].max(0.0) * base + self.height[index].max(0.0) * slope;
        }
        mean
    }

    /// An estimate of the relative error of means, which grows near the stability limit.
    pub fn accuracy(&self) -> f64 {
        self.accuracy
    }

    /// All states with their probabilities, up to the level past which 1e-18 or so is left.
    pub(crate) fn states(&self) -> Solved<Vec<((usize, Phase), f64)>> {
        let mut states = self.boundary.clone();
        let mut in_level = self.first.clone();
        let (size, tail) = (self.phases.len(), self.height.sum() + self.mass.sum());
        for level in self.repeating_from.. {
            if in_level.sum() * tail <= 1e-18 * self.first.sum() {
                break;
            }
            let work = (states.len() * size) as f64;
            if states.len() > super::space::MOST_STATES || work > MOST_LISTING_WORK {
                return Err(super::space::too_many_states());
            }
            for (index, phase) in self.phases.iter().enumerate() {
                states.push(((level, phase.clone()), in_level[index].max(0.0)));
            }
            in_level = &in_level * &self.rate_matrix;
        }
        Ok(states)
    }
}

type Levels<Phase> = Space<(usize, Phase)>;

/// Finds the states up to level `top`, which stands for all repeating levels, and its phases.
fn explore<Phase: Clone + Eq + Hash>(
    start: (usize, Phase),
    top: usize,
    moves: &impl Fn(usize, &Phase, &mut dyn FnMut(usize, Phase, f64)) -> Solved<()>,
) -> Solved<(Levels<Phase>, Vec<Phase>)> {
    let mut phases = Vec::new();
    let space = Space::explore(start, |(level, phase), go| {
        if *level == top {
            phases.push(phase.clone());
        }
        if phases.len() > MOST_PHASES {
            return Err(too_many_phases("its"));
        }
        moves(*level, phase, &mut |next_level, next, rate| {
            assert!(
                next_level.abs_diff(*level) <= 1,
                "a level moves by one at most"
            );
            if *level == top && next_level < top {
                go((top, next.clone()), rate);
            }
            go((next_level.min(top), next), rate);
        })
    })?;
    Ok((space, phases))
}

/// The transitions that stay at or below level `top`.
fn finite_part<Phase: Clone + Eq + Hash>(
    space: &Levels<Phase>,
    top: usize,
    moves: &impl Fn(usize, &Phase, &mut dyn FnMut(usize, Phase, f64)) -> Solved<()>,
) -> Solved<Chain> {
    let mut chain = Chain::new(space.states.items.len());
    for (from, (level, phase)) in space.states.items.iter().enumerate() {
        moves(*level, phase, &mut |next_level, next, rate| {
            if let (true, Some(to)) = (next_level <= top, space.states.find(&(next_level, next))) {
                chain.add(from, to, rate);
            }
        })?;
    }
    Ok(chain)
}
