//! The models and their simulators, with a file per behaviour.

mod network;
mod polling;
mod rules;
mod station;
mod timelines;
