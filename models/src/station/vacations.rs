//! Multiple vacations, the N-policy and setup times.

use crate::parts::features::Feature;
use regenq_engine::Distribution;

/// An idle server takes vacations while it finds nobody, then waits for its threshold, and then
/// goes through its setup.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rest {
    /// The length of a vacation.
    pub vacation: Option<Distribution>,
    /// How many must be present for it to start again.
    pub threshold: usize,
    /// The length of a setup.
    pub setup: Option<Distribution>,
}

impl Rest {
    /// A server that is ready whenever it is idle.
    pub(crate) const NONE: Self = Self {
        vacation: None,
        threshold: 1,
        setup: None,
    };

    /// The first of its keys that has an effect.
    pub(crate) fn key(&self) -> Option<&'static str> {
        match (self.threshold, &self.vacation, &self.setup) {
            (2.., ..) => Some("threshold"),
            (_, Some(_), _) => Some("vacation"),
            (.., Some(_)) => Some("setup"),
            _ => None,
        }
    }

    /// Whether an arrival to an empty system ever has to wait.
    pub fn is_taken(&self) -> bool {
        self.key().is_some()
    }

    /// The distributions of its vacations and setups.
    pub fn times(&self) -> impl Iterator<Item = &Distribution> {
        self.vacation.iter().chain(&self.setup)
    }
}

impl Feature {
    /// The features of the servers of a station.
    pub fn of_servers(rest: &Rest, has_shifts: bool) -> impl Iterator<Item = Self> + use<> {
        Self::select([
            (Self::Vacations, rest.is_taken()),
            (Self::Shifts, has_shifts),
        ])
    }
}
