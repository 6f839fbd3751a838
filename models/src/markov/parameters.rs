//! What a model of rules is.

use crate::Estimability;
use crate::fault::Location;
use crate::formula::range::{self, Range};
use crate::formula::{Average, Ingredient, Term, Variable};
use crate::purpose::Purpose;
use regenq_engine::Distribution;
use std::collections::BTreeMap;
use std::sync::Arc;

/// One way in which the state changes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Transition {
    /// Its name.
    pub name: String,
    /// The condition under which it can happen.
    pub when: Term,
    /// Its rate; for one that is timed by `after`, 1 over the mean time; and 0 if it changes with the time.
    pub rate: Term,
    /// Then this is the rate.
    #[doc(hidden)]
    pub varying_rate: Option<Term>,
    /// The variables that it sets, all from the old state. Empty if it has branches, or if the state
    /// picks the elements that it sets.
    pub then: Vec<(usize, Term)>,
    /// Its time, unless that is exponential.
    #[doc(hidden)]
    pub clock: Option<Clock>,
    /// What it does, where `then` cannot say.
    pub(super) branches: Vec<Branch>,
    /// The values of the indices of `for`, in words.
    pub(super) label: String,
    pub(super) rate_location: Location,
    pub(super) then_location: Location,
}

/// A time that runs while a transition can happen.
#[derive(Clone, Debug, PartialEq)]
pub struct Clock {
    /// Its law.
    pub law: Distribution,
    /// Whether it is held, and not dropped, while the transition cannot happen.
    pub resumes: bool,
}

#[derive(Clone, Debug)]
pub struct Branch {
    pub probability: Term,
    /// Pairs of a variable or an element of an array, and its new value.
    pub settings: Vec<(Term, Term)>,
}

impl Branch {
    pub fn certain(settings: Vec<(Term, Term)>) -> Self {
        Self {
            probability: Term::Constant(1.0),
            settings,
        }
    }
}

impl Transition {
    /// Whether `rate(name)` counts this transition.
    pub fn is_named(&self, name: &str) -> bool {
        self.name == name
    }

    /// Its name, with the values of its indices.
    #[doc(hidden)]
    pub fn title(&self) -> String {
        match self.label.as_str() {
            "" => self.name.clone(),
            label => format!("{} ({label})", self.name),
        }
    }

    /// What it does, in one form. There is at least one.
    pub(super) fn all_branches(&self) -> std::borrow::Cow<'_, [Branch]> {
        match &self.branches[..] {
            [] => vec![Branch::certain(settings_of(&self.then))].into(),
            branches => branches.into(),
        }
    }

    /// The formulas that say what it does. Those that give a new value come with their variable,
    /// unless the state picks that.
    #[doc(hidden)]
    pub fn effects(&self) -> Vec<(Option<usize>, &Term)> {
        let mut effects: Vec<_> = self
            .then
            .iter()
            .map(|(variable, value)| (Some(*variable), value))
            .collect();
        for branch in &self.branches {
            effects.push((None, &branch.probability));
            for (target, value) in &branch.settings {
                match target {
                    Term::Variable(variable) => effects.push((Some(*variable), value)),
                    element => effects.extend([(None, element), (None, value)]),
                }
            }
        }
        effects
    }
}

pub fn settings_of(assignments: &[(usize, Term)]) -> Vec<(Term, Term)> {
    let setting = |(variable, value): &(usize, Term)| (Term::Variable(*variable), value.clone());
    assignments.iter().map(setting).collect()
}

/// The variables that the left side of an assignment may stand for.
pub fn targets(target: &Term) -> Vec<usize> {
    match target {
        Term::Apply(_, operands) => operands[1..].iter().flat_map(targets).collect(),
        variable => variable.variables(),
    }
}

/// The number of operations and operands in a formula.
pub fn size_of(term: &Term) -> usize {
    match term {
        Term::Apply(_, operands) => 1 + operands.iter().map(size_of).sum::<usize>(),
        _ => 1,
    }
}

