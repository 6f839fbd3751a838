//! The work that the solvers of one large chain share.
//!
//! Its unit is one transition in one sweep of an iteration, about a nanosecond or two.

use crate::budget::{effort, go_on, needs_effort, needs_more_effort};
use crate::{SolveError, Solved};
use std::cell::Cell;

/// The work limit at an effort of 1.
const MOST_WORK: f64 = 4e10;

#[derive(Clone)]
pub struct Allowance {
    /// The fraction of the usual work limits that this chain gets.
    pub fraction: f64,
    spent: Cell<f64>,
    /// The work that was spent, together with the work that has limits of its own.
    time_taken: Cell<f64>,
}

impl Default for Allowance {
    fn default() -> Self {
        Self::fraction_of_the_usual(1.0)
    }
}

impl Allowance {
    pub fn fraction_of_the_usual(fraction: f64) -> Self {
        Self {
            fraction,
            spent: Cell::new(0.0),
            time_taken: Cell::new(0.0),
        }
    }

    /// The same limit, lowered to the time that an `outer` allowance has left.
    pub fn within(self, outer: &Self) -> Self {
        let available = outer.time_left().max(1.0) / (effort() * MOST_WORK);
        Self::fraction_of_the_usual(self.fraction.min(available))
    }

    fn at_unit_effort(&self) -> f64 {
        self.fraction * MOST_WORK
    }

    pub fn spend(&self, work: f64) -> Solved<()> {
        self.take_time(work)?;
        self.spent.set(self.spent.get() + work);
        match self.left() > 0.0 {
            true => Ok(()),
            false => Err(needs_more_effort("the solver has used up its operations")),
        }
    }

    /// Refuses to go on if `work` more would pass the limit.
    pub fn check_covers(&self, work: f64, cause: &str) -> Solved<()> {
        match self.left() > work {
            true => Ok(()),
            false => Err(self.refusal(work, 1.0, cause)),
        }
    }

    /// The error for `work` more than has been spent. It names the effort for that, times a `margin`.
    pub fn refusal(&self, work: f64, margin: f64, cause: &str) -> SolveError {
        needs_effort(
            cause,
            margin * (self.spent.get() + work) / self.at_unit_effort(),
        )
    }

    /// Counts work that has a limit of its own.
    pub fn take_time(&self, work: f64) -> Solved<()> {
        self.time_taken.set(self.time_taken.get() + work);
        go_on()
    }

    pub fn left(&self) -> f64 {
        (effort() * self.at_unit_effort() - self.spent.get()).max(0.0)
    }

    /// What is left if the work with limits of its own counts too.
    pub fn time_left(&self) -> f64 {
        (effort() * self.at_unit_effort() - self.time_taken.get()).max(0.0)
    }

    /// Whether so much time has gone that only what is needed should still be done.
    pub fn is_late(&self) -> bool {
        self.time_taken.get() > self.at_unit_effort() / 8.0
    }
}
