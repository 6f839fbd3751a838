//! Rules as a Markov chain: a state holds their variables, and then how far their clocks have got.
//!
//! A clock of phase type has a coordinate for its phase, which is 0 while it is neither running nor held.
//! The other clocks share two: which of them is in use, and the [tick](crate::markov::ticks) that it waits for.
//! When it waits for none, it ends at once. The chain stays in such a state for a while all the same,
//! and that time is not counted.

mod chain;
mod clocks;
mod moves;

pub use chain::{Expansion, obstacle};
pub use moves::Kind;
