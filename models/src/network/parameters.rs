//! What a network is. Stations and classes that no customer reaches are left out of it.

use super::links::Links;
use super::outlook::Outlook;
use crate::Class;
use crate::formula::Shifts;
use crate::metric::qualified;
use crate::purpose::Purpose;
use crate::station::{Discipline, Feature, PolledQueue, Rest};
use regenq_engine::{Arrival, Distribution};
use std::ops::Range;
use std::sync::OnceLock;

/// The parameters of the model `network`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Network {
    #[doc(hidden)]
    pub nodes: Vec<Node>,
    #[doc(hidden)]
    pub classes: Vec<Traffic>,
    /// By node, and then by class.
    #[doc(hidden)]
    pub stages: Vec<Stage>,
    #[doc(hidden)]
    pub absent: Absent,
    /// Where the closed classes are at time 0, as pairs of a stage and a count.
    #[doc(hidden)]
    pub placement: Vec<(usize, usize)>,
    /// Why it may come to a standstill, where that is not sure.
    #[doc(hidden)]
    pub possible_deadlock: Option<String>,
    /// One sentence for each part of its description that has no effect.
    pub(super) remarks: Vec<String>,
    pub(super) purpose: Purpose,
    /// Its stability as formulas give it, and as a test run does once it is needed.
    pub(crate) by_formula: Outlook,
    pub(super) tested: OnceLock<Outlook>,
}

/// The prefixes of the metrics that no customer reaches.
#[derive(Clone, Debug, Default)]
pub struct Absent {
    /// Those of classes.
    pub classes: Vec<String>,
    /// Those of stations, and of classes at stations.
    pub visits: Vec<String>,
}

/// A station, with all its copies.
#[derive(Clone, Debug)]
pub struct Node {
    /// The prefix of its metrics.
    pub name: String,
    /// Those of each copy; `usize::MAX` for as many as there are customers.
    pub servers: usize,
    /// How many of those are on duty when, unless all always are.
    pub shifts: Option<Shifts>,
    /// Who is served next.
    pub discipline: Discipline,
    /// What the one server of each copy does when it has run out of work.
    pub rest: Rest,
    /// For each class, how a polling server treats it; empty for any other server. Only `polling` has keys for that.
    pub polling: Vec<PolledQueue>,
    /// Whether a preempted customer draws a new service time. Only `multiserver` has a key for that.
    pub resamples: bool,
    /// The waiting places of each copy, if they can run out.
    pub buffer: Option<usize>,
    /// Whether those who find it full wait at the station that they come from.
    pub blocks: bool,
    /// How many equal stations it is.
    pub copies: usize,
    /// How a visit gets to them.
    pub dispatch: Dispatch,
    /// How many of them a visit looks at, or uses.
    pub choices: usize,
    /// Its classes.
    pub stages: Range<usize>,
    /// Whether its customers may be blocked by another station.
    pub is_held: bool,
}

/// How a visit gets to the copies of a station.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dispatch {
    /// To any, with equal chances.
    Random,
    /// To each in turn.
    RoundRobin,
    /// To the one with the fewest present.
    ShortestQueue,
    /// To the one with the least service left to do.
    LeastWork,
    /// To each, until the last is done.
    ForkJoin,
    /// To each, until the first is done.
    Redundant,
}

impl Dispatch {
    /// Whether a visit is at several copies at once.
    pub fn makes_tasks(self) -> bool {
        matches!(self, Self::ForkJoin | Self::Redundant)
    }

    /// Whether it sends each visit to one copy, whatever the copies hold.
    pub fn is_blind(self) -> bool {
        matches!(self, Self::Random | Self::RoundRobin)
    }
}

/// A class of customers, on its way through the network.
#[derive(Clone, Debug)]
pub struct Traffic {
    /// The prefix of its metrics.
    pub name: String,
    /// How they come from outside; never, in a closed class.
    pub arrival: Arrival,
    /// How many go round for ever; none, in an open class.
    pub population: usize,
    /// How many come with each arrival, if not one.
    pub batch: Option<Distribution>,
    /// How long each waits for a service to begin, if not for ever.
    pub patience: Option<Distribution>,
    /// The servers that each holds at once, at every station that has a finite number of them.
    pub needs: usize,
    /// Its stages: the one at which it starts, and then the others, the nearest first.
    pub stages: Vec<usize>,
}

