//! A short walk through the states, to find one that is visited often and what else is usual.

use super::parameters::Markov;
use super::walker::Walker;
use crate::Fault;
use crate::formula::Variable;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The walk is cut into this many legs, and counts visits in the last.
const LEGS: usize = 16;
const LEG_LENGTHS: [usize; 3] = [1 << 10, 1 << 13, 1 << 16];
const ENOUGH_VISITS: usize = 40;
/// A step is costly if it takes more operations than this. Then longer legs are walked only to confirm
/// a rise, or if some state has had this many visits, so that the run may regenerate there.
const COSTLY_STEP: usize = 100;
const PROMISING_VISITS: usize = 4;
/// A step of a small model takes about this many operations.
const SMALL_STEP: usize = 16;
/// Past this many variables and transitions, only some states of the last leg are looked at.
const MOST_FOR_EVERY_STATE: (usize, usize) = (32, 1000);

pub struct Findings {
    /// How often the last leg entered each state, the most often entered last.
    pub visits: Vec<(Arc<[i64]>, usize)>,
    /// The state in which it most often forgot its past.
    pub home: Option<Arc<[i64]>>,
    /// By transition: its highest rate in the last leg, and whether most legs took it.
    pub top_rates: Vec<f64>,
    pub is_common: Vec<bool>,
    pub rise: Option<Rise>,
}

/// A variable without an upper end that rose in every leg, or the sum of all such. Variables that are
/// known to grow are left out.
pub struct Rise {
    pub subject: String,
    pub is_slowing: bool,
}

/// What the last leg saw of a state.
#[derive(Default)]
struct Visits {
    all: usize,
    /// Those at which all clocks were fresh, and no unit of a `time_in` was waiting.
    renewals: usize,
}

pub fn explore(walker: &mut Walker) -> Result<Findings, Fault> {
    let rules = walker.program.rules.clone();
    let mut top_rates = vec![0.0f64; rules.transitions.len()];
    let mut legs_taken = vec![0u32; rules.transitions.len()];
    let (mut visits, mut rise) = (FxHashMap::default(), None);
    for leg_length in LEG_LENGTHS {
        let mut marks = vec![walker.state().to_vec()];
        walker.work = 0;
        legs_taken.fill(0);
        for leg in 0..LEGS - 1 {
            for _ in 0..leg_length {
                legs_taken[walker.step()?.transition] |= 1 << leg;
            }
            marks.push(walker.state().to_vec());
        }
        visits = last_leg(walker, leg_length, &mut legs_taken, &mut top_rates)?;
        marks.push(walker.state().to_vec());
        rise = find_rise(&rules, &marks);
        let work = walker.work / (LEGS * leg_length);
        if work > COSTLY_STEP {
            walker.step_cost = rules.width().max(work / SMALL_STEP);
        }
        let most_visits = visits.values().map(|seen| seen.renewals).max().unwrap_or(0);
        let is_futile =
            work > COSTLY_STEP && leg_length > LEG_LENGTHS[0] && most_visits < PROMISING_VISITS;
        if rise.is_none() && (most_visits >= ENOUGH_VISITS || is_futile) {
            break;
        }
    }
    let renewing = visits.iter().filter(|(_, seen)| seen.renewals > 0);
    let home = renewing.max_by_key(|(state, seen)| (seen.renewals, *state));
    let home = home.map(|(state, _)| state.clone());
    let mut visits: Vec<_> = visits
        .into_iter()
        .map(|(state, seen)| (state, seen.all))
        .collect();
    visits.sort_by(|one, other| (one.1, &one.0).cmp(&(other.1, &other.0)));
    let is_common = |legs: &u32| 2 * legs.count_ones() as usize > LEGS;
    Ok(Findings {
        visits,
        home,
        top_rates,
        is_common: legs_taken.iter().map(is_common).collect(),
        rise,
    })
}

fn last_leg(
    walker: &mut Walker,
    length: usize,
    legs_taken: &mut [u32],
    top_rates: &mut [f64],
) -> Result<FxHashMap<Arc<[i64]>, Visits>, Fault> {
    let program = walker.program.clone();
    let (variables, transitions) = (program.rules.variables.len(), top_rates.len());
    let stride = variables
        .div_ceil(MOST_FOR_EVERY_STATE.0)
        .max(transitions.div_ceil(MOST_FOR_EVERY_STATE.1));
    let counts: Vec<usize> = (0..program.gauges.len())
        .filter(|&gauge| program.gauges[gauge].is_count)
        .collect();
    let mut levels: Vec<f64> = counts.iter().map(|&gauge| walker.read(gauge)).collect();
    let (mut entries, mut time) = (vec![0.0; counts.len()], 0.0);
    let mut visits: FxHashMap<Arc<[i64]>, Visits> = FxHashMap::default();
    for number in 0..length {
        let step = walker.step()?;
        legs_taken[step.transition] |= 1 << (LEGS - 1);
        time += step.stay;
        for ((&gauge, level), entries) in counts.iter().zip(&mut levels).zip(&mut entries) {
            let before = std::mem::replace(level, walker.read(gauge));
            *entries += (*level - before).max(0.0);
        }
        // An odd stride, since arrivals and departures may take turns.
        if number % (stride | 1) == 0 {
            let seen = visits.entry(walker.state().into()).or_default();
            seen.all += 1;
            seen.renewals += usize::from(step.is_fresh && levels.iter().all(|&level| level == 0.0));
            for (transition, top) in top_rates.iter_mut().enumerate() {
                *top = top.max(walker.machine.rate(&program, transition));
            }
        }
    }
    for (&gauge, entries) in counts.iter().zip(entries) {
        walker.entry_rates[program.gauges[gauge].series] = entries.max(1.0) / time;
    }
    Ok(visits)
}

fn find_rise(rules: &Markov, marks: &[Vec<i64>]) -> Option<Rise> {
    let growing = rules.growing();
    let has_no_end = |(place, variable): &(usize, &Variable)| {
        variable.most.is_none() && !growing.contains(place)
    };
    let unbounded = rules.variables.iter().enumerate().filter(has_no_end);
    let alone = unbounded.clone().find_map(|(place, variable)| {
        rise_of(
            marks.iter().map(|state| state[place] as f64).collect(),
            &format!("`{}`", variable.name),
        )
    });
    // Among many queues, each may have too few turns to rise in every leg.
    let total = |state: &Vec<i64>| {
        unbounded
            .clone()
            .map(|(place, _)| state[place] as f64)
            .sum()
    };
    alone.or_else(|| {
        rise_of(
            marks.iter().map(total).collect(),
            "the sum of the unbounded variables",
        )
    })
}

fn rise_of(marks: Vec<f64>, subject: &str) -> Option<Rise> {
    let gain = |from: usize, to: usize| marks[to] - marks[from];
    (0..LEGS).all(|leg| gain(leg, leg + 1) > 0.0).then(|| Rise {
        subject: subject.into(),
        is_slowing: gain(LEGS / 2, LEGS) < 0.9 * gain(0, LEGS / 2),
    })
}
