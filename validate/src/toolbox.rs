//! What the built-in models are made of, for a model of your own.
//!
//! | For its | Take |
//! |---|---|
//! | process | [`Arrivals`], and [`Station`]s with a [`QueueDiscipline`] |
//! | metrics | the [`measures`], with its [`Stability`] and [`Tails`] |
//! | Markov chain | its [`Dynamics`], with their [`Moves`], [`UnboundedCount`]s and [`TaggedCustomer`]s |
//! | other theory | a [`Method`] for its assumptions; [`Truncation`], [`Passage`], [`Qbd`] or [`Chain`]; a [`Law`] |

pub use regenq_analytic::{
    Chain, CountLaw, Destination, Dynamics, Law, Method, Moves, Passage, Qbd, TaggedCustomer,
    TimeLaw, Truncation, UnboundedCount,
};
pub use regenq_models::parts::{
    Arrivals, Customer, Measure, OnPreemption, QueueDiscipline, Stability, Station, StationBuilder,
    Tails, Victim, measures,
};
pub use regenq_models::{Class, FromValue};
