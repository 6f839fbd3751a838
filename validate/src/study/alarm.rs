//! Wall time: an action that happens if some work lasts too long.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Instant;

/// Does `work`. If that is still going on at the time `due`, another thread calls `ring`.
pub fn with_alarm<T>(
    due: Option<Instant>,
    ring: impl FnOnce() + Send,
    work: impl FnOnce() -> T,
) -> T {
    let Some(due) = due else { return work() };
    std::thread::scope(|scope| {
        // Dropping the sender cancels the alarm, also after a panic.
        let (_sender, receiver) = mpsc::channel::<()>();
        scope.spawn(move || {
            let wait = due.saturating_duration_since(Instant::now());
            if receiver.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
                ring();
            }
        });
        work()
    })
}
