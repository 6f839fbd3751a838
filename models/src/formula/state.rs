//! The variables of a state, and metrics that are formulas over its long-run averages.

use super::Term;

/// A state variable.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// Its name.
    pub name: String,
    /// Its least value.
    pub least: i64,
    /// Its greatest value, if it has one.
    pub most: Option<i64>,
}

impl Variable {
    /// A variable with this range.
    pub fn new(name: String, least: i64, most: Option<i64>) -> Self {
        Self { name, least, most }
    }

    /// The name of the array that it is an element of, such as `q` for `q[2]`.
    pub(crate) fn array(&self) -> Option<&str> {
        Some(self.name.split_once('[')?.0)
    }
}

/// A long-run quantity of the chain.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Ingredient {
    /// The time average of a formula over the state.
    Mean(Term),
    /// How often the transitions with this name happen per unit time.
    Rate(String),
    /// The time that a unit stays in this count, first in first out.
    TimeIn(Term),
}

/// A metric: a formula over long-run quantities.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Average {
    /// Its name.
    pub name: String,
    /// The formula, whose variables are the ingredients.
    pub formula: Term,
    /// The long-run quantities in it.
    pub ingredients: Vec<Ingredient>,
}

impl Average {
    /// A metric with this formula.
    pub fn new(name: String, formula: Term, ingredients: Vec<Ingredient>) -> Self {
        Self {
            name,
            formula,
            ingredients,
        }
    }
}
