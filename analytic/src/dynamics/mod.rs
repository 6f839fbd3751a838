//! How a model states its Markov chain, once for all solvers, and the parts that such chains share.

mod description;
mod fcfs;
mod moves;
mod names;
mod shifts;
mod streams;

pub use description::{Dynamics, Flow, Gauge, Reading, Reward, TaggedCustomer, UnboundedCount};
pub use moves::{GOAL, Moves, Outcomes, RIVAL};
pub use names::{class_and_measure, overall_measure};
pub use shifts::{next_shift, shift_at};
pub use streams::{Streams, starts_of};
