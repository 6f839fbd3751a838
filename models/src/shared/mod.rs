//! The parts that several models are made of.

pub mod class;
pub mod job;
pub mod lines;
pub mod load;
pub mod measure;
pub mod slots;
pub mod stability;
pub mod tails;
