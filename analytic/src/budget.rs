//! How much work the solvers may do, and when they must stop.
//!
//! Work is counted, not timed, so that a file has the same results on every machine. Each solver has a
//! work limit, which the user's effort multiplies. A deadline is different: it stops a solver, which
//! then either starts again later or, at the user's time limit, gives no value.

use crate::{SolveError, Solved};
use regenq_engine::internal::is_interrupted;
use std::cell::Cell;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

/// How often a thread that waits for a library call checks whether it must stop.
const CHECK_INTERVAL: Duration = Duration::from_millis(50);

thread_local! {
    static BUDGET: Cell<Budget> = const { Cell::new(Budget { effort: 1.0, deadline: None }) };
    /// Whether a solver has seen that the deadline has passed.
    static HAS_EXPIRED: Cell<bool> = const { Cell::new(false) };
}

/// The limits of one call of the solvers. Only the thread that applies a budget sees it, so the parallel parts of a
/// solver must not call `go_on`.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// The factor on the work limit of every solver.
    pub effort: f64,
    /// The time at which the solvers stop.
    pub deadline: Option<Instant>,
}

impl Budget {
    /// Solves within this budget. Also returns whether the solvers finished. If they did not, the values
    /// that they found are still right, but their reasons for the missing values are not.
    pub fn apply<T>(self, solve: impl FnOnce() -> T) -> (T, bool) {
        // A rayon thread that waits may start another solver in the meantime.
        let outer = (BUDGET.replace(self), HAS_EXPIRED.replace(false));
        let outcome = (solve(), !was_stopped());
        BUDGET.set(outer.0);
        HAS_EXPIRED.set(outer.1);
        outcome
    }
}

/// Whether some solver may have stopped early, so that nothing computed since then can be trusted.
pub fn was_stopped() -> bool {
    HAS_EXPIRED.get() || is_interrupted()
}

/// Whether the solvers must stop now.
#[inline]
pub fn must_stop() -> bool {
    let deadline = BUDGET.get().deadline;
    if deadline.is_some_and(|deadline| Instant::now() >= deadline) {
        HAS_EXPIRED.set(true);
    }
    was_stopped()
}

/// The cancellation check, which every long loop of a solver must call.
#[inline]
pub fn go_on() -> Solved<()> {
    match must_stop() {
        true => Err(SolveError::Unconverged("interrupted".into())),
        false => Ok(()),
    }
}

/// Makes a long library call that cannot be interrupted. If the solvers must stop, the call is left to
/// finish on a thread of its own.
pub fn detached<T: Send + 'static>(call: impl FnOnce() -> T + Send + 'static) -> Solved<T> {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || sender.send(call()));
    loop {
        match receiver.recv_timeout(CHECK_INTERVAL) {
            Ok(result) => return Ok(result),
            Err(RecvTimeoutError::Timeout) => go_on()?,
            Err(_) => return Err(SolveError::Unconverged("a solver has failed".into())),
        }
    }
}

/// Solves with an effort of at most 1, for a result that is useful but not needed.
pub fn without_extra_effort<T>(solve: impl FnOnce() -> T) -> T {
    let outer = BUDGET.get();
    let effort = outer.effort.min(1.0);
    BUDGET.set(Budget { effort, ..outer });
    let result = solve();
    BUDGET.set(outer);
    result
}

pub fn effort() -> f64 {
    BUDGET.get().effort
}

/// Refuses work that needs more than the present effort. An effort of 1 is the solver's work limit.
pub fn check_effort(needed: f64, cause: &str) -> Solved<()> {
    check_progress(needed, needed, cause)
}

/// Refuses to go on with work that has taken the effort `spent`, and will take about `forecast` in all.
/// A forecast may be wrong, so it is ignored until an effort of 1 has been spent.
pub fn check_progress(spent: f64, forecast: f64, cause: &str) -> Solved<()> {
    let needed = forecast.max(spent);
    match spent > effort() || (spent > 1.0 && needed > effort()) {
        true => Err(needs_effort(cause, needed)),
        false => Ok(()),
    }
}

/// The error for a work limit that the effort `needed` would be enough for.
pub fn needs_effort(cause: &str, needed: f64) -> SolveError {
    match needed > 1.01 * effort() && needed.is_finite() {
        true => SolveError::TooLarge(format!(
            "{cause}; `--effort {}` should be enough for this step",
            rounded_up(1.2 * needed)
        )),
        false => needs_more_effort(cause),
    }
}

/// The error for a work limit, if it is not known how much work is left.
pub fn needs_more_effort(cause: &str) -> SolveError {
    SolveError::TooLarge(format!(
        "{cause}; an `--effort` above {} may be enough",
        effort()
    ))
}

/// Rounds up to one significant digit.
fn rounded_up(number: f64) -> String {
    let exponent = number.log10().floor();
    let short = format!("{}e{exponent}", (number / 10f64.powf(exponent)).ceil());
    match short.parse::<f64>() {
        Ok(rounded) if rounded < 1e6 => rounded.to_string(),
        _ => short,
    }
}
