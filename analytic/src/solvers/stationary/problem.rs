//! What the stationary solvers take, and what they return.

use super::solution::Solution;
use crate::Solved;
use crate::solvers::Computed;
use crate::solvers::allowance::Allowance;
use crate::solvers::states::{Range, Transitions};

/// The relative accuracy of a value from a truncation.
pub const ACCURACY: f64 = 1e-7;

/// The chain on the states that can be reached from `start`.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub start: &'a [i64],
    /// The range of each coordinate. It may be left empty, and then the states may differ in length.
    pub ranges: &'a [Range],
    pub transitions: &'a dyn Transitions,
    pub allowance: &'a Allowance,
    /// The work of generating the transitions, beyond that of storing them: for each state, and for each
    /// transition.
    pub work_per_state: f64,
    pub work_per_transition: f64,
}

impl Problem<'_> {
    /// The transitions, with the work of generating them charged to the allowance.
    pub(super) fn charged_transitions(&self) -> impl Transitions {
        move |state: &[i64], go: &mut dyn FnMut(&[i64], f64)| {
            if self.work_per_transition == 0.0 {
                return (self.transitions)(state, go);
            }
            let mut count = 0.0;
            (self.transitions)(state, &mut |next, rate| {
                count += 1.0;
                go(next, rate);
            })?;
            let work = self.work_per_state + count * self.work_per_transition;
            self.allowance.spend(work)
        }
    }
}

/// A coordinate without an upper limit.
#[derive(Clone, Copy)]
pub struct Coordinate {
    pub index: usize,
    /// The truncation level must lie beyond this value, up to which the chain may drift outward.
    pub climbs_to: i64,
    /// The transition rates change at this value. The truncation level should lie beyond it, if that is cheap.
    pub landmark: i64,
}

impl Coordinate {
    /// A coordinate along which the probabilities are known to decrease.
    pub fn regular(index: usize) -> Self {
        Self {
            index,
            climbs_to: i64::MIN,
            landmark: i64::MIN,
        }
    }
}

/// The values that are wanted of a stationary distribution. A truncation grows until they converge.
pub trait Measures {
    fn values(&mut self, solution: &Solution) -> Solved<Vec<Computed>>;

    /// Adds the errors that convergence does not show. `slopes` says how fast the logarithm of the
    /// probability falls along each unbounded coordinate; it is empty if all landmarks have been passed.
    fn add_errors(
        &mut self,
        _solution: &Solution,
        _slopes: &[f64],
        _values: &mut [Computed],
    ) -> Solved<()> {
        Ok(())
    }
}

pub struct Outcome {
    pub solution: Solution,
    /// The values of the measures. If states were left out, a value of 0 may be any tiny number.
    pub values: Vec<Computed>,
    /// The probability of the states with a transition that was left out; `None` if there is no such state.
    pub on_the_edge: Option<f64>,
}

impl Outcome {
    /// The values, with `None` for each that could not be told from 0.
    pub fn known_values(&self) -> impl Iterator<Item = Option<Computed>> {
        let is_known = |value: &Computed| value.value != 0.0 || self.on_the_edge.is_none();
        (self.values.iter()).map(move |value| Some(*value).filter(is_known))
    }
}
