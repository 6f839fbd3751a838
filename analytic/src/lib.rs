//! Exact values and approximations for the models of regenq.
//!
//! A [`Theory`] takes a model's parameters, never its process, and writes what it knows on a
//! [`Sheet`] of questions. The general solvers are open to any model:
//!
//! ```
//! use regenq_analytic::{Chain, Qbd};
//!
//! // A machine that fails at rate 1 and is repaired at rate 3.
//! let mut machine = Chain::new(2);
//! machine.add(0, 1, 1.0);
//! machine.add(1, 0, 3.0);
//! assert_eq!(machine.stationary()?, [0.75, 0.25]);
//!
//! // An M/M/1 queue at load 0.9. It has one phase, and its rules repeat from level 1 on.
//! let queue = Qbd::solve((0, ()), 1, |level, _, go| {
//!     go(level + 1, (), 0.9);
//!     if level > 0 {
//!         go(level - 1, (), 1.0);
//!     }
//!     Ok(())
//! })?;
//! assert!((queue.mean(|level, _| level as f64) - 9.0).abs() < 1e-12);
//! # Ok::<(), regenq_analytic::SolveError>(())
//! ```
//!
//! [`Truncation`] solves other infinite chains, and [`Passage`] follows one customer through them.
//! A [`Law`] answers all questions about a metric at once, and a [`Method`] tells a row which
//! assumption is missing. [`Dynamics`] describe a chain for the time from its start.

mod answer;
mod budget;
mod classics;
mod deprecated;
mod entry;
mod error;
mod hybrid;
#[doc(hidden)]
pub mod internal;
mod link;
mod markov;
mod method;
mod modulated;
mod multiserver;
mod network;
mod polling;
mod retrial;
mod sheet;
mod solvers;
mod theory;
mod time_scale;
mod transient;

pub use answer::{Answer, Kind, Reference};
pub use entry::Entry;
pub use error::SolveError;
pub use method::Method;
pub use sheet::Sheet;
pub use solvers::chain::Chain;
pub use solvers::law::{CountLaw, Law, TimeLaw};
pub use solvers::passage::{Destination, Passage};
pub use solvers::qbd::Qbd;
pub use solvers::truncation::Truncation;
pub use theory::Theory;
pub use transient::{Dynamics, Moves};

use error::Solved;
