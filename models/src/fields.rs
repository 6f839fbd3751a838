//! The checked values of a table's keys.

use crate::markov::{Average, Term, Variable};
use regenq_engine::{Arrival, Distribution, InvalidParameter};

/// What is wrong with the description of a system, and how to mend it.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{cause}; {remedy}")]
#[non_exhaustive]
pub struct Fault {
    /// The line of the file, where known.
    pub line: Option<usize>,
    /// What is wrong.
    pub cause: String,
    /// What to do about it.
    pub remedy: String,
}

impl Fault {
    /// A fault without a place.
    pub fn new(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            line: None,
            cause: cause.into(),
            remedy: remedy.into(),
        }
    }

    /// Places the fault on a line, unless it has one.
    pub fn at(mut self, line: impl Into<Option<usize>>) -> Self {
        self.line = self.line.or(line.into());
        self
    }
}

impl From<InvalidParameter> for Fault {
    fn from(error: InvalidParameter) -> Self {
        Self::new(error.to_string(), "correct that value")
    }
}

/// The value of one key: see [`Shape`](crate::Shape).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Value {
    /// A number; infinity for no limit.
    Number(f64),
    /// A word or a name.
    Text(String),
    /// A distribution.
    Distribution(Distribution),
    /// A stream of arrivals.
    Arrival(Arrival),
    /// A table.
    Table(Fields),
    /// A list of tables.
    Tables(Vec<Fields>),
    /// State variables.
    Ranges(Vec<Variable>),
    /// A formula over the state variables.
    Formula(Term),
    /// Pairs of a state variable's number and its new value.
    Assignments(Vec<(usize, Term)>),
    /// Named formulas over long-run averages.
    Averages(Vec<Average>),
}

/// A table whose values have the shapes that its [`Key`](crate::Key)s ask for.
#[derive(Clone, Debug, Default)]
pub struct Fields {
    entries: Vec<(&'static str, Value, Option<usize>)>,
}

impl Fields {
    /// Adds a value, with the line that it came from.
    pub fn insert(&mut self, key: &'static str, value: Value, line: Option<usize>) {
        self.entries.push((key, value, line));
    }

    /// The keys and their values.
    pub fn iter(&self) -> impl Iterator<Item = (&'static str, &Value)> {
        self.entries.iter().map(|(key, value, _)| (*key, value))
    }

    /// The value of a key, if it was given or has a default.
    pub fn get(&self, key: &str) -> Option<&Value> {
        self.iter()
            .find(|entry| entry.0 == key)
            .map(|entry| entry.1)
    }

    /// The line of a key.
    pub fn line(&self, key: &str) -> Option<usize> {
        self.entries.iter().find(|entry| entry.0 == key)?.2
    }

    /// A fault on the line of a key.
    pub fn fault(&self, key: &str, cause: impl Into<String>, remedy: impl Into<String>) -> Fault {
        Fault::new(cause, remedy).at(self.line(key))
    }

    pub(crate) fn missing(&self, key: &str, kind: &str) -> Fault {
        self.fault(key, format!("`{key}` is missing"), format!("give {kind}"))
    }

    /// A number.
    pub fn number(&self, key: &str) -> Result<f64, Fault> {
        match self.get(key) {
            Some(Value::Number(number)) => Ok(*number),
            _ => Err(self.missing(key, "a number")),
        }
    }

    /// A whole number; `usize::MAX` for no limit.
    pub fn whole(&self, key: &str) -> Result<usize, Fault> {
        Ok(self.number(key)? as usize)
    }

    /// A word or a name.
    pub fn text(&self, key: &str) -> Result<&str, Fault> {
        match self.get(key) {
            Some(Value::Text(text)) => Ok(text),
            _ => Err(self.missing(key, "a word")),
        }
    }

    /// The one of `meanings` whose place is that of the key's word among `words`.
    pub fn choice<T: Copy>(&self, key: &str, words: &[&str], meanings: &[T]) -> Result<T, Fault> {
        let word = self.text(key)?;
        let place = words.iter().position(|known| *known == word);
        let meaning = place.and_then(|place| meanings.get(place).copied());
        meaning.ok_or_else(|| self.missing(key, &format!("one of {}", words.join(", "))))
    }

    /// A distribution.
    pub fn distribution(&self, key: &str) -> Result<Distribution, Fault> {
        match self.get(key) {
            Some(Value::Distribution(law)) => Ok(law.clone()),
            _ => Err(self.missing(key, "a distribution")),
        }
    }

    /// A stream of arrivals.
    pub fn arrival(&self, key: &str) -> Result<Arrival, Fault> {
        match self.get(key) {
            Some(Value::Arrival(arrival)) => Ok(arrival.clone()),
            _ => Err(self.missing(key, "a stream of arrivals")),
        }
    }

    /// A table.
    pub fn table(&self, key: &str) -> Result<&Fields, Fault> {
        match self.get(key) {
            Some(Value::Table(table)) => Ok(table),
            _ => Err(self.missing(key, "a table")),
        }
    }

    /// One or more tables.
    pub fn tables(&self, key: &str) -> Result<&[Fields], Fault> {
        match self.get(key) {
            Some(Value::Tables(tables)) if !tables.is_empty() => Ok(tables),
            _ => Err(self.missing(key, "at least one table")),
        }
    }
}
