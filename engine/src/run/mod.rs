//! Running a process: a pilot chooses the method, then chunks run until the answer is precise.

mod analysis;
mod chunk;
mod error;
mod event_loop;
mod experiment;
mod pilot;
mod procedure;
mod rehearsal;
mod rounds;
mod second_look;
mod simulator;
mod walk;

pub use chunk::{Chunk, ChunkResult, Workers};
pub use error::RunError;
pub use experiment::{Experiment, Outcome};
pub use simulator::Simulator;
pub use walk::{Step, Walk};
