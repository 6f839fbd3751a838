//! The limit on the states that all truncation levels of one chain may have together.

use super::space::MOST_STATES;
use crate::budget::{check_progress, needs_effort};
use crate::{SolveError, Solved};
use std::cell::Cell;

/// Counts states as they are explored. Past the limit at an effort of 1, it lets the work go on only if
/// the truncation is forecast to end within the present effort.
pub struct StateLimit {
    at_unit_effort: f64,
    /// What a row says if the limit is passed.
    cause: &'static str,
    counted: Cell<f64>,
    was_passed: Cell<bool>,
    /// The size of the last truncation, and minus the logarithm of the probability on its boundary.
    last: Cell<Option<(f64, f64)>>,
    /// The forecast size of the final truncation, and of all together; 0 while there is no forecast.
    forecast: Cell<(f64, f64)>,
}

impl StateLimit {
    pub fn new(at_unit_effort: f64, cause: &'static str) -> Self {
        Self {
            at_unit_effort,
            cause,
            counted: Cell::new(0.0),
            was_passed: Cell::new(false),
            last: Cell::new(None),
            forecast: Cell::new((0.0, 0.0)),
        }
    }

    /// Counts one more state.
    pub fn count(&self) -> Solved<()> {
        self.counted.set(self.counted.get() + 1.0);
        let (spent, needed) = (
            self.counted.get() / self.at_unit_effort,
            self.needed_effort(),
        );
        check_progress(spent, needed, self.cause).inspect_err(|_| self.was_passed.set(true))
    }

    /// Notes a truncation with this probability on its boundary, which must fall to `goal`. The
    /// number of states is taken to be a power of the logarithm of that probability.
    pub fn note_truncation(&self, states: usize, on_boundary: f64, goal: f64) {
        let (states, depth) = (states as f64, -on_boundary.ln());
        if let Some((fewer, shallower)) = self.last.replace(Some((states, depth)))
            && depth > 1.1 * shallower
        {
            let power = (states / fewer).ln() / (depth / shallower).ln();
            let needed = states * (-goal.ln() / depth).max(1.0).powf(power);
            // The last step may pass the goal by as much as one step grows.
            let largest = needed * (states / fewer).sqrt();
            self.forecast
                .set((largest, self.counted.get() + 1.5 * largest));
        }
    }

    /// Infinite if the chain would not fit into the memory.
    fn needed_effort(&self) -> f64 {
        match self.forecast.get() {
            (largest, _) if largest > MOST_STATES as f64 => f64::INFINITY,
            (_, all) => all / self.at_unit_effort,
        }
    }

    /// Why the chain is not solved, with the effort that would help if this limit was the cause.
    pub fn refusal(&self) -> SolveError {
        match self.needed_effort() {
            needed if needed.is_finite() && self.was_passed.get() => {
                needs_effort(self.cause, needed)
            }
            _ => SolveError::TooLarge(self.cause.into()),
        }
    }
}
