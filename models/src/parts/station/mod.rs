//! Servers, their waiting lines and a discipline, as a part that a process can hold.
//!
//! `service` is the general way through a station. `plain`, `lone`, `by_class` and `shortest_left` are
//! shorter ways for the commonest stations, and give the very same numbers. So do `single` and
//! `two_classes`, which have event loops of their own.

mod admission;
mod builder;
mod by_class;
mod deadlines;
mod lone;
mod networked;
mod occupancy;
mod plain;
mod preemption;
mod redraw;
mod roster;
mod rota;
mod seniority;
mod servers;
mod service;
mod shared;
mod sharing;
mod shifts;
mod shortest_left;
mod single;
mod standings;
mod state;
mod two_classes;
mod visits;
mod waiting;

pub(crate) use admission::SharedBuffer;
pub use builder::StationBuilder;
pub use state::Station;
pub(crate) use state::Way;
