//! The stationary law of a large chain.

use super::states::{Range, States};
use crate::Solved;
use crate::solvers::Computed;
use crate::solvers::chain::Stationary;

/// States with their probabilities.
pub struct Solution {
    pub states: States,
    pub law: Stationary,
}

impl Solution {
    /// From the pairs that an elimination gave.
    pub fn of(pairs: &[(Vec<i64>, f64)], ranges: &[Range]) -> Self {
        let mut states = States::new(ranges);
        for (state, _) in pairs {
            states.number(state);
        }
        Self {
            states,
            law: Stationary::eliminated(pairs.iter().map(|pair| pair.1).collect()),
        }
    }

    /// Calls `visit` with the number of each state that recurs, the state, and its probability.
    pub fn each(&self, mut visit: impl FnMut(usize, &[i64], f64) -> Solved<()>) -> Solved<()> {
        let mut state = self.states.blank();
        for (number, &probability) in self.law.probabilities.iter().enumerate() {
            if probability > 0.0 {
                self.states.get(number, &mut state);
                visit(number, &state, probability)?;
            }
        }
        Ok(())
    }

    pub fn mean(&self, value: impl Fn(&[i64]) -> Solved<f64>) -> Solved<Computed> {
        let (mut sum, mut size) = (0.0, 0.0);
        self.each(|_, state, probability| {
            let value = value(state)?;
            sum += probability * value;
            size += probability.max(self.law.floor) * value.abs();
            Ok(())
        })?;
        Ok(Computed {
            value: sum,
            error: self.law.accuracy * size,
        })
    }
}
