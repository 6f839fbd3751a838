//! The system, and the means that any law of its primaries and secondaries gives.

use crate::Entry;
use crate::solvers::phases::Crowd;
use regenq_engine::PhaseType;
use regenq_models::Class;
use regenq_models::internal::measures::*;

/// The mean of a function of the numbers of secondaries and of primaries.
pub type Mean<'a> = &'a dyn Fn(&dyn Fn(usize, usize) -> f64) -> f64;

pub struct ModifiedErlang<'a> {
    pub servers: usize,
    pub primary_rate: f64,
    pub primary_service: PhaseType,
    pub secondary: &'a Class,
}

impl ModifiedErlang<'_> {
    pub fn primary_moves(&self, primaries: &Crowd, mut go: impl FnMut(Crowd, f64)) {
        if primaries.size() < self.servers {
            for (next, share) in primaries.joined(&self.primary_service) {
                go(next, share * self.primary_rate);
            }
        }
        primaries.progress(&self.primary_service, go);
    }

    /// The rate at which services end among the first `secondaries`.
    pub fn service_rate(&self, secondaries: usize, primaries: usize) -> f64 {
        secondaries.min(self.servers - primaries) as f64 / self.secondary.service.mean()
    }

    pub fn waiting(&self, secondaries: usize, primaries: usize) -> usize {
        (secondaries + primaries).saturating_sub(self.servers)
    }

    pub fn write_means(&self, mean: Mean, is_whole: bool, entry: &mut Entry) {
        let rate = self.secondary.rate();
        let queue = mean(&|level, primaries| self.waiting(level, primaries) as f64);
        // Equation (21): the states in which a primary's arrival displaces a secondary.
        let exposed = mean(&|level, primaries| {
            f64::from(primaries < self.servers && level + primaries >= self.servers)
        });
        entry
            .of(self.secondary)
            .delays(rate, queue / rate, self.secondary.service.mean())
            .mean_of(INTERRUPTIONS, self.primary_rate / rate * exposed);
        if is_whole {
            let empty = mean(&|level, primaries| f64::from(level + primaries == 0));
            entry.overall().mean_of(EMPTY, empty);
        }
    }
}
