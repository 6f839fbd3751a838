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

mod classics;
mod hybrid;
mod link;
mod markov;
mod modulated;
mod multiserver;
mod retrial;
mod sheet;
mod solvers;
mod time_scale;

pub use sheet::{Answer, Entry, Kind, Reference, Sheet};
pub use solvers::chain::Chain;
pub use solvers::qbd::Qbd;

use regenq_models::{Fault, Model};

/// What is known about a model without simulating it.
pub trait Theory: Model {
    /// Pairs of a reference's name and when it holds, for `regenq describe`.
    const REFERENCES: &'static [(&'static str, &'static str)] = &[];

    /// Groups of references that share code, so that one does not confirm another.
    const SHARING_CODE: &'static [&'static [&'static str]] = &[];

    /// Writes every reference whose assumptions this system meets.
    fn solve(&self, sheet: &mut Sheet);

    /// Why a system whose metrics do not say so has no steady state, or may have none.
    #[doc(hidden)]
    fn instability(&self) -> Option<SolveError> {
        None
    }
}

/// Why a solver has no answer.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    /// The problem is past a limit of the solver.
    #[error("{0}")]
    TooLarge(String),
    /// The solver could not vouch for its answer.
    #[error("{0}")]
    Unconverged(String),
    /// There is no steady state.
    #[error("{0}")]
    Unstable(String),
    /// There may be no steady state, so that a simulation cannot be trusted either.
    #[error("{0}")]
    Undecided(String),
    /// The chain has several closed classes; these two states are in different ones.
    #[error("the chain is reducible: neither of the states {0} and {1} leads to the other")]
    Reducible(usize, usize),
    /// The description of the system is at fault.
    #[error(transparent)]
    Fault(#[from] Fault),
}

type Solved<T> = Result<T, SolveError>;
