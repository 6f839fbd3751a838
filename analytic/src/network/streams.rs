//! The streams that come into a station, where they are known.

use super::layout::Layout;
use super::ledger::Ledger;
use crate::solvers::phases::ArrivalPhases;
use crate::stations::Item;
use regenq_engine::{Arrival, Distribution};
use regenq_models::Class;
use regenq_models::internal::Dispatch;

/// The classes of a node as they come to it, if they are independent of it and of each other.
pub fn at_node(layout: &Layout, ledger: &Ledger, index: usize) -> Option<Vec<Class>> {
    let node = &layout.network.nodes[index];
    let is_fed = node
        .stages
        .clone()
        .any(|stage| !layout.feeders[stage].is_empty());
    if layout.is_circular(index) || (node.blocks && is_fed) {
        return None;
    }
    node.stages
        .clone()
        .map(|stage| at_stage(layout, ledger, stage))
        .collect()
}

/// The same as they come to one of its lines.
pub fn at_line(layout: &Layout, ledger: &Ledger, index: usize) -> Option<Vec<Class>> {
    let (node, mut classes) = (
        &layout.network.nodes[index],
        at_node(layout, ledger, index)?,
    );
    let (lines, is_alone) = (layout.servers_and_lines(node).1, classes.len() == 1);
    for class in classes.iter_mut().filter(|_| lines > 1) {
        class.arrival = match (node.dispatch, &class.arrival) {
            _ if class.batch.is_some() => return None,
            (Dispatch::Random, arrival) => thinned(arrival, 1.0 / lines as f64)?,
            (Dispatch::RoundRobin, Arrival::Renewal(gaps)) if is_alone => {
                Arrival::Renewal(sum_of(gaps, lines)?)
            }
            _ => return None,
        };
    }
    Some(classes)
}

fn at_stage(layout: &Layout, ledger: &Ledger, stage: usize) -> Option<Class> {
    let (network, feeders) = (layout.network, &layout.feeders[stage]);
    let is_poisson = |&(from, _): &(usize, f64)| layout.emits_poisson[network.stages[from].node];
    let arrival = match feeders[..] {
        [] => return Some(network.as_stream(stage)),
        _ if network.is_start(stage) => return None,
        _ if feeders.iter().all(is_poisson) => {
            Arrival::poisson(ledger.exact(stage, Item::Offered)?).ok()?
        }
        [(from, share)] if network.node_of(stage).stages.len() == 1 => {
            thinned(&renewed_by(layout, from)?, share)?
        }
        _ => return None,
    };
    Some(network.as_class(stage, arrival))
}

/// What leaves one server that is never idle, or a constant delay.
fn renewed_by(layout: &Layout, stage: usize) -> Option<Arrival> {
    let (node, class) = (
        layout.network.node_of(stage),
        layout.network.class_of(stage),
    );
    let service = &layout.network.stages[stage].service;
    if layout.is_saturated(node) && node.capacity() == 1.0 {
        return Some(Arrival::Renewal(service.clone()));
    }
    let only_shifts = node.is_delay() && layout.only_delays(node) && service.is_constant();
    (only_shifts && layout.feeders[stage].is_empty() && class.batch.is_none())
        .then(|| class.arrival.clone())
}

/// The stream of those arrivals that are each kept with this chance.
fn thinned(arrival: &Arrival, share: f64) -> Option<Arrival> {
    if share == 1.0 {
        return Some(arrival.clone());
    } else if arrival.is_poisson() {
        return Arrival::poisson(share * arrival.rate()).ok();
    }
    let moves = ArrivalPhases::of(arrival)?.moves;
    let mut silent = vec![vec![0.0; moves.len()]; moves.len()];
    let mut arriving = silent.clone();
    for (from, moves) in moves.iter().enumerate() {
        for &(to, rate, arrives) in moves {
            let kept = f64::from(arrives) * share * rate;
            arriving[from][to] += kept;
            silent[from][to] += rate - kept;
            silent[from][from] -= rate;
        }
    }
    Arrival::markov(&silent, &arriving).ok()
}

fn sum_of(gaps: &Distribution, count: usize) -> Option<Distribution> {
    if gaps.is_exponential() {
        Distribution::erlang(count as u32, count as f64 * gaps.mean()).ok()
    } else if gaps.is_constant() {
        gaps.times(count as f64).ok()
    } else {
        (1..count).try_fold(gaps.clone(), |sum, _| sum.plus(gaps).ok())
    }
}
