//! How a run can tell that it has met a rarity.

use super::parameters::Markov;
use crate::formula::Term;

#[derive(Clone, Debug, PartialEq)]
pub enum Sign {
    Transition(usize),
    /// A variable of few values has this one.
    Value(usize, i64),
    /// Another has gone this far, up or down.
    AtLeast(usize, i64),
    AtMost(usize, i64),
    /// A formula under `metrics` is this large.
    Size(Term, f64),
    /// The sum of the variables, each times its weight, is above this.
    SumAbove(Vec<f64>, f64),
}

impl Sign {
    fn shows(&self, state: &[i64], transition: usize) -> bool {
        match self {
            Self::Transition(rare) => transition == *rare,
            Self::Value(variable, value) => state[*variable] == *value,
            Self::AtLeast(variable, level) => state[*variable] >= *level,
            Self::AtMost(variable, level) => state[*variable] <= *level,
            Self::Size(term, size) => term.at(state).abs() >= *size,
            Self::SumAbove(weights, level) => weighted_sum(weights, state) > *level,
        }
    }

    pub fn variable(&self) -> Option<usize> {
        match self {
            Self::Value(variable, _) | Self::AtLeast(variable, _) | Self::AtMost(variable, _) => {
                Some(*variable)
            }
            _ => None,
        }
    }

    pub fn name(&self, rules: &Markov, state: &[i64]) -> String {
        let with = |variable: &usize, relation: &str, value: &i64| {
            format!(
                "a state with {} {relation} {value}",
                rules.variables[*variable].name
            )
        };
        match self {
            Self::Transition(rare) => {
                format!("the transition `{}`", rules.transitions[*rare].title())
            }
            Self::Value(variable, value) => with(variable, "=", value),
            Self::AtLeast(variable, level) => with(variable, ">=", level),
            Self::AtMost(variable, level) => with(variable, "<=", level),
            Self::Size(..) => format!("a state as costly as ({})", rules.show(state)),
            Self::SumAbove(..) => format!("a state like ({})", rules.show(state)),
        }
    }
}

pub fn weighted_sum(weights: &[f64], state: &[i64]) -> f64 {
    let terms = weights.iter().zip(state);
    terms.map(|(weight, &value)| weight * value as f64).sum()
}

/// One bit for each sign that shows when a transition leaves a state.
#[inline]
pub fn shown(signs: &[Sign], state: &[i64], transition: usize) -> u64 {
    let bit = |(place, sign): (usize, &Sign)| u64::from(sign.shows(state, transition)) << place;
    signs.iter().enumerate().map(bit).sum()
}
