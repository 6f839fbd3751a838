//! The work that the solvers of one large chain share.
//!
//! Its unit is one transition in one sweep of an iteration, about a nanosecond or two.

use crate::Solved;
use crate::budget::{effort, go_on, needs_effort, needs_more_effort};
use std::cell::Cell;

/// The work limit at an effort of 1.
const MOST_WORK: f64 = 4e10;

#[derive(Default)]
pub struct Allowance {
    spent: Cell<f64>,
    /// The work that was spent, together with the work that has limits of its own.
    time_taken: Cell<f64>,
}

impl Allowance {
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
            false => Err(needs_effort(cause, (self.spent.get() + work) / MOST_WORK)),
        }
    }

    /// Counts work that has a limit of its own.
    pub fn take_time(&self, work: f64) -> Solved<()> {
        self.time_taken.set(self.time_taken.get() + work);
        go_on()
    }

    pub fn left(&self) -> f64 {
        (effort() * MOST_WORK - self.spent.get()).max(0.0)
    }

    /// What is left if the work with limits of its own counts too.
    pub fn time_left(&self) -> f64 {
        (effort() * MOST_WORK - self.time_taken.get()).max(0.0)
    }

    /// Whether so much time has gone that only what is needed should still be done.
    pub fn is_late(&self) -> bool {
        self.time_taken.get() > MOST_WORK / 8.0
    }
}
