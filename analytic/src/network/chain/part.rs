//! The nodes that a chain is about: some, with all that bear on them.

use crate::multiserver::batch_tail;
use crate::network::layout::Layout;
use crate::network::ledger::{Item, Ledger};
use crate::solvers::phases::ArrivalPhases;
use regenq_engine::{Arrival, PhaseType};
use regenq_models::internal::{Dispatch, Node};
use std::ops::Range;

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
    pub fn of(layout: &'a Layout, ledger: &Ledger, chosen: &[usize]) -> Option<Self> {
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
