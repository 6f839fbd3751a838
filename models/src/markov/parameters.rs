//! What a model of rules is.

use crate::fault::Location;
use crate::formula::{Average, Ingredient, Term, Variable};
use crate::purpose::Purpose;

/// One way in which the state changes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Transition {
    /// Its name.
    pub name: String,
    /// The condition under which it can happen.
    pub when: Term,
    /// Its rate.
    pub rate: Term,
    /// The variables that it sets, all from the old state.
    pub then: Vec<(usize, Term)>,
    pub(super) rate_location: Location,
    pub(super) then_location: Location,
}

impl Transition {
    /// Whether `rate(name)` counts this transition.
    pub fn is_named(&self, name: &str) -> bool {
        self.name.to_lowercase() == name.to_lowercase()
    }
}

/// The rules of the model `markov`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Markov {
    /// The state variables.
    pub variables: Vec<Variable>,
    /// Their first values.
    pub start: Vec<i64>,
    /// The transitions.
    pub transitions: Vec<Transition>,
    /// The metrics.
    pub averages: Vec<Average>,
    pub(super) metrics_location: Location,
    pub(super) purpose: Purpose,
}

impl Markov {
    /// The ingredients of all metrics, each once. Each has a series, in this order.
    pub(super) fn ingredients(&self) -> Vec<Ingredient> {
        let mut distinct = Vec::new();
        for ingredient in self
            .averages
            .iter()
            .flat_map(|average| &average.ingredients)
        {
            if !distinct.contains(ingredient) {
                distinct.push(ingredient.clone());
            }
        }
        distinct
    }
}

/// The name of the series of the ingredient at a place in [`Markov::ingredients`].
pub fn series_name(place: usize) -> String {
    format!("ingredient {place}")
}
