//! Closed classes that meet in queues, with the demands that they make there.

use crate::network::layout::Layout;
use crate::network::ledger::{Figure, Ledger};
use crate::stations::Item;
use regenq_engine::internal::has_atoms;
use regenq_models::internal::{Links, Node};
use regenq_models::multiserver::Discipline;
use std::collections::BTreeMap;

pub struct Group {
    pub classes: Vec<Member>,
    pub queues: Vec<Queue>,
}

pub struct Member {
    pub population: usize,
    /// Its stages, each with the visits of one round.
    pub visits: Vec<(usize, f64)>,
    /// The nodes at which it never waits, each with the time that a round spends there.
    pub delays: Vec<(usize, f64)>,
}

/// Loads and demands are those at one of its lines.
pub struct Queue {
    pub node: usize,
    pub servers: usize,
    pub lines: usize,
    pub closed: Vec<Demand>,
    /// The open stages, with their loads.
    pub open: Vec<(usize, f64)>,
}

/// The service that one round of a class needs.
pub struct Demand {
    pub stage: usize,
    pub class: usize,
    pub time: f64,
}

/// The rounds per unit time of each class, and the mean queue of each stage.
pub struct Means {
    pub throughputs: Vec<f64>,
    pub queues: Vec<(usize, f64)>,
}

/// Whether customers can change their order at a node. The bottom of a stack may never be reached.
pub fn shuffles(node: &Node) -> bool {
    let has_choice =
        node.capacity() > 1.0 || node.discipline.shares() || node.discipline == Discipline::Random;
    has_choice && !is_stack(node)
}

fn is_stack(node: &Node) -> bool {
    matches!(
        node.discipline,
        Discipline::Lifo | Discipline::PreemptiveLifo
    )
}

/// A product form averages over all ways in which closed classes can stand to each other. Returns
/// what the class of a stage lacks to get from that of time 0 to the others.
pub fn lack_of_mixing(layout: &Layout, stage: usize) -> Option<&'static str> {
    let (network, class) = (layout.network, layout.network.class_of(stage));
    let nodes = || class.stages.iter().map(|&stage| network.node_of(stage));
    let is_shared_stack = |node: &Node| {
        let closed = node
            .stages
            .clone()
            .filter(|&stage| network.class_of(stage).is_closed());
        is_stack(node) && !layout.only_delays(node) && closed.count() > 1
    };
    let meets_another = |node: &Node| {
        let populations = node
            .stages
            .clone()
            .map(|stage| network.class_of(stage).population);
        !layout.only_delays(node) && populations.sum::<usize>() > 1
    };
    if !class.is_closed() {
        None
    } else if nodes().any(is_shared_stack) && !nodes().any(shuffles) {
        Some("a station at which closed classes can pass each other")
    } else if nodes().any(meets_another) && may_keep_step(layout, stage) {
        Some("a service with a density, so that a closed class falls out of step")
    } else {
        None
    }
}

/// Whether customers of the class of a stage that start together may stay so.
pub fn may_keep_step(layout: &Layout, stage: usize) -> bool {
    let mut stages = layout.network.class_of(stage).stages.iter();
    stages.all(|&stage| has_atoms(&layout.network.stages[stage].service))
}

impl Group {
    /// Those that have a product form.
    pub fn all(layout: &Layout, ledger: &Ledger) -> Vec<Self> {
        let network = layout.network;
        let mut meetings = Vec::new();
        for node in network
            .nodes
            .iter()
            .filter(|node| !layout.only_delays(node))
        {
            let classes = node.stages.clone().map(|stage| network.stages[stage].class);
            let closed: Vec<usize> = classes
                .filter(|&class| network.classes[class].is_closed())
                .collect();
            meetings.extend(
                closed
                    .windows(2)
                    .flat_map(|pair| [(pair[0], pair[1]), (pair[1], pair[0])]),
            );
        }
        let has_product_form = |&class: &usize| {
            let start = network.classes[class].start();
            network.classes[class].is_closed()
                && layout.hindrances[network.stages[start].node].is_none()
                && lack_of_mixing(layout, start).is_none()
        };
        let groups = Links::new(network.classes.len(), meetings).groups();
        let groups = groups
            .iter()
            .filter(|classes| classes.iter().all(has_product_form));
        groups
            .filter_map(|classes| Self::of(layout, ledger, classes))
            .collect()
    }