/// One class at one station.
#[derive(Clone, Debug)]
pub struct Stage {
    /// The station.
    pub node: usize,
    /// The class.
    pub class: usize,
    /// The service of each visit.
    pub service: Distribution,
    /// The waiting places of this class alone, if they can run out. Only `multiserver` has a key for them.
    pub buffer: Option<usize>,
    /// The stages that follow it, with their shares.
    pub next: Vec<(usize, f64)>,
    /// The share that leaves the network.
    pub exit: f64,
}

impl Node {
    /// One station with unlimited room, and as yet without classes.
    pub fn plain(name: &str, servers: usize, discipline: Discipline) -> Self {
        Self {
            name: name.into(),
            servers,
            shifts: None,
            discipline,
            rest: Rest::NONE,
            polling: Vec::new(),
            resamples: false,
            buffer: None,
            blocks: false,
            copies: 1,
            dispatch: Dispatch::Random,
            choices: 1,
            stages: 0..0,
            is_held: false,
        }
    }

    /// Whether it has a server for everybody.
    pub fn is_delay(&self) -> bool {
        self.servers == usize::MAX
    }

    /// Whether its server visits the classes in cyclic order.
    pub fn polls(&self) -> bool {
        !self.polling.is_empty()
    }

    /// The servers of all copies.
    pub fn capacity(&self) -> f64 {
        match self.is_delay() {
            true => f64::INFINITY,
            false => self.servers as f64 * self.copies as f64,
        }
    }

    /// How many copies a visit is at.
    pub fn tasks(&self) -> usize {
        if self.dispatch.makes_tasks() {
            self.choices
        } else {
            1
        }
    }

    /// Whether it is full only when all its copies are, so that who is blocked waits for any.
    pub fn takes_any_free_place(&self) -> bool {
        self.dispatch == Dispatch::ShortestQueue && self.choices == self.copies
    }

    /// How many fit into one copy.
    pub fn room(&self) -> usize {
        self.buffer
            .map_or(usize::MAX, |places| places.saturating_add(self.servers))
    }
}

impl Traffic {
    /// Whether its customers go round for ever.
    pub fn is_closed(&self) -> bool {
        self.population > 0
    }

    /// The stage at which it starts.
    pub fn start(&self) -> usize {
        self.stages[0]
    }

    /// Customers from outside per unit time.
    pub fn rate(&self) -> f64 {
        self.arrival.rate() * self.batch.as_ref().map_or(1.0, Distribution::mean)
    }
}

#[doc(hidden)]
impl Network {
    pub(super) fn empty() -> Self {
        Self {
            nodes: Vec::new(),
            classes: Vec::new(),
            stages: Vec::new(),
            absent: Absent::default(),
            placement: Vec::new(),
            possible_deadlock: None,
            remarks: Vec::new(),
            purpose: Default::default(),
            by_formula: Default::default(),
            tested: Default::default(),
        }
    }

    /// One node that these classes visit once, each with its own buffer. It describes a station for its Markov
    /// chain, and knows nothing of its stability.
    pub fn of_one_station(node: Node, classes: Vec<(Class, Option<usize>)>) -> Self {
        let mut network = Self::empty();
        network.nodes.push(Node {
            stages: 0..classes.len(),
            ..node
        });
        for (index, (class, buffer)) in classes.into_iter().enumerate() {
            let Class {
                name,
                arrival,
                service,
                batch,
                patience,
                needs,
            } = class;
            network.classes.push(Traffic {
                name,
                arrival,
                population: 0,
                batch,
                patience,
                needs,
                stages: vec![index],
            });
            network.stages.push(Stage {
                node: 0,
                class: index,
                service,
                buffer,
                next: Vec::new(),
                exit: 1.0,
            });
        }
        network
    }

