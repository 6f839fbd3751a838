//! The transient solver: the distribution of a Markov chain at a time, windows, and first passages.
//!
//! A model gives its [`Dynamics`](crate::Dynamics). The states are found as probability reaches them, and those that
//! hold next to none are cut; what is lost so is counted, and enters the error of each value.

mod absorption;
mod answers;
mod curves;
mod flow;
mod graph;
mod levels;
mod mass;
mod quadrature;
mod racer;
mod races;
mod refinement;
mod runge_kutta;
mod squaring;
mod stays;
mod uniformization;
mod windows;

pub use answers::{REFERENCES, needs};
pub use curves::gentle_pieces;
pub use stays::{Asked, from_entries};
