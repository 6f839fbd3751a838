//! From the states of a chain to the metrics of its rules.

use crate::Solved;
use crate::solvers::Computed;
use crate::solvers::law::{CountLaw, Law};
use crate::solvers::truncation::Weighted;
use regenq_engine::Summary;
use regenq_models::Fault;
use regenq_models::markov::{Average, Ingredient, Markov, Term};

pub type Request<'a> = (&'a Average, Summary);

pub fn unbounded(rules: &Markov) -> Vec<usize> {
    let is_unbounded = |&index: &usize| rules.variables[index].most.is_none();
    (0..rules.variables.len()).filter(is_unbounded).collect()
}

pub fn formula_of(ingredient: &Ingredient) -> Option<&Term> {
    match ingredient {
        Ingredient::Mean(term) => Some(term),
        _ => None,
    }
}

/// What an ingredient amounts to while the chain is in one state.
pub fn reward(rules: &Markov, ingredient: &Ingredient, state: &[i64]) -> Result<f64, Fault> {
    match ingredient {
        Ingredient::Mean(term) => rules.finite(term, state),
        Ingredient::Rate(name) => {
            let mut total = 0.0;
            rules.moves(state, |transition, rate, _| {
                if rules.transitions[transition].is_named(name) {
                    total += rate;
                }
            })?;
            Ok(total)
        }
        _ => Ok(f64::NAN),
    }
}

pub fn value(rules: &Markov, (average, summary): Request, law: &Weighted) -> Solved<Computed> {
    let mut means = Vec::new();
    for ingredient in &average.ingredients {
        let mut masses = Vec::with_capacity(law.len());
        for (state, probability) in law {
            masses.push((reward(rules, ingredient, state)?, *probability));
        }
        if summary != Summary::Mean {
            let value = CountLaw::from_masses(masses).summary(summary);
            return Ok(Computed::from_chain(value.unwrap_or(f64::NAN)));
        }
        means.push(Computed::sum(masses.iter().map(|(reward, p)| reward * p)));
    }
    Ok(combined(average, &means))
}

/// A metric from the means of its ingredients. A difference of two magnifies their errors.
pub fn combined(average: &Average, means: &[Computed]) -> Computed {
    let value = average.formula.value(&|index| means[index].value);
    let error_from = |part: usize| {
        let nudged = |index: usize| {
            means[index].value
                + if index == part {
                    means[part].error
                } else {
                    0.0
                }
        };
        (average.formula.value(&nudged) - value).abs()
    };
    let error: f64 = (0..means.len()).map(error_from).sum();
    Computed {
        value,
        error: error + f64::EPSILON * value.abs(),
    }
}
