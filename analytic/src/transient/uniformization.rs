//! A stretch of time in which all rates are constant, by the ticks of a Poisson clock.
//!
//! Nothing is subtracted, so each probability keeps its digits. The clock need only outpace the states
//! that hold some probability.

use super::graph::Graph;
use super::mass::{ENDS, Mass};
use crate::Solved;

/// The mean number of ticks in one stretch, at most. Longer ones waste less on the Poisson tail.
pub const MOST_TICKS: f64 = 2000.0;
const ROUNDING_OF_A_TICK: f64 = 1e-16;

/// What a stretch has made of some probability.
pub struct Stretch {
    pub mass: Mass,
    /// The time spent in each state.
    pub occupancy: Vec<f64>,
}

pub enum Outcome {
    Done(Stretch),
    /// A state is left at this rate, which is above that of the clock.
    Outpaced(f64),
    /// A state has a curve that the factors lack.
    NewCurve,
    /// This tick took too much work for those that are still to come. So far the work has grown like
    /// the number of the tick to the power `growth`.
    TooSlow {
        tick: f64,
        work: f64,
        growth: f64,
    },
}

/// The probabilities of 0, 1, 2 … ticks, until the rest is less than `negligible`.
pub fn poisson_weights(mean: f64, negligible: f64) -> Vec<f64> {
    let mode = mean as usize;
    let mut weights = vec![0.0; mode + 1];
    weights[mode] = 1.0;
    for count in (0..mode).rev() {
        weights[count] = match weights[count + 1] * (count + 1) as f64 / mean {
            ..1e-200 => 0.0,
            weight => weight,
        };
    }
    while weights[weights.len() - 1] > negligible {
        weights.push(weights[weights.len() - 1] * mean / weights.len() as f64);
    }
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}

/// The rate of the fastest state that holds some probability; `None` as for [`Outcome::NewCurve`].
pub fn fastest_rate(graph: &mut Graph, mass: &Mass, factors: &[f64]) -> Solved<Option<f64>> {
    let (cut, mut fastest) = (graph.attempt.cut, 0.0f64);
    for state in (0..mass.of.len()).filter(|&state| mass.of[state].abs() > cut) {
        let rates = graph
            .hops(state)?
            .iter()
            .map(|hop| Some(hop.rate * factors.get(hop.curve as usize)?));
        let Some(total) = rates.sum::<Option<f64>>() else {
            return Ok(None);
        };
        fastest = fastest.max(total);
    }
    Ok(Some(fastest))
}

/// The caller needs at least `certain_ticks`, in this stretch and the later ones.
pub fn follow(
    graph: &mut Graph,
    start: &Mass,
    factors: &[f64],
    (clock_rate, duration): (f64, f64),
    certain_ticks: f64,
    wants_occupancy: bool,
) -> Solved<Outcome> {
    let cut = graph.attempt.cut;
    let weights = poisson_weights(clock_rate * duration, 0.01 * cut.min(1e-16));
    let at_least = crate::solvers::law::tail_sums(&weights);
    let chances: Vec<f64> = factors.iter().map(|factor| factor / clock_rate).collect();
    let (mut now, mut next) = (start.of.clone(), Vec::new());
    let (mut end, mut occupancy, mut lost) = (Vec::new(), Vec::new(), 0.0);
    let mode = (0..now.len()).max_by(|&one, &other| now[one].total_cmp(&now[other]));
    let mut works = Vec::new();
    for (tick, &weight) in weights.iter().enumerate() {
        add_scaled(&mut end, &now, weight);
        let Some(later) = at_least.get(tick + 1) else {
            break;
        };
        if wants_occupancy {
            add_scaled(&mut occupancy, &now, later / clock_rate);
        }
        next.clear();
        next.resize(graph.len(), 0.0);
        let mut work = now.len() + graph.len() / 4 + 20;
        for (state, &share) in now.iter().enumerate() {
            if share.abs() <= cut {
                lost += share.abs();
                continue;
            }
            if graph.known_hops(state).is_none() {
                graph.hops(state)?;
                next.resize(graph.len(), 0.0);
                if graph.curves.len() >= factors.len() {
                    return Ok(Outcome::NewCurve);
                }
            }
            let (hops, mut leaving) = (graph.hops(state)?, 0.0);
            for hop in hops {
                let chance = hop.rate * chances[hop.curve as usize];
                next[hop.to as usize] += share * chance;
                leaving += chance;
            }
            if leaving > 1.0 {
                return Ok(Outcome::Outpaced(leaving * clock_rate));
            }
            next[state] += share * (1.0 - leaving);
            work += 2 + hops.len();
        }
        graph.attempt.spend(work as f64)?;
        // Probability that only spreads, and does not move away, makes each tick cost more than the last.
        let is_spreading = mode.is_some_and(|mode| next[mode] > cut);
        let (work, ticks_left) = (work as f64, certain_ticks - tick as f64);
        works.push(work);
        if is_spreading && work * ticks_left > graph.attempt.work_left() {
            let (tick, growth) = (tick as f64 + 1.0, (work / works[tick / 2]).log2().max(0.0));
            return Ok(Outcome::TooSlow { tick, work, growth });
        }
        std::mem::swap(&mut now, &mut next);
        // The states that were found last often hold nothing yet.
        now.truncate(
            now.iter()
                .rposition(|&share| share != 0.0)
                .map_or(0, |last| last + 1)
                .max(ENDS),
        );
    }
    let mass = Mass {
        time: start.time + duration,
        of: end,
        lost: start.lost + lost,
        rounding: start.rounding + ROUNDING_OF_A_TICK * weights.len() as f64,
    };
    Ok(Outcome::Done(Stretch { mass, occupancy }))
}

pub fn add_scaled(sum: &mut Vec<f64>, more: &[f64], factor: f64) {
    sum.resize(sum.len().max(more.len()), 0.0);
    if factor != 0.0 {
        sum.iter_mut()
            .zip(more)
            .for_each(|(sum, more)| *sum += factor * more);
    }
}
