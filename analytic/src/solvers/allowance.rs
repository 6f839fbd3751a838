//! How much work one solution may take.
//!
//! Work is counted, not timed, so that a file has the same results on every machine. Its unit is one
//! transition in one sweep of an iteration, about a nanosecond or two.

use crate::error::go_on;
use crate::{SolveError, Solved};
use std::cell::Cell;

const MOST_WORK: f64 = 4e10;
const MOST_IN_A_HURRY: f64 = 2.5e9;

pub struct Allowance {
    spent: Cell<f64>,
    /// With the work that has limits of its own.
    time_taken: Cell<f64>,
    is_hurried: bool,
}

impl Allowance {
    pub fn new(is_hurried: bool) -> Self {
        Self {
            spent: Cell::new(0.0),
            time_taken: Cell::new(0.0),
            is_hurried,
        }
    }

    pub fn spend(&self, work: f64) -> Solved<()> {
        self.take_time(work)?;
        self.spent.set(self.spent.get() + work);
        match self.left() {
            0.0 => Err(SolveError::TooLarge(format!(
                "the solver has used up its {MOST_WORK:e} operations"
            ))),
            _ => Ok(()),
        }
    }

    /// For work that has a limit of its own, and counts only in a hurry.
    pub fn take_time(&self, work: f64) -> Solved<()> {
        go_on()?;
        self.time_taken.set(self.time_taken.get() + work);
        if self.has_deferred() {
            return Err(SolveError::Deferred);
        }
        Ok(())
    }

    pub fn left(&self) -> f64 {
        (MOST_WORK - self.spent.get()).max(0.0)
    }

    /// The same with the work that has limits of its own.
    pub fn time_left(&self) -> f64 {
        (MOST_WORK - self.time_taken.get()).max(0.0)
    }

    /// Whether so much time has gone that only what is needed should still be done.
    pub fn is_late(&self) -> bool {
        self.time_taken.get() > MOST_WORK / 8.0
    }

    /// Whether haste has cut anything short. Then whatever was found is not what a full solution finds.
    pub fn has_deferred(&self) -> bool {
        self.is_hurried && self.time_taken.get() > MOST_IN_A_HURRY
    }
}
