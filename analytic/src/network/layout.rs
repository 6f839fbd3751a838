//! A network as the formulas see it.

use crate::Chain;
use crate::stations::Scopes;
use regenq_models::internal::Feature::{self, *};
use regenq_models::internal::{Dispatch, Links, Node, stabilities_of_stages};
use regenq_models::multiserver::Discipline;
use regenq_models::network::Network;
use rustc_hash::FxHashMap;

pub struct Layout<'a> {
    pub network: &'a Network,
    /// From each node to those that it bears on, and the other way round.
    pub influences: Links,
    pub causes: Links,
    /// The nodes that bear on each other. None bears on an earlier group.
    pub groups: Vec<Vec<usize>>,
    /// By stage, those that feed it, with their shares.
    pub feeders: Vec<Vec<(usize, f64)>>,
    /// By node, what keeps it or one before it from having a product form.
    pub hindrances: Vec<Option<String>>,
    /// By node, whether those who leave it form independent Poisson streams.
    pub emits_poisson: Vec<bool>,
    pub scopes: Scopes,
}

impl<'a> Layout<'a> {
    pub fn new(network: &'a Network) -> Self {
        let influences = network.influences();
        let mut layout = Self {
            network,
            causes: influences.reversed(),
            groups: influences.groups(),
            influences,
            feeders: vec![Vec::new(); network.stages.len()],
            hindrances: vec![None; network.nodes.len()],
            emits_poisson: Vec::new(),
            scopes: Scopes::of(network),
        };
        for (from, to, share) in network.moves() {
            layout.feeders[to].push((from, share));
        }
        layout.find_product_forms();
        layout
    }

    pub fn is_stable(&self, stage: usize) -> bool {
        stabilities_of_stages(self.network)[stage].is_stable()
    }

    pub fn is_overloaded(&self, stage: usize) -> bool {
        stabilities_of_stages(self.network)[stage].is_unstable()
    }

    pub fn is_circular(&self, node: usize) -> bool {
        let group = self.groups.iter().find(|group| group.contains(&node));
        group.is_some_and(|group| self.influences.is_circular(group))
    }

    pub fn has_closed_classes(&self, node: &Node) -> bool {
        let mut stages = node.stages.clone();
        stages.any(|stage| self.network.class_of(stage).is_closed())
    }

    pub fn is_patient(&self, node: &Node) -> bool {
        let mut stages = node.stages.clone();
        stages.all(|stage| self.network.patience_at(stage).is_none())
    }

    /// Whether a visit takes just its service.
    pub fn only_delays(&self, node: &Node) -> bool {
        self.network.never_waits_at(node) && !node.is_held && !node.dispatch.makes_tasks()
    }

    /// The servers of each line, and the number of lines. Who joins the line with the least work
    /// starts just when it would have in one line for all.
    pub fn servers_and_lines(&self, node: &Node) -> (usize, usize) {
        let is_central = node.dispatch == Dispatch::LeastWork
            && node.choices == node.copies
            && node.servers == 1
            && node.discipline == Discipline::Fifo
            && self.network.has_only(node, &[Batches]);
        match is_central {
            true => (node.copies, 1),
            false => (node.servers, node.copies),
        }
    }

    /// Whether the one class of a node never runs out, and is served at the rate of all servers.
    pub fn is_saturated(&self, node: &Node) -> bool {
        let stage = node.stages.start;
        let is_in_full = matches!(
            node.discipline,
            Discipline::Fifo | Discipline::Lifo | Discipline::Random
        ) || (self.network.is_memoryless(node) && !node.discipline.knows_sizes());
        node.stages.len() == 1
            && self.is_overloaded(stage)
            && is_in_full
            && self.network.has_only(node, &[Buffer, Batches, Vacations])
            && !node.dispatch.makes_tasks()
    }

    /// The visits of a closed class to each of its stages, in their order, for one to its start.
    pub fn visits(&self, class: usize) -> Option<Vec<f64>> {
        let stages = &self.network.classes[class].stages;
        let places: FxHashMap<usize, usize> = stages.iter().copied().zip(0..).collect();
        let mut routes = Chain::new(stages.len());
        for (from, &stage) in stages.iter().enumerate() {
            for (to, share) in &self.network.stages[stage].next {
                routes.add(from, places[to], *share);
            }
        }
        let law = routes.stationary().ok()?;
        Some(law.iter().map(|share| share / law[0]).collect())
    }

    /// An exponential station that is never idle is a Poisson source, whatever feeds it: Goodman and
    /// Massey, "The non-ergodic Jackson network".
    fn find_product_forms(&mut self) {
        let nodes = &self.network.nodes;
        let is_source = |node: usize| {
            self.is_saturated(&nodes[node]) && self.network.is_memoryless(&nodes[node])
        };
        let pairs =
            (0..nodes.len()).flat_map(|from| self.influences.after(from).map(move |to| (from, to)));
        let onward = Links::new(
            nodes.len(),
            pairs.filter(|&(from, to)| !is_source(from) && !is_source(to)),
        );
        let own: Vec<Option<String>> = nodes.iter().map(|node| self.hindrance_at(node)).collect();
        let mut hindrances = own.clone();
        for (node, why) in own.iter().enumerate().filter(|(_, why)| why.is_some()) {
            for next in onward.walk_from([node]) {
                hindrances[next] = hindrances[next].take().or_else(|| why.clone());
            }
        }
        let meets_closed = onward.spread(|node| self.has_closed_classes(&nodes[node]));
        let emits =
            |node: usize| is_source(node) || (hindrances[node].is_none() && !meets_closed[node]);
        self.emits_poisson = (0..nodes.len()).map(emits).collect();
        self.hindrances = hindrances;
    }

    /// What a node lacks to be quasi-reversible: Kelly, "Reversibility and Stochastic Networks".
    fn hindrance_at(&self, node: &Node) -> Option<String> {
        let network = self.network;
        let is_poisson = |stage: usize| {
            let class = network.class_of(stage);
            !network.is_start(stage) || (class.arrival.is_poisson() && class.batch.is_none())
        };
        let is_insensitive = self.only_delays(node)
            || node.discipline == Discipline::ProcessorSharing
            || (node.discipline == Discipline::PreemptiveLifo && node.servers == 1);
        let is_blind = match node.discipline {
            Discipline::Las => node.stages.len() == 1,
            discipline => !discipline.has_priorities() && !discipline.knows_sizes(),
        };
        let has_one_line = self.servers_and_lines(node).1 == 1 || self.only_delays(node);
        let lack = if let Some(feature) = network.feature_beyond(node, &[Batches]) {
            Feature::absence(feature)
        } else if !has_one_line && node.dispatch != Dispatch::Random {
            "random dispatch"
        } else if !node.stages.clone().all(is_poisson) {
            "single Poisson arrivals"
        } else if !is_insensitive && !is_blind {
            "a discipline that is blind to class and size"
        } else if !is_insensitive && !network.is_memoryless(node) {
            "exponential service of one mean"
        } else if !node.stages.clone().all(|stage| self.is_stable(stage)) {
            "a load that is known to be stable"
        } else {
            return None;
        };
        Some(format!("{lack} at `{}`", node.name))
    }
}
