//! Which nodes a chain can take.

use crate::SolveError;
use crate::budget::check_effort;
use crate::network::layout::Layout;
use crate::network::ledger::Ledger;
use crate::solvers::phases::ArrivalPhases;
use crate::stations::{ACCEPTED, Item};
use regenq_models::internal::{Dispatch, Node};
use regenq_models::multiserver::Discipline;

/// A forecast of the states assumes this much probability on the edge of a truncation.
const ON_THE_EDGE: f64 = 1e-9;
/// The most states of a forecast at an effort of 1, and at any effort.
const USUAL_STATES: f64 = 400_000.0;
const MOST_STATES: f64 = 6e6;
/// A chain is first truncated at about this count.
const LEAST_REACH: f64 = 13.0;
pub const MOST_STATIONS: usize = 64;
const TOO_LARGE: &str = "the chain of this network is too large";

#[derive(Clone)]
pub enum Refusal {
    Needs(String),
    TooLarge(SolveError),
}

/// As many of the wanted nodes as a chain can take, and for the others why it cannot.
pub fn largest_part(
    layout: &Layout,
    ledger: &Ledger,
    is_wanted: &[bool],
) -> (Vec<usize>, Vec<Option<Refusal>>) {
    let nodes = &layout.network.nodes;
    let mut is_needed = is_wanted.to_vec();
    for group in layout.groups.iter().rev() {
        if group.iter().any(|&node| is_needed[node]) {
            let causes = group.iter().flat_map(|&node| layout.causes.after(node));
            for node in causes
                .filter(|&cause| !layout.emits_poisson[cause])
                .chain(group.iter().copied())
            {
                is_needed[node] = true;
            }
        }
    }
    let (mut refusals, mut chosen, mut states) = (vec![None; nodes.len()], Vec::new(), 1.0);
    for group in &layout.groups {
        let mut causes = group.iter().flat_map(|&node| layout.causes.after(node));
        let inherited = causes.find_map(|cause| {
            refusals[cause]
                .clone()
                .filter(|_| !layout.emits_poisson[cause])
        });
        let lack = || {
            group
                .iter()
                .find_map(|&node| lack_at(layout, &nodes[node]))
                .map(Refusal::Needs)
        };
        let mut refusal = inherited.or_else(lack);
        if refusal.is_none() && is_needed[group[0]] {
            let more = states * fewest_states(layout, ledger, group);
            let stations: usize = chosen
                .iter()
                .chain(group)
                .map(|&node: &usize| nodes[node].copies)
                .sum();
            if more > MOST_STATES || stations > MOST_STATIONS {
                refusal = Some(Refusal::TooLarge(SolveError::TooLarge(TOO_LARGE.into())));
            } else if let Err(error) = check_effort(more / USUAL_STATES, TOO_LARGE) {
                refusal = Some(Refusal::TooLarge(error));
            } else {
                states = more;
                chosen.extend(group);
            }
        }
        group
            .iter()
            .for_each(|&node| refusals[node].clone_from(&refusal));
    }
    chosen.sort_unstable();
    if !chosen.iter().any(|&node| is_wanted[node]) {
        chosen.clear();
    }
    (chosen, refusals)
}

/// What a node lacks to be part of a chain that has a steady state.
fn lack_at(layout: &Layout, node: &Node) -> Option<String> {
    let (network, stages) = (layout.network, || node.stages.clone());
    let is_listed = matches!(
        node.discipline,
        Discipline::Fifo | Discipline::Lifo | Discipline::PreemptiveLifo
    );
    let open = stages()
        .filter(|&stage| !network.class_of(stage).is_closed())
        .count();
    // Then the chain draws the class of each customer only at the head of the queue.
    let hides_classes = node.discipline == Discipline::Fifo
        && stages()
            .all(|stage| layout.feeders[stage].is_empty() && network.as_stream(stage).is_poisson())
        && layout.is_patient(node);
    let lack = if let Some(lack) = lack_of_structure(layout, node) {
        lack
    } else if is_listed && open > 1 && node.buffer.is_none() && !node.is_delay() && !hides_classes {
        "a buffer for the several open classes"
    } else if stages().any(|stage| layout.is_overloaded(stage))
        || network.possible_deadlock.is_some()
        || blocks_itself(layout, node)
    {
        "a stable queue that cannot deadlock"
    } else {
        return None;
    };
    Some(format!("{lack} at `{}`", node.name))
}

