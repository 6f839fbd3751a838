//! What a model gives the engine.

use crate::{Context, Timer};

/// A system that changes when its timers fire.
pub trait Process {
    /// Sets the first timers.
    fn start(&mut self, sim: &mut Context);

    /// Handles a timer that has come due, and is idle now. Every process implements this.
    #[inline(always)]
    fn on_timer(&mut self, timer: Timer, sim: &mut Context) {
        #[allow(deprecated)]
        self.fire(timer.0, sim);
    }

    /// Subtracts `by` from every clock reading that the process has kept.
    ///
    /// The engine keeps its clock small, so that long runs lose no digits.
    fn shift_clock(&mut self, by: f64);

    /// Roughly how much work is waiting. Control variates use it to shorten runs, and batch
    /// means to see how long the system remembers. A poor answer costs speed, not correctness.
    fn backlog(&self) -> f64 {
        0.0
    }

    /// Roughly how many customers [`Process::shift_clock`] has to go through.
    #[doc(hidden)]
    fn stored_customers(&self) -> usize {
        0
    }

    /// Whether the start is forgotten as far as the process can tell. Nothing is measured before.
    #[doc(hidden)]
    fn is_warm(&self) -> bool {
        true
    }

    /// Puts the process back as it was before it started, and returns whether it has. If not, each
    /// replication starts with [`Clone::clone_from`], which takes longer than a few events.
    #[doc(hidden)]
    fn reset(&mut self) -> bool {
        false
    }

    /// Draws anew what is left of the times under way, given how long they have run, so that copies made
    /// for splitting part ways at once. A time that anything has looked at must be left as it is.
    #[doc(hidden)]
    fn redraw(&mut self, _sim: &mut Context) {}

    /// Its variables, for the guides of its own model.
    #[doc(hidden)]
    fn state(&self) -> &[i64] {
        &[]
    }

    /// Fires timers by a quicker loop of its own, as many as it can, just as [`Self::on_timer`] would.
    #[doc(hidden)]
    fn run_alone(&mut self, _sim: &mut Context) {}

    /// What a timer stands for, in a trace.
    fn describe_timer(&self, timer: Timer) -> String {
        #[allow(deprecated)]
        self.timer_name(timer.0)
    }

    /// What the last event did, where a trace can say more than what its timer stood for.
    #[doc(hidden)]
    fn take_account(&mut self) -> Option<String> {
        None
    }

    /// The state, in a trace.
    fn describe(&self) -> String {
        String::new()
    }

    #[doc(hidden)]
    #[deprecated = "implement `on_timer`"]
    fn fire(&mut self, _timer: usize, sim: &mut Context) {
        sim.fail("the process does not implement `on_timer`".into());
    }

    #[doc(hidden)]
    #[deprecated = "implement `describe_timer`"]
    fn timer_name(&self, timer: usize) -> String {
        format!("timer {timer}")
    }
}
