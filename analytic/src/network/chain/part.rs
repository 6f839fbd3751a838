//! The nodes that a chain is about: some, with all that bear on them.

use crate::multiserver::batch_tail;
use crate::network::layout::Layout;
use crate::network::ledger::{Item, Ledger};
use crate::solvers::phases::ArrivalPhases;
use regenq_engine::{Arrival, PhaseType};
use regenq_models::internal::{Dispatch, Node};
use regenq_models::multiserver::Discipline;
use std::ops::Range;

pub const MOST_STATES: f64 = 200_000.0;
/// A chain is first cut off at about this count.
const LEAST_REACH: f64 = 13.0;
const MOST_DESKS: usize = 64;

#[derive(Clone)]
pub enum Refusal {
    Needs(String),
    TooLarge,
}

/// A desk is one copy of a node.
pub struct Part<'a> {
    pub layout: &'a Layout<'a>,
    /// By node, its desks; none outside the part.
    pub desks_of: Vec<Range<usize>>,
    /// By desk, its node.
    pub node_at: Vec<usize>,
    /// By stage; none outside the part.
    pub services: Vec<Option<PhaseType>>,
    pub sources: Vec<Source>,
    pub axes: Vec<Axis>,
}

/// A count that has no limit, and so is cut off.
#[derive(Clone, Copy)]
pub enum Axis {
    Present {
        desk: usize,
        stage: usize,
    },
    /// The sum of those. It spares the corners of their box, which are next to impossible.
    Total,
    /// By how many the longest line of a node exceeds the shortest, where the dispatch evens them out.
    Spread {
        node: usize,
    },
}

/// A stream into the part.
pub struct Source {
    pub stage: usize,
    pub phases: ArrivalPhases,
    /// The chances that a batch has more than 0, 1, 2 and so on.
    pub batch_tail: Vec<f64>,
    /// What one who finds no room counts as.
    pub loss: Item,
}

impl<'a> Part<'a> {
    /// As many of the wanted nodes as a chain can take, and for the others why it cannot.
    pub fn largest(
        layout: &'a Layout,
        ledger: &Ledger,
        is_wanted: &[bool],
    ) -> (Option<Self>, Vec<Option<Refusal>>) {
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
                let desks: usize = chosen
                    .iter()
                    .chain(group)
                    .map(|&node: &usize| nodes[node].copies)
                    .sum();
                if more > MOST_STATES || desks > MOST_DESKS {
                    refusal = Some(Refusal::TooLarge);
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
        let is_useful = chosen.iter().any(|&node| is_wanted[node]);
        (
            is_useful
                .then(|| Self::of(layout, ledger, &chosen))
                .flatten(),
            refusals,
        )
    }

    fn of(layout: &'a Layout, ledger: &Ledger, chosen: &[usize]) -> Option<Self> {
        let network = layout.network;
        let mut part = Self {
            layout,
            desks_of: vec![0..0; network.nodes.len()],
            node_at: Vec::new(),
            services: vec![None; network.stages.len()],
            sources: Vec::new(),
            axes: Vec::new(),
        };
        for &index in chosen {
            let node = &network.nodes[index];
            let desks = part.node_at.len()..part.node_at.len() + node.copies;
            part.node_at.resize(desks.end, index);
            for stage in node.stages.clone() {
                let class = network.class_of(stage);
                part.services[stage] = Some(network.stages[stage].service.phases()?);
                if node.buffer.is_none() && !class.is_closed() {
                    part.axes
                        .extend(desks.clone().map(|desk| Axis::Present { desk, stage }));
                }
                if network.outside_rate(stage) > 0.0 {
                    part.add_source(stage, &class.arrival, Item::Refused)?;
                }
                let mut rate = 0.0;
                for &(from, share) in &layout.feeders[stage] {
                    if !chosen.contains(&network.stages[from].node) {
                        rate += share * ledger.exact(from, Item::Completed)?;
                    }
                }
                if rate > 0.0 {
                    part.add_source(stage, &Arrival::poisson(rate).ok()?, Item::Lost)?;
                }
            }
            part.desks_of[index] = desks;
            if node.dispatch == Dispatch::ShortestQueue
                && node.buffer.is_none()
                && network.most_at(node).is_none()
            {
                part.axes.push(Axis::Spread { node: index });
            }
        }
        if part.axes.len() > 1 {
            part.axes.push(Axis::Total);
        }
        Some(part)
    }

    fn add_source(&mut self, stage: usize, arrival: &Arrival, loss: Item) -> Option<()> {
        let mut class = self.layout.network.as_class(stage, arrival.clone());
        class.batch = self
            .layout
            .network
            .class_of(stage)
            .batch
            .clone()
            .filter(|_| loss == Item::Refused);
        self.sources.push(Source {
            stage,
            phases: ArrivalPhases::of(arrival)?,
            batch_tail: batch_tail(&class),
            loss,
        });
        Some(())
    }

    pub fn has(&self, node: usize) -> bool {
        !self.desks_of[node].is_empty()
    }

    pub fn nodes(&self) -> impl Iterator<Item = usize> {
        (0..self.desks_of.len()).filter(|&node| self.has(node))
    }

    pub fn node(&self, desk: usize) -> &'a Node {
        &self.layout.network.nodes[self.node_at[desk]]
    }

    /// A cut must lie beyond a whole batch, and beyond the servers and the closed classes that it counts.
    pub fn climbs_to(&self, axis: Axis) -> usize {
        let servers =
            |desk: usize| Some(self.node(desk).servers).filter(|&servers| servers < usize::MAX);
        let batches = self.sources.iter().map(|source| source.batch_tail.len());
        batches.max().unwrap_or(0)
            + match axis {
                Axis::Present { desk, .. } => servers(desk).unwrap_or(0),
                Axis::Total => (0..self.node_at.len()).filter_map(servers).sum(),
                Axis::Spread { .. } => self
                    .layout
                    .network
                    .placement
                    .iter()
                    .map(|(_, count)| count)
                    .sum(),
            }
    }
}

/// What a node lacks to be part of a chain.
fn lack_at(layout: &Layout, node: &Node) -> Option<String> {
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
    let is_listed = matches!(
        node.discipline,
        Discipline::Fifo | Discipline::Lifo | Discipline::PreemptiveLifo
    );
    let open = stages()
        .filter(|&stage| !network.class_of(stage).is_closed())
        .count();
    let blocks_itself = stages().any(|stage| {
        network.may_block(stage, stage)
            && layout.feeders[stage].iter().any(|feeder| feeder.0 == stage)
    });
    let lack = if !stages().all(has_phases) {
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
    } else if is_listed && open > 1 && node.buffer.is_none() && !node.is_delay() {
        "a buffer for the several open classes"
    } else if stages().any(|stage| layout.is_overloaded(stage))
        || network.possible_deadlock.is_some()
        || blocks_itself
    {
        "no overload and no deadlock"
    } else {
        return None;
    };
    Some(format!("{lack} at `{}`", node.name))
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
            None if node.dispatch.is_blind() => (super::ON_A_CUT.ln() / load.ln()).max(LEAST_REACH),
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
