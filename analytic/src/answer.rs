//! What a theory says about one question.

use crate::SolveError;
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// What a reference claims to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Kind {
    /// The true value.
    Exact,
    /// Something near it.
    Approximation,
    /// At most the true value.
    LowerBound,
    /// At least the true value.
    UpperBound,
    /// A user's statement of the true value.
    Claim,
}

/// One answer to one question.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reference {
    /// The name of the method, such as `qbd`.
    pub name: String,
    /// What it claims to be.
    pub kind: Kind,
    /// The number.
    pub value: f64,
    /// A bound on its relative numerical error.
    pub accuracy: f64,
    /// What a reader should know about it.
    pub note: Option<String>,
    /// How long the solver took, where that is of interest.
    pub took: Option<Duration>,
}

/// All that a theory said about one question.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The references, in the order in which they were given.
    pub references: Vec<Reference>,
    /// Why a method that applies gave nothing.
    pub obstacle: Option<SolveError>,
    /// What keeps the methods that come nearest from giving an exact value.
    #[doc(hidden)]
    pub shortcomings: Vec<Shortcoming>,
    /// If the exact value is a difference that cancels to 0, how far from 0 the true value may lie.
    #[doc(hidden)]
    pub absolute_error: f64,
}

/// What keeps one method from answering a question.
#[derive(Clone, Debug, PartialEq)]
pub struct Shortcoming {
    pub(crate) method: String,
    /// How far the method is from it.
    pub(crate) distance: usize,
    /// Such as "`erlang-c` needs exponential service".
    pub description: String,
}

impl Answer {
    /// The first exact reference.
    pub fn exact(&self) -> Option<&Reference> {
        self.references
            .iter()
            .find(|reference| reference.kind == Kind::Exact)
    }
}
