//! The time from the start.

mod limits;
mod own_model;
mod studies;
