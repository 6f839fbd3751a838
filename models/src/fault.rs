//! What is wrong with a description, and where.

use regenq_engine::InvalidParameter;

/// What is wrong with the description of a system, and how to mend it.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}; {remedy}")]
#[non_exhaustive]
pub struct Fault {
    /// The line of the file, where known.
    pub line: Option<usize>,
    /// What is wrong.
    pub cause: String,
    /// What to do about it.
    pub remedy: String,
    #[doc(hidden)]
    pub span: Option<Span>,
    #[doc(hidden)]
    pub kind: FaultKind,
}

/// The faults that some caller treats apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FaultKind {
    /// A name that does not exist, at any point of a sweep.
    UnknownName,
    /// A var that exists, but has no value here.
    VarWithoutValue,
    /// Two operands with nothing between them.
    MissingOperator,
    /// A value that a search needs, and that no method gives.
    NotSolved,
    /// The state, in a formula that has none.
    OverState,
    /// An element that an array lacks, or one that is set twice.
    Index,
    /// A rate that is none from some time on.
    BadRate,
    /// A state variable without an upper end has passed the largest whole number that is exact.
    Overflow,
    /// A search whose goal no value in its range meets.
    NoSolution,
    /// Any other.
    Other,
}

/// A part of a line, in bytes from its start.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    /// Its first byte.
    pub start: u16,
    /// The byte after it, which may lie past the line.
    pub end: u16,
}

/// Where something stands in a file, as far as that is known.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Location {
    /// Counted from 1.
    pub line: Option<usize>,
    /// The part of that line.
    pub span: Option<Span>,
}

impl Fault {
    /// A fault without a place.
    pub fn new(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            line: None,
            cause: cause.into(),
            remedy: remedy.into(),
            span: None,
            kind: FaultKind::Other,
        }
    }

    /// Places the fault on a line, unless it has one.
    pub fn at(self, line: impl Into<Option<usize>>) -> Self {
        self.located(Location {
            line: line.into(),
            span: None,
        })
    }

    /// The same for a part of a line.
    #[doc(hidden)]
    pub fn located(mut self, location: Location) -> Self {
        if self.line.is_none() {
            (self.line, self.span) = (location.line, location.span);
        }
        self
    }

    /// That of a rate which is none from some time on.
    #[doc(hidden)]
    pub fn of_a_rate(cause: impl Into<String>) -> Self {
        Self::new(cause, "keep it finite, and 0 or more, as with max(0, …)")
            .of_kind(FaultKind::BadRate)
    }

    #[doc(hidden)]
    pub fn of_kind(self, kind: FaultKind) -> Self {
        Self { kind, ..self }
    }
}

/// By the public fields alone, so that a program can make an equal one.
impl PartialEq for Fault {
    fn eq(&self, other: &Self) -> bool {
        (self.line, &self.cause, &self.remedy) == (other.line, &other.cause, &other.remedy)
    }
}

impl From<InvalidParameter> for Fault {
    fn from(error: InvalidParameter) -> Self {
        Self::new(error.to_string(), "correct that value")
    }
}
