//! Formulas over the columns of a table.

mod compile;
mod part;
mod sum;

pub use compile::names_in;
pub use part::Outcome;

use super::Environment;
use crate::files::table::Table;
use crate::{Cell, InputError};
use compile::Compiler;
use part::Part;
use regenq_models::Fault;
use sum::Adder;

pub struct RowFormula {
    /// The column's name, or the formula as it was written.
    pub title: String,
    /// The columns that it reads.
    pub columns: Vec<usize>,
    root: Part,
    adder: Adder,
}

impl RowFormula {
    /// A column, by its name or its number, or else a formula. Without a text, the only column.
    pub fn column_or_formula(
        text: Option<&str>,
        table: &dyn Table,
        vars: &dyn Environment,
    ) -> Result<Self, InputError> {
        let as_column = table
            .column(text)
            .map(|column| Self::of_column(table, column));
        let Some(text) = text.map(str::trim) else {
            return as_column;
        };
        // Names match without regard to hyphens, but these are minus signs.
        let subtracts = text.starts_with('-') || text.contains(" - ");
        let is_one_name = |c: char| c.is_alphanumeric() || " _.".contains(c);
        let has_operator = text
            .split(' ')
            .any(|word| ["and", "or", "not"].contains(&word));
        match as_column {
            Ok(column) if !subtracts || column.title == text => Ok(column),
            Err(error) if text.chars().all(is_one_name) && !has_operator => Err(error),
            _ => Self::new(text, table, vars),
        }
    }

    pub fn new(text: &str, table: &dyn Table, vars: &dyn Environment) -> Result<Self, InputError> {
        let mut compiler = Compiler {
            table,
            vars,
            columns: Vec::new(),
        };
        let in_table = |fault: Fault| InputError::new(table.name(), fault);
        let root = compiler.formula(text).map_err(in_table)?;
        if compiler.columns.is_empty() {
            let remedy = "a name with spaces goes in `backquotes`, and a word in 'quotes'";
            return Err(in_table(Fault::new(
                format!("`{text}` names no column"),
                remedy,
            )));
        }
        Ok(Self {
            title: text.trim().into(),
            columns: compiler.columns,
            root,
            adder: Adder::default(),
        })
    }

    pub fn of_column(table: &dyn Table, column: usize) -> Self {
        let title = match table.header()[column].as_str() {
            "" => format!("column {}", column + 1),
            name => name.into(),
        };
        Self {
            title,
            columns: vec![column],
            root: Part::Column(column),
            adder: Adder::default(),
        }
    }

    /// Whether a column has the value of a var.
    pub fn joining(table: &dyn Table, column: usize, var: &Cell) -> Self {
        let root = match var {
            Cell::Number(number) => Part::IsNear(column, *number),
            Cell::Text(text) => Part::is_text(column, text),
        };
        Self {
            title: format!("{} == {var}", table.header()[column]),
            columns: vec![column],
            root,
            adder: Adder::default(),
        }
    }

    /// Its title, as a part of a longer formula.
    pub fn grouped_title(&self) -> String {
        match self.root {
            Part::Chain(..) | Part::If(_) => format!("({})", self.title),
            _ => self.title.clone(),
        }
    }

    /// The column, if it is nothing but a column.
    pub fn as_column(&self) -> Option<usize> {
        matches!(self.root, Part::Column(_)).then(|| self.columns[0])
    }

    /// The first column that it subtracts, which is often a clock.
    pub fn subtracted_column(&self) -> Option<usize> {
        self.root.subtracted_column()
    }

    /// A warning, if rounding has spoilt its values so far.
    pub fn on_rounding(&self) -> Option<String> {
        self.adder.is_too_coarse().then(|| {
            format!(
                "the differences in `{}` are hardly larger than their rounding, which may bias them; they are exact only between unscaled cells of at most nine decimals",
                self.title
            )
        })
    }

    /// Its value in the table's current row.
    #[inline]
    pub fn evaluate(&self, table: &dyn Table) -> Result<Outcome, InputError> {
        let outcome = self.evaluate_despite_words(table)?;
        if let Outcome::Gap(column) = outcome {
            // This refuses a word.
            table.value(column)?;
        }
        Ok(outcome)
    }

    /// Its value, where a word in place of a number counts as a missing value.
    #[inline]
    pub fn evaluate_despite_words(&self, table: &dyn Table) -> Result<Outcome, InputError> {
        match self.root.evaluate(table, &self.adder)? {
            Outcome::Value(value) if !value.is_finite() => Err(table.fault(
                format!("`{}` has no finite value here", self.title),
                "leave such rows out with a condition".into(),
            )),
            outcome => Ok(outcome),
        }
    }
}
