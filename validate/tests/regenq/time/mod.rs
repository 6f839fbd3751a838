//! The time from the start.

mod limits;
mod networks;
mod own_model;
mod peaks;
mod studies;
mod support;
mod values;