/// What a node lacks to be part of a chain for transient values.
pub fn lack_from_start(layout: &Layout, node: &Node) -> Option<String> {
    let of_copies = blocks_itself(layout, node).then_some("no copies that block each other");
    Some(format!(
        "{} at `{}`",
        lack_of_structure(layout, node).or(of_copies)?,
        node.name
    ))
}

fn blocks_itself(layout: &Layout, node: &Node) -> bool {
    node.stages.clone().any(|stage| {
        layout.network.may_block(stage, stage)
            && layout.feeders[stage].iter().any(|feeder| feeder.0 == stage)
    })
}

fn lack_of_structure(layout: &Layout, node: &Node) -> Option<&'static str> {
    let (network, stages) = (layout.network, || node.stages.clone());
    let is_exponential = |stage: usize| network.stages[stage].service.is_exponential();
    let has_phases = |stage: usize| {
        let arrives = network.outside_rate(stage) == 0.0
            || ArrivalPhases::of(&network.class_of(stage).arrival).is_some();
        arrives && network.stages[stage].service.phases().is_some()
    };
    let is_clear_who_goes_on = match node.discipline {
        Discipline::Preemptive => node.servers == 1 || stages().skip(1).all(is_exponential),
        // One of a batch is displaced before its service has begun, and may still give up.
        Discipline::PreemptiveLifo if node.servers == 1 => layout.is_patient(node),
        Discipline::PreemptiveLifo | Discipline::Las => {
            node.stages.len() == 1 && stages().all(is_exponential) && layout.is_patient(node)
        }
        discipline => !discipline.knows_sizes(),
    };
    let lack = if let Some(feature) = network.feature_beyond(node, ACCEPTED) {
        feature.absence()
    } else if !stages().all(has_phases) || node.rest.times().any(|time| time.phases().is_none()) {
        "times of phase type"
    } else if !stages().all(|stage| {
        network
            .patience_at(stage)
            .is_none_or(|patience| patience.is_exponential())
    }) {
        "exponential patience"
    } else if !node.dispatch.is_blind() && node.dispatch != Dispatch::ShortestQueue {
        "a dispatch to one copy that does not look at the work"
    } else if !is_clear_who_goes_on {
        "a discipline that does not depend on the service so far or to come"
    } else {
        return None;
    };
    Some(lack)
}

/// Roughly how many states some nodes bring, erring low, so that a hopeless chain is not begun.
fn fewest_states(layout: &Layout, ledger: &Ledger, group: &[usize]) -> f64 {
    let network = layout.network;
    let ways = |count: f64, places: usize| {
        (1..places)
            .map(|place| (count + place as f64) / place as f64)
            .product::<f64>()
    };
    let mut states = 1.0;
    for node in group.iter().map(|&node| &network.nodes[node]) {
        let open: Vec<usize> = node
            .stages
            .clone()
            .filter(|&stage| !network.class_of(stage).is_closed())
            .collect();
        let load = ledger
            .total(&open, &[Item::Busy])
            .map_or(0.0, |busy| busy.value() / node.capacity());
        let counts = match node.buffer {
            _ if open.is_empty() => 1.0,
            Some(_) => node.room() as f64 + 1.0,
            None if node.dispatch.is_blind() => (ON_THE_EDGE.ln() / load.ln()).max(LEAST_REACH),
            None => LEAST_REACH,
        };
        // Copies that hold the same, but in another order, make one state.
        states *= ways(counts - 1.0, node.copies + 1);
        if node.buffer.is_none() {
            // Where all are served at once, each phase has a count.
            let counts_of = |&stage: &usize| match node.is_delay() || node.discipline.shares() {
                true => network.stages[stage]
                    .service
                    .phases()
                    .map_or(1, |law| law.start.len()),
                false => 1,
            };
            states *= LEAST_REACH
                .powi(open.iter().map(counts_of).sum::<usize>().saturating_sub(1) as i32);
        }
        for stage in node.stages.clone().filter(|&stage| network.is_start(stage)) {
            let class = network.class_of(stage);
            let roomy = class
                .stages
                .iter()
                .filter(|&&stage| network.node_of(stage).buffer.is_none());
            states *= ways(class.population as f64, roomy.count());
        }
    }
    states
}