    /// The first feature of a node that is not among the `accepted`.
    pub fn feature_beyond(&self, node: &Node, accepted: &[Feature]) -> Option<Feature> {
        let has_buffer = |stage: usize| node.buffer.or(self.stages[stage].buffer).is_some();
        let of_node = [
            (Feature::Buffer, node.stages.clone().any(has_buffer)),
            (Feature::Blocking, node.is_held),
            (Feature::Polling, node.polls()),
        ];
        let of_stage = |stage: usize| match self.is_start(stage) {
            true => Feature::of_class(&self.as_stream(stage)),
            false => Feature::of_class(&self.as_class(stage, Arrival::Never)),
        };
        Feature::select(of_node)
            .chain(Feature::of_servers(&node.rest, node.shifts.is_some()))
            .chain(node.stages.clone().flat_map(of_stage))
            .find(|feature| !accepted.contains(feature))
    }

    /// Whether a node has no features but the `accepted`.
    pub fn has_only(&self, node: &Node, accepted: &[Feature]) -> bool {
        self.feature_beyond(node, accepted).is_none()
    }

    /// The servers that a customer holds at a stage.
    pub fn needs_at(&self, stage: usize) -> usize {
        if self.node_of(stage).is_delay() {
            1
        } else {
            self.class_of(stage).needs
        }
    }

    pub fn has_multi_server_jobs(&self, node: &Node) -> bool {
        node.stages.clone().any(|stage| self.needs_at(stage) > 1)
    }

    /// Whether a service at a stage may be stopped before it ends.
    pub fn is_preempted(&self, stage: usize) -> bool {
        let node = self.node_of(stage);
        match node.discipline {
            Discipline::Preemptive => stage > node.stages.start,
            Discipline::ProcessorSharing => false,
            other => other.disturbs_service(),
        }
    }

    /// Whether a customer who is preempted at a stage may find no waiting place.
    pub fn drops_preempted(&self, stage: usize) -> bool {
        self.stages[stage].buffer.is_some() && self.is_preempted(stage)
    }

    pub fn node_of(&self, stage: usize) -> &Node {
        &self.nodes[self.stages[stage].node]
    }

    pub fn class_of(&self, stage: usize) -> &Traffic {
        &self.classes[self.stages[stage].class]
    }

    /// The prefix of a stage's metrics.
    pub fn stage_name(&self, stage: usize) -> String {
        qualified(&self.node_of(stage).name, &self.class_of(stage).name)
    }

    /// Whether its class starts at a stage.
    pub fn is_start(&self, stage: usize) -> bool {
        self.class_of(stage).start() == stage
    }

    /// The customers per unit time that come to a stage from outside.
    pub fn outside_rate(&self, stage: usize) -> f64 {
        f64::from(self.is_start(stage)) * self.class_of(stage).rate()
    }

    /// Whether the one line of a stage gets the arrivals of its class as they are, and no others.
    pub fn is_fed_directly(&self, stage: usize) -> bool {
        let class = self.class_of(stage);
        let leads_back = |&from: &usize| self.stages[from].next.iter().any(|&(to, _)| to == stage);
        class.start() == stage
            && self.node_of(stage).copies == 1
            && !class.stages.iter().any(leads_back)
    }

    /// The patience of those at a stage, if they may have to wait for their service to begin.
    pub fn patience_at(&self, stage: usize) -> Option<&Distribution> {
        let node = self.node_of(stage);
        let starts_at_once = node.discipline.shares() && !node.rest.is_taken();
        let may_wait = !node.is_delay() && !starts_at_once && node.buffer != Some(0);
        self.class_of(stage).patience.as_ref().filter(|_| may_wait)
    }

    /// A stage as the class of a single station that has these arrivals.
    pub fn as_class(&self, stage: usize, arrival: Arrival) -> Class {
        let service = self.stages[stage].service.clone();
        Class {
            patience: self.patience_at(stage).cloned(),
            needs: self.needs_at(stage),
            ..Class::new(&self.stage_name(stage), arrival, service)
        }
    }

    /// The same with the arrivals and batches in which its class comes from outside.
    pub fn as_stream(&self, stage: usize) -> Class {
        let class = self.class_of(stage);
        Class {
            batch: class.batch.clone(),
            ..self.as_class(stage, class.arrival.clone())
        }
    }

    /// The most that can be at a node, if only closed classes come there.
    pub fn most_at(&self, node: &Node) -> Option<usize> {
        let classes = node.stages.clone().map(|stage| self.class_of(stage));
        classes
            .map(|class| class.is_closed().then_some(class.population))
            .sum()
    }

