//! The checked values of a table's keys.

use crate::fault::{Fault, Location};
use crate::formula::{Average, Shifts, Term, Variable};
use regenq_engine::internal::{check_rate, curve_of};
use regenq_engine::{Arrival, Distribution};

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
    /// A list; that of a matrix holds its rows.
    List(Vec<Value>),
    /// Values under names that the file chooses, in its order.
    Map(Vec<(String, Value)>),
    /// Assignments of which some pick their variable by the state: pairs of that and its new value.
    #[doc(hidden)]
    Settings(Vec<(Term, Term)>),
    /// The tables that one stands for, each with the values of its indices in words.
    #[doc(hidden)]
    Repeats(Vec<(String, Fields)>),
    /// A number of servers that changes with the time.
    #[doc(hidden)]
    Shifts(Shifts),
}

/// A table whose values have the shapes that its [`Key`](crate::Key)s ask for.
#[derive(Clone, Debug, Default)]
pub struct Fields {
    entries: Vec<(&'static str, Value, Location)>,
    /// Where the entries of maps stand, by names such as `route.cpu`.
    inner: Vec<(String, Location)>,
    /// Whether the system is wanted from time 0 alone, so that it may stop, or grow for ever.
    #[doc(hidden)]
    pub is_from_start: bool,
    /// Whether a formula under `[run]` may name the system's counts.
    #[doc(hidden)]
    pub has_importance: bool,
}

impl Fields {
    /// Adds a value, with the line that it came from.
    pub fn insert(&mut self, key: &'static str, value: Value, line: Option<usize>) {
        self.insert_located(key, value, Location { line, span: None });
    }

    #[doc(hidden)]
    pub fn insert_located(&mut self, key: &'static str, value: Value, location: Location) {
        self.entries.push((key, value, location));
    }

