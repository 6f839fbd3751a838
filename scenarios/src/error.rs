//! Bad input, as the user sees it.

use regenq_models::Fault;
use std::fmt;
use unicode_width::UnicodeWidthStr;

pub(crate) type Read<T> = Result<T, Fault>;

/// Of a long line, this much is shown before the fault, of it, and after it.
const MOST_SHOWN: usize = 70;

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

    /// The character of the line at which the fault begins, counted from 1.
    pub fn column(&self) -> Option<usize> {
        self.split_excerpt()
            .map(|[before, ..]| before.chars().count() + 1)
    }

    /// The line before the fault, the fault, and the rest.
    fn split_excerpt(&self) -> Option<[&str; 3]> {
        let (line, span) = (self.excerpt.as_deref()?, self.fault.span?);
        let (before, rest) = line.split_at_checked(span.start.into())?;
        let (marked, after) =
            rest.split_at_checked(usize::from(span.end - span.start).min(rest.len()))?;
        Some([before, marked, after])
    }

    fn write_excerpt(&self, line: usize, excerpt: &str, out: &mut fmt::Formatter) -> fmt::Result {
        let Some([before, marked, after]) = self.split_excerpt() else {
            return write!(
                out,
                "\n{line:>6} | {}",
                printable(excerpt.trim(), 2 * MOST_SHOWN)
            );
        };
        let reversed = |text: &str| text.chars().rev().collect::<String>();
        let before = reversed(&printable(&reversed(before.trim_start()), MOST_SHOWN));
        let [marked, after] = [marked, after.trim_end()].map(|part| printable(part, MOST_SHOWN));
        let (indent, carets) = (
            " ".repeat(before.width()),
            "^".repeat(marked.width().max(1)),
        );
        write!(
            out,
            "\n{line:>6} | {before}{marked}{after}\n{:>6} | {indent}{carets}",
            ""
        )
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
        if let Some(column) = self.column() {
            write!(out, ":{column}")?;
        }
        write!(out, ": {}", printable(&self.fault.cause, 800))?;
        if let (Some(line), Some(excerpt)) = (self.fault.line, &self.excerpt) {
            self.write_excerpt(line, excerpt, out)?;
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
