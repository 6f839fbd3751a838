//! The model `multiserver`.

mod disciplines;
mod features;
mod invariants;
mod laws;
