//! What every model implements.

use crate::diagram::Diagram;
use crate::purpose::Purpose;
use crate::{Fault, Fields, Key, Metric};
use regenq_engine::Simulator;

/// A kind of system that a scenario can name.
pub trait Model: Sized + Send + Sync + 'static {
    /// The word after `model =`.
    const NAME: &'static str;
    /// Other words for it.
    #[doc(hidden)]
    const ALIASES: &'static [&'static str] = &[];
    /// One line on what the system is.
    const SUMMARY: &'static str;
    /// The keys of `[system]`.
    const KEYS: &'static [Key];

    /// Makes the system from the values of its keys.
    fn read(fields: &Fields) -> Result<Self, Fault>;

    /// What can be measured in this system.
    fn metrics(&self) -> Vec<Metric>;

    /// The process, or why this system cannot be simulated.
    fn simulator(&self) -> Result<Simulator, NoSimulation>;

    /// The same system, prepared for one use.
    #[doc(hidden)]
    fn for_purpose(self, _purpose: Purpose) -> Self {
        self
    }

    /// One sentence for each part of the description that has no effect on this system. The rows
    /// show the sentences that hold at every point of a sweep.
    #[doc(hidden)]
    fn remarks(&self) -> Vec<String> {
        Vec::new()
    }

    /// The system as the report draws it.
    #[doc(hidden)]
    fn diagram(&self) -> Option<Diagram> {
        None
    }

    /// Pairs of a metric's name and its meaning, for `regenq describe`.
    fn glossary() -> Vec<(String, &'static str)> {
        Vec::new()
    }
}

/// Why a system has no simulator.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum NoSimulation {
    /// The system has no steady state.
    #[error("{0}")]
    Unstable(String),
    /// It did not settle in a pilot run, though it may have a steady state.
    #[error("{0}")]
    Unsettled(String),
    /// Its description is at fault.
    #[error(transparent)]
    Fault(#[from] Fault),
}
