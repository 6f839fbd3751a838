//! Servers, their waiting lines and a discipline, as a part that a process can hold.

mod builder;
mod plain;
mod preemption;
mod roster;
mod servers;
mod service;
mod state;

pub use builder::StationBuilder;
pub use state::Station;
