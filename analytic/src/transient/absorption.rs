//! How a way ends, and when, while its rates stay as they are.
//!
//! Each end is made to lead back to the start. The stationary law of that chain gives the time spent in
//! each state, and its solver subtracts nothing, so a mean of 1e30 has all its digits.

use super::graph::Graph;
use super::mass::{AT_GOAL, AT_RIVAL, ENDS, Mass};
use crate::solvers::Computed;
use crate::solvers::allowance::Allowance;
use crate::solvers::chain::{BALANCED, Care};
use crate::{Chain, SolveError, Solved};

/// The chain is cut at so many states, and then at four times as many, up to the last.
const FIRST_CUT: usize = 2000;
pub const LAST_CUT: usize = 600_000;
/// The chance of passing a cut, as a share of that of the goal, at which no further one is tried.
const NEGLIGIBLE: f64 = 1e-13;

/// What becomes of the probability that is alive.
#[derive(Clone, Debug)]
pub struct Ending {
    /// `E[T^k; goal]` from the order 0, which is the chance of the goal.
    pub moments: Vec<Computed>,
    pub rival: Computed,
    /// The chance of a state from which no goal can be reached.
    pub trapped: f64,
    /// Whether there is such a state, however unlikely.
    pub may_be_trapped: bool,
    /// The chance of passing the cut, if it did not fall as the cut moved out.
    pub escaping: Option<f64>,
}

/// Where a hop leads, for the chain of some states.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Goal,
    Rival,
    Trapped,
    Beyond,
    Inside(usize),
}

/// By state, whether it may yet lead to the goal. One whose moves are not known may.
pub fn hopeful(graph: &Graph, is_open: impl Fn(usize) -> bool) -> Vec<bool> {
    let mut chain = Chain::new(graph.len());
    for from in 0..graph.len() {
        let hops = graph.known_hops(from).unwrap_or_default().iter();
        hops.filter(|hop| is_open(hop.curve as usize))
            .for_each(|hop| chain.add(from, hop.to as usize, 1.0));
    }
    chain.leading_to(|state| state == AT_GOAL || graph.known_hops(state).is_none())
}

/// `None` if some state has turned out to have a curve that the factors lack.
pub fn ending(
    graph: &mut Graph,
    mass: &Mass,
    factors: &[f64],
    order: u32,
    last_cut: usize,
) -> Solved<Option<Ending>> {
    let mut reached: Vec<usize> = (ENDS..mass.of.len())
        .filter(|&state| mass.of[state] > 0.0)
        .collect();
    let mut is_reached = vec![false; graph.len()];
    reached.iter().for_each(|&state| is_reached[state] = true);
    let (mut inside, mut cut, mut earlier) =
        (0, FIRST_CUT.max(2 * reached.len()), None::<(Ending, f64)>);
    loop {
        while inside < reached.len().min(cut) {
            let hops = graph.hops(reached[inside])?.to_vec();
            if graph.curves.len() >= factors.len() {
                return Ok(None);
            }
            is_reached.resize(graph.len(), false);
            for hop in hops
                .iter()
                .filter(|hop| hop.to as usize >= ENDS && factors[hop.curve as usize] > 0.0)
            {
                if !std::mem::replace(&mut is_reached[hop.to as usize], true) {
                    reached.push(hop.to as usize);
                }
            }
            inside += 1;
        }
        let (mut ending, beyond) = match (
            within(graph, mass, factors, &reached[..inside], order),
            earlier.take(),
        ) {
            (Ok((mut ending, beyond)), Some((before, passed))) => {
                // What lies past the cut weighs far less than what the last one lacked, if it shrinks.
                let shrinking = (10.0 * beyond / passed).min(1.0);
                for (moment, rough) in ending.moments.iter_mut().zip(&before.moments).skip(1) {
                    moment.error += shrinking * (moment.value - rough.value).abs();
                }
                ending.escaping =
                    (beyond > 0.9 * passed && ending.moments[0].value > 0.0).then_some(beyond);
                (ending, beyond)
            }
            (Err(SolveError::TooLarge(_)), Some((ending, _))) => return Ok(Some(ending)),
            (solved, _) => solved?,
        };
        let share = beyond / ending.moments[0].value;
        ending.moments[0].error += beyond;
        ending.rival.error += beyond;
        for moment in ending.moments.iter_mut().skip(1).filter(|_| beyond > 0.0) {
            moment.error += moment.value.max(f64::MIN_POSITIVE) * 1e3 * share;
        }
        if beyond == 0.0
            || share <= NEGLIGIBLE
            || 4 * cut > last_cut
            || (order > 0 && ending.may_be_trapped)
        {
            return Ok(Some(ending));
        }
        (earlier, cut) = (Some((ending, beyond)), 4 * cut);
    }
}