    #[doc(hidden)]
    pub fn locate_inner(&mut self, inner: Vec<(String, Location)>) {
        self.inner.extend(inner);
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

    /// The first thing that `find` makes of a key and its value, here or in the tables within.
    fn search<T>(&self, find: &impl Fn(&'static str, &Value, Location) -> Option<T>) -> Option<T> {
        fn within<T>(
            value: &Value,
            visit: &impl Fn(&Value) -> Option<T>,
            tables: &impl Fn(&Fields) -> Option<T>,
        ) -> Option<T> {
            match value {
                Value::Table(table) => tables(table),
                Value::Tables(all) => all.iter().find_map(tables),
                Value::Repeats(all) => all.iter().find_map(|(_, table)| tables(table)),
                Value::List(items) => items.iter().find_map(|item| within(item, visit, tables)),
                Value::Map(items) => items
                    .iter()
                    .find_map(|(_, item)| within(item, visit, tables)),
                plain => visit(plain),
            }
        }
        let in_table = |table: &Self| table.search(find);
        self.entries.iter().find_map(|(key, value, location)| {
            within(value, &|plain| find(key, plain, *location), &in_table)
        })
    }

    /// The first key that changes with the time, and its line.
    #[doc(hidden)]
    pub fn varying_key(&self) -> Option<(&'static str, Option<usize>)> {
        self.search(&|key, value, location| {
            let varies = match value {
                Value::Arrival(arrival) => curve_of(arrival).is_some(),
                Value::Formula(term) => term.has_time(),
                other => matches!(other, Value::Shifts(_)),
            };
            varies.then_some((key, location.line))
        })
    }

    /// Refuses a rate of arrivals that is none at some time before this one.
    #[doc(hidden)]
    pub fn check_rates(&self, until: f64) -> Result<(), Fault> {
        let fault = self.search(&|key, value, location| {
            let Value::Arrival(arrival) = value else {
                return None;
            };
            let cause = format!(
                "the rate of `{key}` {}",
                check_rate(&**curve_of(arrival)?, until).err()?
            );
            Some(Fault::of_a_rate(cause).located(location))
        });
        fault.map_or(Ok(()), Err)
    }

    /// The most servers of a key, and their shifts if they have some.
    pub(crate) fn servers(&self, key: &str) -> Result<(usize, Option<Shifts>), Fault> {
        match self.get(key) {
            Some(Value::Shifts(shifts)) => Ok((shifts.most(), Some(shifts.clone()))),
            _ => Ok((self.whole(key)?, None)),
        }
    }

    /// The line of a key.
    pub fn line(&self, key: &str) -> Option<usize> {
        self.location(key).line
    }

    pub(crate) fn location(&self, key: &str) -> Location {
        let entry = self.entries.iter().find(|entry| entry.0 == key);
        entry.map(|entry| entry.2).unwrap_or_default()
    }

    /// A fault in the value of a key.
    pub fn fault(&self, key: &str, cause: impl Into<String>, remedy: impl Into<String>) -> Fault {
        Fault::new(cause, remedy).located(self.location(key))
    }

    /// The same for an entry of a map, which is at `path` within the value of the key.
    pub(crate) fn fault_within(
        &self,
        (key, path): (&str, &str),
        cause: impl Into<String>,
        remedy: impl Into<String>,
    ) -> Fault {
        let name = format!("{key}.{path}");
        let entry = self.inner.iter().find(|entry| entry.0 == name);
        Fault::new(cause, remedy)
            .located(entry.map(|entry| entry.1).unwrap_or_default())
            .located(self.location(key))
    }

    pub(crate) fn missing(&self, key: &str, kind: &str) -> Fault {
        self.fault(key, format!("`{key}` is missing"), format!("give {kind}"))
    }

    /// The value of a key as any type that its shape allows, such as `Vec<f64>` for a list,
    /// `Vec<Vec<f64>>` for a matrix, or `Vec<(String, Distribution)>` for a map.
    pub fn value<T: FromValue>(&self, key: &str) -> Result<T, Fault> {
        self.get(key)
            .and_then(T::from_value)
            .ok_or_else(|| self.missing(key, T::DESCRIPTION))
    }

    /// The same for a key that may be left out.
    pub fn optional<T: FromValue>(&self, key: &str) -> Result<Option<T>, Fault> {
        self.get(key).map(|_| self.value(key)).transpose()
    }

    /// A number.
    pub fn number(&self, key: &str) -> Result<f64, Fault> {
        self.value(key)
    }

    /// A whole number; `usize::MAX` for no limit.
    pub fn whole(&self, key: &str) -> Result<usize, Fault> {
        self.value(key)
    }

    /// A word or a name.
    pub fn text(&self, key: &str) -> Result<&str, Fault> {
        match self.get(key) {
            Some(Value::Text(text)) => Ok(text),
            _ => Err(self.missing(key, "a word")),
        }
    }

    /// A distribution.
    pub fn distribution(&self, key: &str) -> Result<Distribution, Fault> {
        self.value(key)
    }

    /// A stream of arrivals.
    pub fn arrival(&self, key: &str) -> Result<Arrival, Fault> {
        self.value(key)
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

/// A type that [`Fields::value`] can give.
pub trait FromValue: Sized {
    /// What a file must give for it, such as "a number".
    const DESCRIPTION: &'static str;

    /// `None` for a value of another shape.
    fn from_value(value: &Value) -> Option<Self>;
}

impl FromValue for f64 {
    const DESCRIPTION: &'static str = "a number";

    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Number(number) => Some(*number),
            _ => None,
        }
    }
}

impl FromValue for usize {
    const DESCRIPTION: &'static str = "a whole number";

    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Number(number) => Some(*number as usize),
            _ => None,
        }
    }
}

impl FromValue for String {
    const DESCRIPTION: &'static str = "a word";

    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Text(text) => Some(text.clone()),
            _ => None,
        }
    }
}

impl FromValue for Distribution {
    const DESCRIPTION: &'static str = "a distribution";

    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Distribution(law) => Some(law.clone()),
            _ => None,
        }
    }
}

impl FromValue for Arrival {
    const DESCRIPTION: &'static str = "a stream of arrivals";

    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Arrival(arrival) => Some(arrival.clone()),
            _ => None,
        }
    }
}

impl<T: FromValue> FromValue for Vec<T> {
    const DESCRIPTION: &'static str = "a list";

    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::List(items) => items.iter().map(T::from_value).collect(),
            _ => None,
        }
    }
}

impl<T: FromValue> FromValue for Vec<(String, T)> {
    const DESCRIPTION: &'static str = "a table";

    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Map(entries) => {
                let entry =
                    |(name, value): &(String, Value)| Some((name.clone(), T::from_value(value)?));
                entries.iter().map(entry).collect()
            }
            _ => None,
        }
    }
}
