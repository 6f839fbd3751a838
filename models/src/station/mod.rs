//! What a station is, in `multiserver`, in `polling` and at each node of a `network` alike.

mod discipline;
mod keys;
mod polling;
mod vacation_server;
mod vacations;

pub use crate::parts::features::Feature;
pub use discipline::Discipline;
pub use keys::*;
pub use polling::{Policy, PolledQueue};
pub use vacation_server::VacationServer;
pub use vacations::Rest;
