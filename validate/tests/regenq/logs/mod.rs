//! Recorded data.

mod checks;
mod files;
mod replications;
mod series;
mod stamps;
pub mod support;
mod tools;
mod trust;
mod warm_up;
