//! From the states of a chain to the metrics of its rules.

use super::expansion::{Expansion, obstacle};
use crate::Solved;
use crate::error::go_on;
use crate::solvers::Computed;
use regenq_engine::Summary;
use regenq_models::internal::{Compiled, whole};
use regenq_models::markov::{Average, Ingredient, Markov, Term};

pub type Request<'a> = (&'a Average, Summary);

/// The formula of a `mean`, which must be finite, or of a `time_in`, which must be a count.
pub struct Gauge<'a> {
    rules: &'a Markov,
    pub term: &'a Term,
    compiled: Compiled,
    is_count: bool,
}

impl<'a> Gauge<'a> {
    pub fn of(rules: &'a Markov, ingredient: &'a Ingredient) -> Option<Self> {
        ingredient.formula().map(|term| Self {
            rules,
            term,
            compiled: Compiled::new(term),
            is_count: matches!(ingredient, Ingredient::TimeIn(_)),
        })
    }

    pub fn at(&self, state: &[i64]) -> Solved<f64> {
        let value = self.compiled.at(state);
        let checked = match self.is_count {
            true => whole(value)
                .filter(|count| *count >= 0)
                .map(|count| count as f64),
            false => Some(value).filter(|value| value.is_finite()),
        };
        checked.ok_or_else(|| obstacle(self.rules.metric_fault(self.term, state)))
    }
}

/// What is gained in a unit of time in a state.
pub enum Reward<'a> {
    /// The time itself, where it counts.
    Time,
    Level(&'a Gauge<'a>),
    /// Transitions with these numbers.
    Events(Vec<usize>),
    /// The units that enter a count.
    Entries(&'a Gauge<'a>),
}

impl Reward<'_> {
    pub fn at(&self, chain: &Expansion, state: &[i64]) -> Solved<f64> {
        go_on()?;
        match self {
            Self::Time => Ok(chain.takes_time(state).into()),
            Self::Level(gauge) => Ok(gauge.at(state)? * f64::from(chain.takes_time(state))),
            Self::Events(transitions) => transitions
                .iter()
                .map(|&one| chain.rate_of(one, state))
                .sum(),
            Self::Entries(count) => {
                let (now, mut total) = (count.at(state)?, Ok(0.0));
                chain.plain_moves(state, &mut |next, rate| {
                    total = total
                        .clone()
                        .and_then(|sum| Ok(sum + rate * (count.at(next)? - now).max(0.0)));
                })?;
                total
            }
        }
    }
}

/// The mean of a metric, given a way to the means of rewards.
pub fn mean(
    chain: &Expansion,
    average: &Average,
    mean_of: impl Fn(&Reward) -> Solved<Computed>,
) -> Solved<Computed> {
    let time = chain
        .has_general_clocks()
        .then(|| mean_of(&Reward::Time))
        .transpose()?;
    let per_time =
        |reward: Reward| mean_of(&reward).map(|total| time.map_or(total, |time| total.over(time)));
    let of_ingredient =
        |ingredient: &Ingredient| match (ingredient, Gauge::of(chain.rules, ingredient)) {
            // Little's law.
            (Ingredient::TimeIn(_), Some(count)) => {
                Ok(mean_of(&Reward::Level(&count))?.over(mean_of(&Reward::Entries(&count))?))
            }
            (_, Some(gauge)) => per_time(Reward::Level(&gauge)),
            (Ingredient::Rate(name), _) => {
                let transitions = &chain.rules.transitions;
                per_time(Reward::Events(
                    (0..transitions.len())
                        .filter(|&one| transitions[one].is_named(name))
                        .collect(),
                ))
            }
            _ => Ok(Computed::from_chain(f64::NAN)),
        };
    let means: Vec<Computed> = average
        .ingredients
        .iter()
        .map(of_ingredient)
        .collect::<Solved<_>>()?;
    Ok(Computed::of_formula(&average.formula, &means))
}
