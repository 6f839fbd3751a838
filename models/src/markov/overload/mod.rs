//! Partial stability: which metrics keep a long-run value when some variables grow without bound.
//!
//! Which variables grow is found from their drift, in the crate `regenq-analytic`.

mod limit;
mod parts;
mod saturated;

use super::parameters::{Markov, Transition};
use crate::Estimability;
use crate::formula::{Average, Ingredient, Operation, Term, range};
use limit::Limit;
use std::collections::BTreeMap;

/// What is known about the stability of some rules.
#[derive(Clone, Debug)]
pub struct Overload {
    /// The variables that grow without bound, each with the reason.
    pub growing: BTreeMap<usize, String>,
    /// The rules that the other variables follow in the long run, if such rules are known. Their metrics
    /// are those of the original rules, in the same order; one without a limit is replaced by 0.
    pub saturated: Option<Markov>,
    /// For each metric: whether it has a steady state, and whether it can be estimated.
    pub estimabilities: Vec<Estimability>,
}

impl Overload {
    /// The overload in which the `growing` variables grow. If `is_certain` is false, only some of them
    /// grow, and different runs may differ in which.
    pub fn new(rules: &Markov, growing: BTreeMap<usize, String>, is_certain: bool) -> Self {
        let mut overload = Self {
            growing,
            saturated: None,
            estimabilities: vec![Estimability::Steady; rules.averages.len()],
        };
        if overload.growing.is_empty() {
            return overload;
        }
        let is_growing = |index: usize| overload.growing.contains_key(&index);
        let grows: Vec<bool> = (0..rules.variables.len()).map(is_growing).collect();
        let mut saturated = saturated::rules(rules, &grows);
        let is_left_to_chance = saturated
            .take_if(|saturated| {
                !is_certain || saturated::has_several_closed_classes(rules, saturated, &grows)
            })
            .is_some();
        let summary = summary(rules, &overload.growing);
        for (average, estimability) in rules.averages.iter().zip(&mut overload.estimabilities) {
            let formulas = || average.ingredients.iter().filter_map(Ingredient::formula);
            let is_infinite = |term: &&Term| {
                Limit::of(term, rules, &grows).is_some_and(|limit| limit.is_infinite())
            };
            let mut diverging = formulas().filter(is_infinite).flat_map(Term::variables);
            let is_bounded = |term: &Term| {
                let (least, most) = range::of(term, &|index| rules.range_of(index));
                (most - least).is_finite()
            };
            let limit = limit_of_metric(average, rules, &grows);
            *estimability = match diverging.find_map(|variable| overload.growing.get(&variable)) {
                Some(why) => Estimability::Unstable(why.clone()),
                None if is_left_to_chance => Estimability::NotEstimable(format!(
                    "{summary}, and the long-run value may depend on chance: the rules can settle in more than one way"
                )),
                None if saturated.is_some() && limit.is_some() => Estimability::Steady,
                None if saturated.is_none() && (limit.is_some() || formulas().all(is_bounded)) => {
                    Estimability::Unknown(format!(
                        "{summary}, and the rules keep depending on the size of the backlog, so this may have no steady state"
                    ))
                }
                None => Estimability::NotEstimable(format!(
                    "{summary}, and this metric has no known limit"
                )),
            };
            if let Some(saturated) = &mut saturated {
                saturated.averages.push(limit.unwrap_or_else(|| Average {
                    ingredients: vec![
                        Ingredient::Mean(Term::Constant(0.0));
                        average.ingredients.len()
                    ],
                    ..average.clone()
                }));
            }
        }
        overload.saturated = saturated;
        overload
    }

    /// Says why the metrics that seemed steady may not be.
    pub fn doubt(&mut self, why: &str) {
        for estimability in &mut self.estimabilities {
            if *estimability == Estimability::Steady {
                *estimability = Estimability::Unknown(why.into());
            }
        }
    }
}

/// A clause that names the growing variables.
fn summary(rules: &Markov, growing: &BTreeMap<usize, String>) -> String {
    let name = |index: &usize| format!("`{}`", rules.variables[*index].name);
    match &growing.keys().map(name).collect::<Vec<_>>()[..] {
        [] => String::new(),
        [only] => format!("{only} grows without bound"),
        [first, second] => format!("{first} and {second} grow without bound"),
        [first, others @ ..] => format!(
            "{first} and {} other variables grow without bound",
            others.len()
        ),
    }
}

fn limit_of_metric(average: &Average, rules: &Markov, grows: &[bool]) -> Option<Average> {
    let finite = |term: &Term| Limit::finite_of(term, rules, grows);
    let ingredients = average
        .ingredients
        .iter()
        .map(|ingredient| match ingredient {
            Ingredient::Mean(term) => finite(term).map(Ingredient::Mean),
            // A constant count has no arrivals or departures, and so no sojourn time.
            Ingredient::TimeIn(count) => finite(count)
                .filter(|count| !matches!(count, Term::Constant(_)))
                .map(Ingredient::TimeIn),
            Ingredient::Rate(_) => Some(ingredient.clone()),
        });
    Some(Average {
        ingredients: ingredients.collect::<Option<_>>()?,
        ..average.clone()
    })
}

impl Markov {
    /// Rules with these transitions and no metrics. A frozen variable always has its initial value.
    fn with_frozen(&self, frozen: &[bool], transitions: Vec<Transition>) -> Self {
        let mut variables = self.variables.clone();
        for (index, variable) in variables
            .iter_mut()
            .enumerate()
            .filter(|(index, _)| frozen[*index])
        {
            (variable.least, variable.most) = (self.start[index], Some(self.start[index]));
        }
        Self {
            variables,
            start: self.start.clone(),
            transitions,
            averages: Vec::new(),
            // Absorbing states are allowed: if the only queue is frozen, the chain has a single state.
            may_stop: true,
            overload: None,
            ..*self
        }
    }
}

/// The operation and the step of an assignment of the form `x = x + step` or `x = x - step`.
fn step_of<'t>(target: &Term, value: &'t Term) -> Option<(Operation, &'t Term)> {
    match value {
        Term::Apply(operation @ (Operation::Add | Operation::Subtract), sides)
            if sides[0] == *target =>
        {
            Some((*operation, &sides[1]))
        }
        _ => None,
    }
}

/// Rewrites `q[i] = value`, where `i` depends on the state, so that it changes no frozen element.
fn only_if_not_frozen(target: Term, value: Term, frozen: &[bool]) -> (Term, Term) {
    let Term::Apply(element, operands) = &target else {
        return (target, value);
    };
    let flag = |item: &Term| {
        Term::Constant(matches!(item, Term::Variable(index) if frozen[*index]).into())
    };
    let flags = [operands[0].clone()]
        .into_iter()
        .chain(operands[1..].iter().map(flag));
    let is_frozen = Term::Apply(*element, flags.collect());
    let value = Term::Apply(Operation::If, vec![is_frozen, target.clone(), value]);
    (target, value)
}
