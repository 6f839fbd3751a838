//! The traffic equations, for the question of stability.

use super::parameters::{Network, Node};
use std::collections::{BTreeMap, BTreeSet};

/// The rates around overloaded stations are followed for at most so many moves.
const MOST_STEPS: usize = 20_000_000;

/// The visits to each stage: per customer of an open class, and per round of a closed one.
pub fn visits(network: &Network) -> Vec<f64> {
    let size = network.stages.len();
    let mut inflows: Vec<f64> = (0..size)
        .map(|stage| network.is_start(stage).into())
        .collect();
    let mut exits: Vec<f64> = network.stages.iter().map(|stage| stage.exit).collect();
    let mut onward = vec![BTreeMap::<usize, f64>::new(); size];
    let mut sources = vec![BTreeSet::new(); size];
    for (from, to, share) in network.moves() {
        if network.class_of(to).is_closed() && network.is_start(to) {
            exits[from] += share;
        } else if from != to {
            onward[from].insert(to, share);
            sources[to].insert(from);
        }
    }

    // Stage after stage is bypassed. That takes no subtraction, so rework of nearly all loses no digit.
    let mut bypassed = Vec::new();
    for stage in 0..size {
        let next = std::mem::take(&mut onward[stage]);
        let leaving = exits[stage] + next.values().sum::<f64>();
        for (&to, share) in &next {
            inflows[to] += inflows[stage] * share / leaving;
            sources[to].remove(&stage);
        }
        let mut feeders = Vec::new();
        for from in std::mem::take(&mut sources[stage]) {
            let weight = onward[from].remove(&stage).unwrap_or(0.0) / leaving;
            exits[from] += weight * exits[stage];
            for (&to, share) in next.iter().filter(|(to, _)| **to != from) {
                *onward[from].entry(to).or_default() += weight * share;
                sources[to].insert(from);
            }
            feeders.push((from, weight));
        }
        bypassed.push((inflows[stage] / leaving, feeders));
    }
    let mut visits = vec![0.0; size];
    for (stage, (direct, feeders)) in bypassed.iter().enumerate().rev() {
        let fed = feeders.iter().map(|&(from, weight)| visits[from] * weight);
        visits[stage] = direct + fed.sum::<f64>();
    }
    visits
}

/// The time that a customer is served in all, or in one round.
pub fn demand(network: &Network, visits: &[f64], class: usize) -> f64 {
    let stages = network.classes[class].stages.iter();
    stages
        .map(|&stage| visits[stage] * network.stages[stage].service.mean())
        .sum()
}

/// The rate into each stage if nobody were lost or held up; for a closed class, a bound on it.
pub fn unhindered(network: &Network) -> Vec<f64> {
    let mut rates = visits(network);
    for (index, class) in network.classes.iter().enumerate() {
        let rate = match class.is_closed() {
            true => class.population as f64 / demand(network, &rates, index),
            false => class.rate(),
        };
        class.stages.iter().for_each(|&stage| rates[stage] *= rate);
    }
    rates
}

/// The rates into the open stages when each node passes on only what `served` makes of the rates
/// into its own. `None` if they do not settle.
pub fn throttled(
    network: &Network,
    unhindered: &[f64],
    served: impl Fn(usize, &[f64]) -> Vec<f64>,
) -> Option<Vec<f64>> {
    let mut feeders = vec![Vec::new(); network.stages.len()];
    for (from, to, share) in network.moves() {
        feeders[to].push((from, share));
    }
    let (mut rates, mut outflows) = (vec![0.0; feeders.len()], vec![0.0; feeders.len()]);
    let steps = feeders.len() + network.moves().count();
    for _ in 0..MOST_STEPS / steps {
        let mut has_settled = true;
        for (index, Node { stages, .. }) in network.nodes.iter().enumerate() {
            for stage in stages.clone() {
                let fed = feeders[stage]
                    .iter()
                    .map(|&(from, share)| outflows[from] * share);
                let rate = match network.class_of(stage).is_closed() {
                    true => unhindered[stage],
                    false => network.outside_rate(stage) + fed.sum::<f64>(),
                };
                has_settled &= (rate - rates[stage]).abs() <= 1e-15 * rate;
                rates[stage] = rate;
            }
            outflows[stages.clone()].copy_from_slice(&served(index, &rates[stages.clone()]));
        }
        if has_settled {
            return Some(rates);
        }
    }
    None
}
