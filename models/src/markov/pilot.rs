//! A short walk through the states, to find one that is visited often and what else is usual.

use super::walker::Walker;
use crate::Fault;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The walk is cut into this many legs, and counts visits in the last.
const LEGS: usize = 16;
const LEG_LENGTHS: [usize; 3] = [1 << 10, 1 << 13, 1 << 16];
const ENOUGH_VISITS: usize = 40;

pub struct Findings {
    /// How often the last leg entered each state, the most often entered last.
    pub visits: Vec<(Arc<[i64]>, usize)>,
    /// By transition: its highest rate in the last leg, and whether most legs took it.
    pub top_rates: Vec<f64>,
    pub is_common: Vec<bool>,
    pub rise: Option<Rise>,
}

/// A variable without an upper end that rose in every leg.
pub struct Rise {
    pub variable: usize,
    pub is_slowing: bool,
}

pub fn explore(walker: &mut Walker) -> Result<Findings, Fault> {
    let rules = walker.table.rules.clone();
    let mut top_rates = vec![0.0f64; rules.transitions.len()];
    let mut legs_taken = vec![0u32; rules.transitions.len()];
    let mut visits: FxHashMap<Arc<[i64]>, usize> = FxHashMap::default();
    let mut rise = None;
    for leg_length in LEG_LENGTHS {
        let mut marks = vec![walker.state().clone()];
        visits.clear();
        legs_taken.fill(0);
        for leg in 0..LEGS {
            for _ in 0..leg_length {
                legs_taken[walker.step()?.transition] |= 1 << leg;
                if leg + 1 == LEGS {
                    *visits.entry(walker.state().clone()).or_default() += 1;
                    for jump in walker.table.jumps(walker.place) {
                        top_rates[jump.transition] = top_rates[jump.transition].max(jump.rate);
                    }
                }
            }
            marks.push(walker.state().clone());
        }
        let mut unbounded =
            (0..rules.variables.len()).filter(|&i| rules.variables[i].most.is_none());
        rise = unbounded.find_map(|variable| rise_of(variable, &marks));
        if rise.is_none() && visits.values().any(|&count| count >= ENOUGH_VISITS) {
            break;
        }
    }
    let mut visits: Vec<_> = visits.into_iter().collect();
    visits.sort_by(|one, other| (one.1, &one.0).cmp(&(other.1, &other.0)));
    let is_common = |legs: &u32| 2 * legs.count_ones() as usize > LEGS;
    Ok(Findings {
        visits,
        top_rates,
        is_common: legs_taken.iter().map(is_common).collect(),
        rise,
    })
}

fn rise_of(variable: usize, marks: &[Arc<[i64]>]) -> Option<Rise> {
    let gain = |from: usize, to: usize| (marks[to][variable] - marks[from][variable]) as f64;
    (0..LEGS).all(|leg| gain(leg, leg + 1) > 0.0).then(|| Rise {
        variable,
        is_slowing: gain(LEGS / 2, LEGS) < 0.9 * gain(0, LEGS / 2),
    })
}
