//! The model `network`.

mod scenarios;
pub mod support;
mod theory;
mod timelines;
