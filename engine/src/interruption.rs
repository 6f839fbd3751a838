//! Lets long work that has no flag at hand, such as a solver, see that its study was stopped.
//!
//! Work that sees this gives up with any error. Whoever set the flag must discard what comes back.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static STOP: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() };
}

/// Makes a new thread heed this flag for the rest of its life.
pub fn heed(stop: &Arc<AtomicBool>) {
    STOP.with(|own| {
        own.get_or_init(|| stop.clone());
    });
}

/// Whether the flag that this thread heeds is set.
pub fn is_interrupted() -> bool {
    STOP.with(|own| own.get().is_some_and(|stop| stop.load(Ordering::Relaxed)))
}
