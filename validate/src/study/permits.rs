//! Lets only so many threads compute at once, while any number wait for something else.

use std::sync::{Condvar, Mutex, PoisonError};

pub struct Permits {
    free: Mutex<usize>,
    returned: Condvar,
}

/// Does something to the permits when it is dropped, so that a panic leaves them right.
struct Undo<'a>(&'a Permits, fn(&Permits));

impl Drop for Undo<'_> {
    fn drop(&mut self) {
        self.1(self.0);
    }
}

impl Permits {
    pub fn new(count: usize) -> Self {
        Self {
            free: Mutex::new(count),
            returned: Condvar::new(),
        }
    }

    /// Works with a permit.
    pub fn holding<T>(&self, work: impl FnOnce() -> T) -> T {
        self.take();
        let _undo = Undo(self, Self::give_back);
        work()
    }

    /// Within such work, lets another thread have the permit for a while.
    pub fn lending<T>(&self, wait: impl FnOnce() -> T) -> T {
        self.give_back();
        let _undo = Undo(self, Self::take);
        wait()
    }

    fn take(&self) {
        let free = self.free.lock().unwrap_or_else(PoisonError::into_inner);
        let free = self.returned.wait_while(free, |free| *free == 0);
        *free.unwrap_or_else(PoisonError::into_inner) -= 1;
    }

    fn give_back(&self) {
        *self.free.lock().unwrap_or_else(PoisonError::into_inner) += 1;
        self.returned.notify_one();
    }
}
