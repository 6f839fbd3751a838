//! Running a process: a pilot chooses the method, then chunks run until the answer is precise.

mod analysis;
mod chunk;
mod course;
mod error;
mod event_loop;
mod experiment;
mod itinerary;
mod pilot;
mod procedure;
mod rare;
mod rehearsal;
mod rounds;
mod scouting;
mod second_look;
mod simulator;
mod splitting;
mod walk;
mod watch;

pub use chunk::{Chunk, ChunkResult, Workers};
pub use error::RunError;
pub use experiment::{Experiment, Outcome, Withheld};
pub use simulator::Simulator;
pub(crate) use splitting::Counsel;
pub use walk::{Step, Walk};
