//! The systems that regenq simulates. Each module holds one model: its parameters, its metrics,
//! its stability condition and its process. Nothing here knows a solution.
//!
//! A model is read from [`Fields`], which a scenario file or a program fills:
//!
//! ```
//! use regenq_engine::{Arrival, Distribution, Experiment, Summary};
//! use regenq_models::{Fields, Model, Value, hybrid::Hybrid};
//!
//! let time = |mean| Distribution::exponential(mean).map(Value::Distribution);
//! let mut fields = Fields::default();
//! fields.insert("arrival", Value::Arrival(Arrival::poisson(1.0)?), None);
//! fields.insert("overlay_rate", Value::Number(2.0), None);
//! fields.insert("underlay_rate", Value::Number(2.0), None);
//! for key in ["absent", "present", "work"] {
//!     fields.insert(key, time(1.0)?, None);
//! }
//! let link = Hybrid::read(&fields)?;
//!
//! let sojourn = link.metrics().into_iter().find(|m| m.name() == "sojourn").unwrap();
//! let target = sojourn.target(Summary::Mean).unwrap();
//! let outcome = Experiment::new(link.simulator()?, vec![target]).run()?;
//! // With equal rates this is an M/M/1 queue.
//! assert!((outcome.estimates[0].as_ref().unwrap().value - 1.0).abs() < 0.03);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod hybrid;
pub mod integrated;
#[doc(hidden)]
pub mod internal;
pub mod link;
pub mod markov;
pub mod multiserver;
pub mod retrial;
pub mod spectrum;

mod fields;
mod key;
mod metric;
mod shared;

pub use fields::{Fault, Fields, Value};
pub use key::{Key, Need, Shape};
pub use metric::{Metric, Nature, Standing};
pub use shared::class::Class;

use regenq_engine::Simulator;

/// A kind of system that a scenario can name.
pub trait Model: Sized + Send + Sync + 'static {
    /// The word after `model =`.
    const NAME: &'static str;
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
    fn for_purpose(self, _purpose: internal::Purpose) -> Self {
        self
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
