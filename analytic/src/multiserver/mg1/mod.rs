//! Poisson arrivals at one server.

pub mod classic;
pub mod delays;
pub mod departures;
pub mod size_based;
pub mod threshold;
pub mod times;