    /// Whether everybody at a node has a server to itself.
    pub fn never_waits_at(&self, node: &Node) -> bool {
        let demand = |stage: usize| self.class_of(stage).population * self.needs_at(stage);
        let has_enough_servers = || {
            self.most_at(node).is_some()
                && node.stages.clone().map(demand).sum::<usize>() <= node.servers
                && self.has_only(
                    node,
                    &[Feature::Buffer, Feature::Blocking, Feature::MultiServerJobs],
                )
        };
        node.is_delay() || node.buffer == Some(0) || has_enough_servers()
    }

    /// Whether a node turns nobody away, and nobody gives up there.
    pub fn loses_nobody_at(&self, node: &Node) -> bool {
        node.stages.clone().all(|stage| {
            let is_kept = node.blocks && self.outside_rate(stage) == 0.0;
            (node.buffer.is_none() || is_kept) && self.patience_at(stage).is_none()
        })
    }

    /// Whether some who have been admitted to a class may not complete their route.
    pub fn may_drop(&self, class: &Traffic) -> bool {
        class.stages.iter().any(|&stage| {
            let is_lost = |&(next, _): &(usize, f64)| {
                let node = self.node_of(next);
                node.buffer.is_some() && !node.blocks && !self.keeps_its_place(stage, next)
            };
            self.patience_at(stage).is_some() || self.stages[stage].next.iter().any(is_lost)
        })
    }

    /// Whether a move leads straight back into the same queue, where the departure has just made room. With
    /// multi-server jobs, a departure may let nobody start.
    pub fn keeps_its_place(&self, from: usize, to: usize) -> bool {
        let node = self.node_of(from);
        from == to && node.copies == 1 && !self.has_multi_server_jobs(node)
    }

    /// Whether a move from one stage to another may have to wait for room.
    pub fn may_block(&self, from: usize, to: usize) -> bool {
        self.node_of(to).blocks && !self.keeps_its_place(from, to)
    }

    /// Every pair of stages of which the second may follow the first, with its share.
    pub fn moves(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
        let stages = self.stages.iter().enumerate();
        stages.flat_map(|(from, stage)| {
            let next = stage.next.iter();
            next.map(move |&(to, share)| (from, to, share))
        })
    }

    /// From each node to those whose course it bears on: the next, and those that it may block.
    pub fn influences(&self) -> Links {
        let node = |stage: usize| self.stages[stage].node;
        let forward = self.moves().map(|(from, to, _)| (node(from), node(to)));
        let blocked = self
            .moves()
            .filter(|&(from, to, _)| self.may_block(from, to));
        let backward = blocked.map(|(from, to, _)| (node(to), node(from)));
        Links::new(self.nodes.len(), forward.chain(backward))
    }

    /// Whether all classes of a node have exponential services of one mean.
    pub fn is_memoryless(&self, node: &Node) -> bool {
        let mut stages = self.stages[node.stages.clone()].iter();
        self.has_one_mean(node) && stages.all(|stage| stage.service.is_exponential())
    }

    pub fn has_one_mean(&self, node: &Node) -> bool {
        let stages = &self.stages[node.stages.clone()];
        let ratio = |stage: &Stage| stage.service.mean() / stages[0].service.mean();
        stages
            .iter()
            .all(|stage| (ratio(stage) - 1.0).abs() < 1e-14)
    }

    /// Whether chance plays no part in it.
    pub(super) fn is_deterministic(&self) -> bool {
        let is_regular = |class: &Traffic| {
            let gaps = match &class.arrival {
                Arrival::Renewal(gaps) => gaps.is_constant(),
                _ => class.is_closed(),
            };
            let mut laws = class.batch.iter().chain(&class.patience);
            gaps && laws.all(Distribution::is_constant)
        };
        let is_fixed = |stage: &Stage| {
            stage.service.is_constant() && stage.next.len() + usize::from(stage.exit > 0.0) == 1
        };
        let is_orderly = |node: &Node| {
            let picks_at_random =
                node.choices < node.copies && node.dispatch != Dispatch::RoundRobin;
            !picks_at_random
                && node.discipline != Discipline::Random
                && node.rest.times().all(Distribution::is_constant)
        };
        self.classes.iter().all(is_regular)
            && self.stages.iter().all(is_fixed)
            && self.nodes.iter().all(is_orderly)
    }
}
