//! Walks from a rare state back to the usual ones.

use crate::formula::Variable;
use crate::markov::walker::Walker;
use regenq_engine::internal::{Rarity, is_interrupted};
use std::collections::BTreeMap;
use std::sync::Arc;

/// A rarity is weighed by this many walks, or by as many as this many steps allow. There are many
/// values of variables, and they get fewer.
const WALKS: usize = 32;
const ENOUGH_STEPS: usize = 1 << 18;
const ENOUGH_FOR_A_VALUE: usize = 1 << 16;
/// A walk is given up after this many legs of this many steps.
const LEGS: usize = 16;
const LEG_LENGTH: usize = 4096;
/// A variable with at most this many values may name modes, whose order means nothing.
const FEW_VALUES: i64 = 16;
/// Values with less than this share of the pilot's visits, singly or at an end, are not usual.
const UNUSUAL_SHARE: f64 = 0.01;

/// The usual values of one variable.
pub struct Values {
    pub least: i64,
    pub most: i64,
    /// All of them, for a variable of few values.
    listed: Option<Vec<i64>>,
}

impl Values {
    fn new(variable: &Variable, visits: &BTreeMap<i64, usize>) -> Self {
        let enough = UNUSUAL_SHARE * visits.values().sum::<usize>() as f64;
        let past_the_end = |values: &mut dyn Iterator<Item = (&i64, &usize)>| {
            let mut passed = 0;
            for (&value, count) in values {
                passed += count;
                if passed as f64 >= enough {
                    return value;
                }
            }
            variable.least
        };
        let are_few = variable
            .most
            .is_some_and(|most| most - variable.least < FEW_VALUES);
        let frequent = visits.iter().filter(|(_, count)| **count as f64 >= enough);
        Self {
            least: past_the_end(&mut visits.iter()),
            most: past_the_end(&mut visits.iter().rev()),
            listed: are_few.then(|| frequent.map(|(&value, _)| value).collect()),
        }
    }

    /// How far a value lies outside them.
    pub fn distance(&self, value: i64) -> i64 {
        (value - self.most)
            .max(self.least - value)
            .max(i64::from(!self.contains(value)))
    }

    pub fn are_few(&self) -> bool {
        self.listed.is_some()
    }

    pub fn contains(&self, value: i64) -> bool {
        match &self.listed {
            Some(listed) => listed.contains(&value),
            None => (self.least..=self.most).contains(&value),
        }
    }

    /// Whether legs with these ranges stay at one unusual level, or all move further away.
    fn are_left_for_good(&self, legs: &[(i64, i64)]) -> bool {
        let common = legs.iter().fold((i64::MIN, i64::MAX), |common, leg| {
            (common.0.max(leg.0), common.1.min(leg.1))
        });
        let stays = common.0 <= common.1 && !self.contains(common.0) && !self.contains(common.1);
        stays
            || legs
                .windows(2)
                .all(|pair| pair[1].1 > pair[0].1.max(self.most))
    }
}

/// What the pilot saw.
pub struct Usual {
    pub values: Vec<Values>,
    pub mean_stay: f64,
    /// By series: its gain per unit time, on average and at its largest.
    means: Vec<f64>,
    pub peaks: Vec<f64>,
}

impl Usual {
    pub fn new(walker: &mut Walker, visits: &[(Arc<[i64]>, usize)]) -> Self {
        let rules = walker.program.rules.clone();
        let mut gains = vec![0.0; rules.ingredients().len()];
        let (mut sums, mut peaks) = (gains.clone(), gains.clone());
        let mut by_variable = vec![BTreeMap::new(); rules.variables.len()];
        let (mut time, mut steps) = (0.0, 0);
        for (state, count) in visits {
            for (counts, &value) in by_variable.iter_mut().zip(state.iter()) {
                *counts.entry(value).or_default() += count;
            }
            if !is_interrupted() && walker.go_to(state).is_ok() {
                let stay = *count as f64 * walker.mean_stay();
                walker.gains(&mut gains);
                gather(&mut sums, &mut peaks, &gains, stay);
                (time, steps) = (time + stay, steps + count);
            }
        }
        let variables = rules.variables.iter().zip(&by_variable);
        Self {
            values: variables
                .map(|(variable, visits)| Values::new(variable, visits))
                .collect(),
            mean_stay: time / steps as f64,
            means: sums.iter().map(|sum| sum / time).collect(),
            peaks,
        }
    }

    /// The mean of some walks from these states in turn, as a rarity without name or frequency. For
    /// a value, `only` its own variable can make the duration infinite.
    pub fn weigh(
        &self,
        walker: &mut Walker,
        starts: &[Arc<[i64]>],
        only: Option<usize>,
        steps: &mut usize,
    ) -> Rarity {
        let (mut walks, enough) = (
            0,
            *steps + only.map_or(ENOUGH_STEPS, |_| ENOUGH_FOR_A_VALUE),
        );
        let zeros = vec![0.0; self.means.len()];
        let mut all = Rarity {
            name: String::new(),
            frequency: 0.0,
            duration: 0.0,
            excess: zeros.clone(),
            peaks: zeros,
        };
        for start in starts.iter().cycle().take(WALKS) {
            walks += 1;
            if walker.go_to(start).is_ok() {
                self.walk_back(walker, only, &mut all, steps);
            }
            if all.duration.is_infinite() || *steps > enough {
                break;
            }
        }
        for (excess, mean) in all.excess.iter_mut().zip(&self.means) {
            *excess = (*excess - mean * all.duration) / walks as f64;
        }
        all.duration /= walks as f64;
        all
    }

    /// Adds the time and the gains of one walk. One that is still wandering counts as far as it got.
    fn walk_back(
        &self,
        walker: &mut Walker,
        only: Option<usize>,
        all: &mut Rarity,
        steps: &mut usize,
    ) {
        let mut gains = vec![0.0; self.means.len()];
        let (mut legs, cost) = (vec![Vec::new(); self.values.len()], walker.step_cost);
        for _ in 0..LEGS {
            let mut ranges: Vec<_> = walker.state().iter().map(|&value| (value, value)).collect();
            for _ in 0..LEG_LENGTH {
                *steps += cost;
                walker.gains(&mut gains);
                let Ok(step) = walker.step() else {
                    return;
                };
                gather(&mut all.excess, &mut all.peaks, &gains, step.stay);
                all.duration += step.stay;
                if self.holds_in(walker.state()) {
                    return;
                }
                for (range, &value) in ranges.iter_mut().zip(walker.state()) {
                    *range = (range.0.min(value), range.1.max(value));
                }
            }
            legs.iter_mut()
                .zip(ranges)
                .for_each(|(legs, range)| legs.push(range));
        }
        // The first legs may still be on their way.
        let mut variables = only.map_or(0..legs.len(), |only| only..only + 1);
        if variables.any(|variable| self.values[variable].are_left_for_good(&legs[variable][2..])) {
            all.duration = f64::INFINITY;
        }
    }

    fn holds_in(&self, state: &[i64]) -> bool {
        self.values
            .iter()
            .zip(state)
            .all(|(values, &value)| values.contains(value))
    }
}

fn gather(sums: &mut [f64], peaks: &mut [f64], gains: &[f64], time: f64) {
    for ((sum, peak), gain) in sums.iter_mut().zip(peaks).zip(gains) {
        *sum += gain * time;
        *peak = peak.max(gain.abs());
    }
}