    fn of(layout: &Layout, ledger: &Ledger, classes: &[usize]) -> Option<Self> {
        let network = layout.network;
        let (mut members, mut queues) = (Vec::new(), BTreeMap::new());
        for (class, &index) in classes.iter().enumerate() {
            let stages = network.classes[index].stages.iter().copied();
            let mut member = Member {
                population: network.classes[index].population,
                visits: stages.zip(layout.visits(index)?).collect(),
                delays: Vec::new(),
            };
            for &(stage, visits) in &member.visits {
                let (node, time) = (
                    network.stages[stage].node,
                    visits * network.stages[stage].service.mean(),
                );
                if layout.only_delays(&network.nodes[node]) {
                    member.delays.push((node, time));
                    continue;
                }
                let queue = match queues.remove(&node) {
                    Some(queue) => queue,
                    None => Queue::of(layout, ledger, node)?,
                };
                let queue = queues.entry(node).or_insert(queue);
                let time = time / queue.lines as f64;
                queue.closed.push(Demand { stage, class, time });
            }
            members.push(member);
        }
        Some(Self {
            classes: members,
            queues: queues.into_values().collect(),
        })
    }

    /// Whether a stage is one of its own, or queues with them.
    pub fn concerns(&self, layout: &Layout, stage: usize) -> bool {
        let mut visits = self.classes.iter().flat_map(|class| &class.visits);
        let node = layout.network.stages[stage].node;
        self.queues.iter().any(|queue| queue.node == node) || visits.any(|&(own, _)| own == stage)
    }

    /// Each customer and each server adds a rounding, which heavy open loads magnify.
    pub fn accuracy(&self) -> f64 {
        let customers: usize = self.classes.iter().map(|class| class.population).sum();
        let servers: usize = self
            .queues
            .iter()
            .map(|queue| queue.servers * queue.lines)
            .sum();
        let spare = self.queues.iter().map(Queue::spare).fold(1.0, f64::min);
        1e-13 / spare + 1e-15 * (customers + servers) as f64 / spare
    }

    pub fn enter(&self, means: &Means, ledger: &mut Ledger, figure: impl Fn(f64) -> Figure) {
        for (class, throughput) in self.classes.iter().zip(&means.throughputs) {
            for &(stage, visits) in &class.visits {
                ledger.enter(stage, Item::Completed, figure(throughput * visits));
            }
        }
        for &(stage, queue) in &means.queues {
            ledger.enter(stage, Item::Queue, figure(queue));
        }
    }
}

impl Member {
    /// The time of a round at the nodes where it never waits, but for one that is left out.
    pub fn delay(&self, left_out: Option<usize>) -> f64 {
        let delays = self
            .delays
            .iter()
            .filter(|(node, _)| Some(*node) != left_out);
        delays.map(|(_, time)| time).sum()
    }
}

impl Queue {
    fn of(layout: &Layout, ledger: &Ledger, node: usize) -> Option<Self> {
        let network = layout.network;
        let (servers, lines) = layout.servers_and_lines(&network.nodes[node]);
        let stages = network.nodes[node].stages.clone();
        let open = stages.filter(|&stage| !network.class_of(stage).is_closed());
        let load = |stage: usize| Some((stage, ledger.exact(stage, Item::Busy)? / lines as f64));
        Some(Self {
            node,
            servers,
            lines,
            closed: Vec::new(),
            open: open.map(load).collect::<Option<_>>()?,
        })
    }

    pub fn open_load(&self) -> f64 {
        self.open.iter().map(|(_, load)| load).sum()
    }

    /// The share of its servers that the open classes leave.
    pub fn spare(&self) -> f64 {
        1.0 - self.open_load() / self.servers as f64
    }
}
