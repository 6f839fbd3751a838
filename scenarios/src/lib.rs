//! Scenario files: their format, their expressions and their sweeps.
//!
//! ```
//! use regenq_scenarios::{Scenario, Source};
//!
//! let text = r#"
//!     model = "multiserver"
//!     [vars]
//!     load = [0.5, 0.9]
//!     wait = "load / (1 - load)"
//!     [system]
//! "#;
//! let scenario = Scenario::parse(Source::from_text("demo", text), &[])?;
//! assert_eq!(scenario.points(), 2);
//! assert_eq!(scenario.scope(0).number("wait")?, 1.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod check;
mod error;
mod expression;
mod files;
mod find;
mod keys;
mod metric;
mod names;
mod plot;
mod samples;
mod scenario;
mod schema;
mod scope;
mod settings;
mod source;
mod sweep;
mod system;
mod tree;

pub use check::{Check, CheckKind};
pub use error::InputError;
pub use files::csv::CsvFile;
pub use files::encoding::read_text;
pub use find::{Find, Goal, Measured};
pub use metric::MetricSpec;
pub use names::{closest, lookup};
pub use plot::{Plot, PlotStyle};
pub use scenario::Scenario;
pub use schema::{describe_shape, json_schema};
pub use scope::{Cell, Scope};
pub use source::Source;

use regenq_models::Fault;

type Read<T> = Result<T, Fault>;
