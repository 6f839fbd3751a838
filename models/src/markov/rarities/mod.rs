//! What the rules allow and the pilot did not see: an outage, a costly state, a second regime.
//!
//! The likeliest ways out of the usual states are followed until each such thing has happened.
//! Walks from there show how much it weighs. The run then knows what it must not have missed.

mod excursion;
mod regimes;
mod search;

use super::pilot::Findings;
use super::sign::Sign;
use super::walker::Walker;
use crate::Fault;
use excursion::{Usual, Values};
use regenq_engine::internal::{MOST_RARITIES, Rarity, is_interrupted};

/// All excursions together take at most about this many steps.
const MOST_STEPS: usize = 1 << 21;
/// A way back that takes this many times longer than usual may weigh much.
const MUCH_SLOWER: f64 = 8.0;

/// What a run must look out for, and what it need not wait for.
#[derive(Default)]
pub struct Rarities {
    /// Those that may matter most, each with its sign.
    pub heavy: Vec<(Sign, Rarity)>,
    /// For each rare transition, the time until the chain is back to normal.
    pub aftermaths: Vec<(usize, f64)>,
}

pub fn find(walker: &mut Walker, findings: &Findings) -> Result<Rarities, Fault> {
    let rules = walker.program.rules.clone();
    let usual = Usual::new(walker, &findings.visits);
    let (mut found, mut paces, mut steps) = (Rarities::default(), Paces::new(&usual), 0);
    for sighting in search::sightings(walker, findings, &usual)? {
        if steps > MOST_STEPS || is_interrupted() {
            break;
        }
        let (state, variable) = (&sighting.states[0], sighting.sign.variable());
        let weight = usual.weigh(walker, &sighting.states, variable, &mut steps);
        if let Sign::Transition(transition) = sighting.sign {
            found.aftermaths.push((transition, weight.duration));
        }
        // What is left at the usual pace is just the tail of a law, and a run's variation shows it.
        if weight.duration <= MUCH_SLOWER * paces.time_back(state)
            && !matches!(sighting.sign, Sign::Size(..))
        {
            variable
                .into_iter()
                .for_each(|variable| paces.learn(variable, state[variable], weight.duration));
            continue;
        }
        // Many ways lead there besides the likeliest, which the root allows for.
        let frequency = libm::exp(-sighting.surprise / 2.0) / usual.mean_stay;
        let rarity = Rarity {
            name: sighting.sign.name(&rules, state),
            frequency,
            ..weight
        };
        found.heavy.push((sighting.sign, rarity));
    }
    if found
        .heavy
        .iter()
        .all(|(_, rarity)| rarity.duration.is_finite())
    {
        found.heavy.extend(regimes::find(walker, findings, &usual));
    }
    let share = |rarity: &Rarity| rarity.frequency.max(f64::MIN_POSITIVE) * rarity.duration;
    found
        .heavy
        .sort_by(|one, other| share(&other.1).total_cmp(&share(&one.1)));
    found.heavy.truncate(MOST_RARITIES);
    Ok(found)
}

/// How fast the variables have come back from unusual values so far.
struct Paces<'a> {
    usual: &'a Usual,
    /// By variable: a distance, and the time that it took.
    totals: Vec<(f64, f64)>,
}

impl<'a> Paces<'a> {
    /// The first guess is that of a random walk: the wider a variable ranges, the weaker its pull.
    fn new(usual: &'a Usual) -> Self {
        let turn = usual.mean_stay * usual.values.len() as f64;
        let guess = |values: &Values| (1.0, turn * (values.most - values.least + 1) as f64);
        Self {
            usual,
            totals: usual.values.iter().map(guess).collect(),
        }
    }

    fn time_back(&self, state: &[i64]) -> f64 {
        let of_variable = |(variable, (distance, time)): (usize, &(f64, f64))| {
            self.usual.values[variable].distance(state[variable]) as f64 * time / distance
        };
        self.usual.mean_stay + self.totals.iter().enumerate().map(of_variable).sum::<f64>()
    }

    fn learn(&mut self, variable: usize, value: i64, time: f64) {
        self.totals[variable].0 += self.usual.values[variable].distance(value) as f64;
        self.totals[variable].1 += time;
    }
}
