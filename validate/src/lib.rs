//! Simulates queueing models and checks every run against exact theory.
//!
//! A [`Study`] holds scenarios. Running it simulates and solves every point, and compares:
//!
//! ```
//! use regenq::{Registry, Settings, Source, Study, Verdict};
//!
//! let text = r#"
//!     model = "multiserver"
//!     [system]
//!     servers = 1
//!     [[system.class]]
//!     name = "job"
//!     arrival = "poisson(rate=0.5)"
//!     service = "constant(1)"
//!     [run]
//!     metrics = ["job.wait"]
//! "#;
//! let mut study = Study::new(Registry::built_in(), Settings::default());
//! study.add(Source::from_text("M/D/1", text))?;
//! let results = study.run()?;
//!
//! let row = results.rows().next().unwrap();
//! assert_eq!((row.value, row.verdict), (Some(0.5), Some(Verdict::Agree)));
//! # Ok::<(), regenq::Error>(())
//! ```
//!
//! To add a model of your own, implement [`engine::Process`], [`Model`] and [`Theory`], and
//! register it with [`Registry::with`]; `examples/vacations.rs` does so.

mod cli;
mod estimate;
mod output;
mod registry;
mod report;
mod results;
mod study;

pub use cli::command_line;
pub use estimate::{Cycles, Series};
pub use output::Format;
pub use registry::Registry;
pub use results::{PointResult, Results, Row, ScenarioResult, Tally, Verdict};
pub use study::{Executor, Mode, Settings, Study};

pub use regenq_analytic::{Chain, Entry, Kind, Qbd, Sheet, SolveError, Theory};
pub use regenq_engine as engine;
pub use regenq_models::{
    Estimability, Fault, Fields, Key, Metric, Model, Nature, NoSimulation, Shape,
};
pub use regenq_scenarios::{Cell, InputError, Source};

/// Why there are no results.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file or an argument is at fault.
    #[error(transparent)]
    Input(Box<InputError>),
    /// A computation could not finish, or its results could not be written.
    #[error("{0}")]
    Unfinished(String),
}

impl From<InputError> for Error {
    fn from(error: InputError) -> Self {
        Self::Input(error.into())
    }
}

impl Error {
    pub(crate) fn input(
        place: impl std::fmt::Display,
        cause: impl Into<String>,
        remedy: impl Into<String>,
    ) -> Self {
        InputError::new(place, Fault::new(cause, remedy)).into()
    }
}