/// Also returns the chance of leaving these states.
fn within(
    graph: &Graph,
    mass: &Mass,
    factors: &[f64],
    states: &[usize],
    order: u32,
) -> Solved<(Ending, f64)> {
    let is_hopeful = hopeful(graph, |curve| factors[curve] > 0.0);
    let mut fates: Vec<Fate> = is_hopeful
        .iter()
        .map(|&is| if is { Fate::Beyond } else { Fate::Trapped })
        .collect();
    (fates[AT_GOAL], fates[AT_RIVAL]) = (Fate::Goal, Fate::Rival);
    let inside: Vec<usize> = states
        .iter()
        .copied()
        .filter(|&state| is_hopeful[state])
        .collect();
    // State 0 of the chain stands for all ends.
    inside
        .iter()
        .enumerate()
        .for_each(|(place, &state)| fates[state] = Fate::Inside(place + 1));
    let (mut chain, mut exits) = (Chain::new(inside.len() + 1), Vec::new());
    for (place, &state) in inside.iter().enumerate() {
        for hop in graph.known_hops(state).unwrap_or_default() {
            let rate = hop.rate * factors[hop.curve as usize];
            match fates[hop.to as usize] {
                Fate::Inside(to) => chain.add(place + 1, to, rate),
                fate => {
                    chain.add(place + 1, 0, rate);
                    exits.push((place, fate, rate));
                }
            }
        }
    }
    let mut entries: Vec<f64> = inside
        .iter()
        .map(|&state| mass.of.get(state).map_or(0.0, |share| share.max(0.0)))
        .collect();
    let trapped_at_once: f64 = (ENDS..mass.of.len())
        .filter(|&state| !is_hopeful[state])
        .map(|state| mass.of[state])
        .sum();
    let mut ending = Ending {
        moments: Vec::new(),
        rival: Computed::exact(0.0),
        trapped: trapped_at_once,
        may_be_trapped: inside.len() < states.len(),
        escaping: None,
    };
    let (mut beyond, mut accuracy) = (0.0, mass.rounding);
    for power in 0..=order {
        graph.attempt.spend(200.0 * chain.transitions() as f64)?;
        let times = times_in(
            &chain,
            &entries,
            graph
                .attempt
                .outer_allowance
                .unwrap_or(&Allowance::default()),
        )?;
        let flow_to = |end: Fate| {
            let own = exits.iter().filter(|exit| exit.1 == end);
            own.fold(Computed::exact(0.0), |sum, &(place, _, rate)| {
                sum.plus(times[place].times(rate))
            })
        };
        ending
            .moments
            .push(flow_to(Fate::Goal).plus_share(accuracy));
        if power == 0 {
            (ending.rival, beyond) = (
                flow_to(Fate::Rival).plus_share(accuracy),
                flow_to(Fate::Beyond).value,
            );
            ending.trapped += flow_to(Fate::Trapped).value;
        }
        let total = times
            .iter()
            .fold(Computed::exact(0.0), |sum, time| sum.plus(*time));
        accuracy += total.accuracy();
        entries = times
            .iter()
            .map(|time| time.value * f64::from(power + 1))
            .collect();
    }
    Ok((ending, beyond))
}

/// The time spent in each state but the first before the chain comes there, given what enters each.
fn times_in(chain: &Chain, entries: &[f64], allowance: &Allowance) -> Solved<Vec<Computed>> {
    let total: f64 = entries.iter().sum();
    if total == 0.0 {
        return Ok(vec![Computed::exact(0.0); entries.len()]);
    }
    let too_long = || {
        SolveError::TooLarge(
            "the time until the event is past the range of floating-point numbers".into(),
        )
    };
    if !total.is_finite() {
        return Err(too_long());
    }
    let mut chain = chain.clone();
    entries
        .iter()
        .enumerate()
        .for_each(|(place, entry)| chain.add(0, place + 1, entry / total));
    let law = chain.solve(&[], Care::Proven(BALANCED), allowance)?;
    let share = |&probability: &f64| Computed {
        value: probability,
        error: law.accuracy * probability.max(law.floor),
    };
    let restart = Some(share(&law.probabilities[0]))
        .filter(|restart| restart.value > 1e-250)
        .ok_or_else(too_long)?;
    Ok(law.probabilities[1..]
        .iter()
        .map(|probability| share(probability).over(restart).times(total))
        .collect())
}
