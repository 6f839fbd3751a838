//! What the rules allow and the pilot did not see: an outage, a costly state, a second regime.
//!
//! The likeliest ways out of the usual states are followed until each such thing has happened.
//! Walks from there show how much it weighs. The run then knows what it must not have missed.

mod excursion;
mod search;

use super::pilot::Findings;
use super::walker::Walker;
use super::{Markov, Term};
use excursion::Usual;
use regenq_engine::internal::{MOST_RARITIES, Rarity};

/// All excursions together take at most about this many steps.
const MOST_STEPS: usize = 1 << 21;

/// How a run can tell that it has met a rarity.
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
}

impl Sign {
    pub fn shows(&self, state: &[i64], transition: usize) -> bool {
        match self {
            Self::Transition(rare) => transition == *rare,
            Self::Value(variable, value) => state[*variable] == *value,
            Self::AtLeast(variable, level) => state[*variable] >= *level,
            Self::AtMost(variable, level) => state[*variable] <= *level,
            Self::Size(term, size) => term.at(state).abs() >= *size,
        }
    }

    fn name(&self, rules: &Markov, state: &[i64]) -> String {
        let with = |variable: &usize, relation: &str, value: &i64| {
            format!(
                "a state with {} {relation} {value}",
                rules.variables[*variable].name
            )
        };
        match self {
            Self::Transition(rare) => format!("the transition `{}`", rules.transitions[*rare].name),
            Self::Value(variable, value) => with(variable, "=", value),
            Self::AtLeast(variable, level) => with(variable, ">=", level),
            Self::AtMost(variable, level) => with(variable, "<=", level),
            Self::Size(..) => format!("a state as costly as ({})", rules.show(state)),
        }
    }
}

/// The rarities that may matter most, each with its sign.
pub fn find(walker: &mut Walker, findings: &Findings) -> Vec<(Sign, Rarity)> {
    let rules = walker.table.rules.clone();
    let usual = Usual::new(walker, &findings.visits);
    let (mut found, mut steps) = (Vec::new(), 0);
    for sighting in search::sightings(walker, findings, &usual) {
        if steps > MOST_STEPS {
            break;
        }
        // A high level is the ordinary tail of a law, unless the chain does not come back from it.
        let only = match sighting.sign {
            Sign::AtLeast(variable, _) | Sign::AtMost(variable, _) => Some(variable),
            _ => None,
        };
        let weight = usual.weigh(walker, &sighting.states, only, &mut steps);
        if only.is_some() && weight.duration.is_finite() {
            continue;
        }
        // Many ways lead there besides the likeliest, which the root allows for.
        let frequency = libm::exp(-sighting.surprise / 2.0) / usual.mean_stay;
        let rarity = Rarity {
            name: sighting.sign.name(&rules, &sighting.states[0]),
            frequency,
            ..weight
        };
        found.push((sighting.sign, rarity));
    }
    let share = |rarity: &Rarity| rarity.frequency.max(f64::MIN_POSITIVE) * rarity.duration;
    found.sort_by(|one, other| share(&other.1).total_cmp(&share(&one.1)));
    found.truncate(MOST_RARITIES);
    found
}
