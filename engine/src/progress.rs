//! Lets long work that has no handle on its study, such as a solver, say how far it has got.

use std::cell::OnceCell;
use std::sync::Arc;

/// Takes a few words on the work that is under way.
pub type Listener = Arc<dyn Fn(&str) + Send + Sync>;

thread_local! {
    static LISTENER: OnceCell<Listener> = const { OnceCell::new() };
}

/// Makes a new thread tell this listener for the rest of its life.
pub fn listen(listener: &Listener) {
    LISTENER.with(|own| {
        own.get_or_init(|| listener.clone());
    });
}

/// Tells the listener of this thread, if it has one.
pub fn tell_progress(words: impl FnOnce() -> String) {
    LISTENER.with(|own| {
        if let Some(listener) = own.get() {
            listener(&words());
        }
    });
}
