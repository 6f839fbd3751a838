//! What the models are made of, for a model in any crate.
//!
//! A process holds [`Arrivals`] and one or more [`Station`]s. Its metrics come from [`measures`],
//! which say what its [`Stability`] and its [`Tails`] leave of them.

mod arrivals;
pub(crate) mod class;
mod customer;
pub(crate) mod discipline;
pub(crate) mod features;
mod line;
pub(crate) mod lines;
pub(crate) mod loss;
pub(crate) mod measure;
pub mod measures;
pub(crate) mod no_effect;
pub(crate) mod pool;
pub(crate) mod saturation;
pub(crate) mod series;
mod stability;
mod station;
pub(crate) mod tails;

pub use arrivals::Arrivals;
pub use customer::Customer;
pub use discipline::{OnPreemption, QueueDiscipline, Victim};
pub use measure::Measure;
pub use stability::Stability;
pub(crate) use station::{SharedBuffer, Way};
pub use station::{Station, StationBuilder};
pub use tails::Tails;
