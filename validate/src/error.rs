//! Why there are no results.

use regenq_models::Fault;
use regenq_scenarios::InputError;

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
