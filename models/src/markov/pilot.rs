//! A short walk through the states, to find one that is visited often.

use super::Markov;
use super::table::Table;
use crate::NoSimulation;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The walk is cut into this many legs, and counts visits in the last.
const LEGS: usize = 16;
const LEG_LENGTHS: [usize; 3] = [1 << 10, 1 << 13, 1 << 16];
const ENOUGH_VISITS: usize = 40;

pub struct Findings {
    /// The state entered most often.
    pub home: Vec<i64>,
    /// The mean times of the fastest and of the slowest transition, where each is fastest.
    pub time_scales: [f64; 2],
}

pub fn explore(rules: &Arc<Markov>) -> Result<Findings, NoSimulation> {
    let mut table = Table::new(rules.clone(), Vec::new());
    let mut rng = Pcg64Mcg::seed_from_u64(0);
    let start = table.place_of(&rules.start);
    let mut place = table.enter(start, None).map_err(|fault| *fault)?;
    let mut top_rates = vec![0.0f64; rules.transitions.len()];
    let mut visits: FxHashMap<Arc<[i64]>, usize> = FxHashMap::default();
    let mut rising = None;
    for leg_length in LEG_LENGTHS {
        let mut marks = vec![table.rows[place].state.clone()];
        visits.clear();
        for step in 1..=LEGS * leg_length {
            let jump = table.jump(place, rng.random());
            place = table
                .enter(jump.to, Some(jump.transition))
                .map_err(|fault| *fault)?;
            if step % leg_length == 0 {
                marks.push(table.rows[place].state.clone());
            }
            if step > (LEGS - 1) * leg_length {
                *visits.entry(table.rows[place].state.clone()).or_default() += 1;
                for jump in table.jumps(place) {
                    top_rates[jump.transition] = top_rates[jump.transition].max(jump.rate);
                }
            }
        }
        let rises = |&index: &usize| marks.windows(2).all(|pair| pair[1][index] > pair[0][index]);
        let unbounded = (0..rules.variables.len()).filter(|&i| rules.variables[i].most.is_none());
        rising = unbounded.into_iter().find(rises);
        if rising.is_none() && visits.values().any(|&count| count >= ENOUGH_VISITS) {
            break;
        }
    }
    if let Some(index) = rising {
        let name = &rules.variables[index].name;
        let why = format!("`{name}` rose all through a pilot run of a million transitions");
        return Err(NoSimulation::Unstable(why));
    }
    let favourite = visits.iter().max_by_key(|(state, count)| (**count, *state));
    let rates = || top_rates.iter().copied().filter(|&rate| rate > 0.0);
    Ok(Findings {
        home: favourite.map_or(rules.start.clone(), |(state, _)| state.to_vec()),
        time_scales: [
            1.0 / rates().fold(0.0, f64::max),
            1.0 / rates().fold(f64::MAX, f64::min),
        ],
    })
}
