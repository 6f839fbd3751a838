//! Why a solver has no answer.

use regenq_models::Fault;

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
    /// The solver was stopped before it came to this question.
    #[doc(hidden)]
    #[error("the solver had not finished")]
    Deferred,
}

pub(crate) type Solved<T> = Result<T, SolveError>;

pub(crate) use crate::budget::go_on;
