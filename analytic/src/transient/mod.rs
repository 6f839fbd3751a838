//! A Markov chain's life from time 0: its law at a time, windows, and first passages.
//!
//! A model gives its [`Dynamics`]. The states are found as probability reaches them, and those that
//! hold next to none are cut; what is lost so is counted, and enters the error of each value.

mod absorption;
mod answers;
mod curves;
mod dynamics;
mod flow;
mod graph;
mod levels;
mod mass;
mod names;
mod quadrature;
mod racer;
mod races;
mod refinement;
mod runge_kutta;
mod shifts;
mod squaring;
mod stays;
mod streams;
mod uniformization;
mod windows;

pub use answers::{REFERENCES, needs};
pub use curves::gentle_pieces;
pub use dynamics::{Dynamics, Flow, GOAL, Moves, Outcomes, RIVAL, Reading, Stay};
pub use names::class_and_measure;
pub use shifts::{next_shift, shift_at};
pub use streams::{Streams, starts_of};
