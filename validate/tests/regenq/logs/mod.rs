//! Recorded data.

mod checks;
mod files;
mod series;
pub mod support;
mod trust;