impl Ingredient {
    /// The formula of a `mean` or of a `time_in`.
    #[doc(hidden)]
    pub fn formula(&self) -> Option<&Term> {
        match self {
            Self::Mean(term) | Self::TimeIn(term) => Some(term),
            Self::Rate(_) => None,
        }
    }
}

/// The rules of the model `markov`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Markov {
    /// The state variables. The elements of an array are called `q[1]` and so on.
    pub variables: Vec<Variable>,
    /// Their first values.
    pub start: Vec<i64>,
    /// The transitions, with one for each value of the indices of `for`.
    pub transitions: Vec<Transition>,
    /// The metrics.
    pub averages: Vec<Average>,
    pub(super) metrics_location: Location,
    #[doc(hidden)]
    pub purpose: Purpose,
    /// Whether a state may be absorbing, as it may where no steady state is asked for.
    #[doc(hidden)]
    pub may_stop: bool,
    /// How many of the metrics are the file's. The others are variables that a question may name.
    pub(super) own_averages: usize,
    /// Whether a `for` has made no transition or no branch, or a table was left out as idle.
    pub(super) has_empty_loop: bool,
    /// What is known about its stability; `None` if that has not been examined.
    #[doc(hidden)]
    pub overload: Option<Arc<Overload>>,
}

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

    /// The transitions that have a clock, each with its number.
    #[doc(hidden)]
    pub fn clocks(&self) -> impl Iterator<Item = (usize, &Clock)> {
        let numbered = self.transitions.iter().enumerate();
        numbered.filter_map(|(number, transition)| Some((number, transition.clock.as_ref()?)))
    }

    /// How many times more it takes to look at a whole state than in a small model; at least 1.
    pub(super) fn width(&self) -> usize {
        1 + (self.transitions.len() + 4 * self.variables.len()) / 256
    }

    /// The size of the formulas that [`Self::moves`] works out in each state.
    pub(super) fn operations(&self) -> usize {
        let size = |rule: &Transition| size_of(&rule.when) + size_of(&rule.rate);
        self.transitions.iter().map(size).sum()
    }

    /// How many times more [`Self::moves`] takes than in a small model; at least 1.
    pub(super) fn cost_of_moves(&self) -> usize {
        self.width().max(self.operations() / 2048)
    }

    /// How many times longer its formulas are than is usual for its size; at least 1.
    #[doc(hidden)]
    pub fn formula_weight(&self) -> usize {
        self.cost_of_moves() / self.width()
    }

    /// The least and the greatest value of a variable.
    pub(super) fn range_of(&self, index: usize) -> Range {
        let variable = &self.variables[index];
        let most = variable.most.map_or(f64::INFINITY, |most| most as f64);
        (variable.least as f64, most)
    }

    /// The rules that a run follows: the saturated ones, if some queues are overloaded.
    pub(super) fn simulated(&self) -> &Self {
        let overload = self
            .overload
            .as_ref()
            .filter(|_| self.purpose == Purpose::Saturated);
        overload
            .and_then(|overload| overload.saturated.as_ref())
            .unwrap_or(self)
    }

    /// The variables that are known to grow without bound.
    pub(super) fn growing(&self) -> Vec<usize> {
        let overload = self.overload.iter();
        overload
            .flat_map(|overload| overload.growing.keys().copied())
            .collect()
    }

    /// Whether a transition may multiply an unbounded variable, as exponential backoff does.
    #[doc(hidden)]
    pub fn has_multiplicative_growth(&self) -> bool {
        const LARGE: f64 = 1e12;
        let is_multiplied = |variable: usize, value: &Term| {
            let range = |index: usize| match self.range_of(index) {
                _ if index == variable => (LARGE, LARGE),
                (least, most) => (least, most.min(least + 1000.0)),
            };
            self.variables[variable].most.is_none() && range::of(value, &range).1 > 1.001 * LARGE
        };
        self.transitions.iter().any(|rule| {
            let branches = rule.all_branches();
            let mut settings = branches.iter().flat_map(|branch| &branch.settings);
            settings.any(|(target, value)| is_multiplied(targets(target)[0], value))
        })
    }
}

/// The name of the series of the ingredient at a place in [`Markov::ingredients`].
pub fn series_name(place: usize) -> String {
    format!("ingredient {place}")
}
