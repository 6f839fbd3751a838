//! Whether a backlog has a steady state: yes, no, or not known.

use crate::load::reaches;

/// What is known of a class's backlog.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Stability {
    /// It has a steady state.
    Stable,
    /// It has none, for this reason.
    Unstable(String),
    /// Neither is known, for this reason.
    Unknown(String),
}

impl Stability {
    /// That of a queue which is stable just while its load is below its capacity.
    pub fn of_load(load: f64, capacity: f64) -> Self {
        match reaches(load, capacity) {
            true => Self::Unstable(format!(
                "the load is {load:.4}, and must be below {capacity}"
            )),
            false => Self::Stable,
        }
    }

    /// Whether it is known to be stable.
    pub fn is_stable(&self) -> bool {
        *self == Self::Stable
    }

    /// Whether it is known not to be.
    pub fn is_unstable(&self) -> bool {
        matches!(self, Self::Unstable(_))
    }

    pub(crate) fn without_formula(class: &str) -> Self {
        Self::Unknown(format!("no formula gives the stability limit of `{class}`"))
    }
}
