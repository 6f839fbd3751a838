//! Bad input, as the user sees it.

use regenq_models::Fault;
use std::fmt;

/// A fault in a file or an argument: where it is, what it is, and what to do.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct InputError {
    /// The file, or whatever else is at fault.
    pub file: String,
    /// The line, the cause and the remedy.
    pub fault: Fault,
    /// The text of that line.
    pub excerpt: Option<String>,
}

impl InputError {
    /// A fault in this file.
    pub fn new(file: impl fmt::Display, fault: Fault) -> Self {
        Self {
            file: file.to_string(),
            fault,
            excerpt: None,
        }
    }
}

/// Shortens a user's text, and keeps control characters in it from reaching a terminal.
pub(crate) fn printable(text: &str, most: usize) -> String {
    let shown = text
        .chars()
        .take(most)
        .map(|c| if c.is_control() { ' ' } else { c });
    shown.chain(text.chars().nth(most).map(|_| '…')).collect()
}

impl fmt::Display for InputError {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}", printable(&self.file, 500))?;
        if let Some(line) = self.fault.line {
            write!(out, ":{line}")?;
        }
        write!(out, ": {}", printable(&self.fault.cause, 800))?;
        if let (Some(line), Some(excerpt)) = (self.fault.line, &self.excerpt) {
            write!(out, "\n{line:>6} | {}", printable(excerpt.trim(), 160))?;
        }
        write!(out, "\n  help: {}", printable(&self.fault.remedy, 800))
    }
}

impl std::error::Error for InputError {}

/// A fault in a data file, as a fault of the scenario's line that names the file.
pub(crate) fn within_scenario(error: InputError) -> Fault {
    let line = error
        .fault
        .line
        .map(|line| format!(":{line}"))
        .unwrap_or_default();
    Fault::new(
        format!("{}{line}: {}", error.file, error.fault.cause),
        error.fault.remedy,
    )
}
