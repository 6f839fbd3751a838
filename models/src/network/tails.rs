//! Which moments heavy tails leave finite in a network.

use super::outlook::Outlook;
use super::parameters::{Dispatch, Network};
use crate::parts::Tails;
use regenq_engine::Arrival;

/// The tails of a stage lie between these. The first tell what is infinite, and the second what
/// can be estimated.
#[derive(Clone, Copy)]
pub struct Heaviness {
    pub surely: Tails,
    pub perhaps: Tails,
}

impl Heaviness {
    pub fn joined(self, other: Self) -> Self {
        Self {
            surely: self.surely.heaviest(other.surely),
            perhaps: self.perhaps.heaviest(other.perhaps),
        }
    }
}

pub fn of_stages(network: &Network, outlook: &Outlook) -> Vec<Heaviness> {
    let mut stages = Vec::new();
    for (node, &is_exact) in network.nodes.iter().zip(&outlook.are_rates_exact) {
        let stand_in = network.stand_in(node, &outlook.rates[node.stages.clone()], false);
        for (stage, alone) in node.stages.clone().zip(stand_in.tails()) {
            let (mut surely, mut perhaps) = (alone, alone);
            if !is_exact || !(node.dispatch.is_blind() || node.dispatch == Dispatch::ForkJoin) {
                surely = Tails::LIGHT;
            }
            if node.dispatch != Dispatch::Redundant {
                surely.own = surely.own.min(network.stages[stage].service.tail_index());
            }
            // Who has joined a line stays in it, however long the service ahead takes.
            if node.dispatch == Dispatch::ShortestQueue
                || (node.dispatch == Dispatch::LeastWork && node.choices < node.copies)
            {
                perhaps.delay = perhaps.delay.min(perhaps.cycle);
            }
            if let Arrival::Renewal(gaps) = &network.class_of(stage).arrival {
                perhaps.own_gaps = gaps.tail_index();
            }
            stages.push(Heaviness { surely, perhaps });
        }
    }
    pass_on(network, &mut stages);
    stages
}

/// What has piled up during a long service goes on to the next stations, and a blocked station is
/// held up by the services of another.
fn pass_on(network: &Network, stages: &mut [Heaviness]) {
    let everywhere = stages.iter().map(|stage| stage.perhaps);
    let overall = everywhere.fold(Tails::LIGHT, Tails::heaviest);
    let has_several_classes = network.classes.len() > 1;
    let influences = network.influences();
    let mut queues = vec![f64::INFINITY; network.nodes.len()];
    for group in influences.groups() {
        let nodes = || group.iter().map(|&node| &network.nodes[node]);
        let own = nodes().flat_map(|node| node.stages.clone());
        let within = own.clone().fold(Tails::LIGHT, |tails, stage| {
            tails.heaviest(stages[stage].perhaps)
        });
        let inherited = group
            .iter()
            .fold(f64::INFINITY, |index, &node| index.min(queues[node]));
        let is_held = nodes().any(|node| node.is_held);
        let passed_on = inherited.min(if is_held { within.cycle } else { within.queue });
        let met = if influences.is_circular(&group) {
            passed_on
        } else {
            inherited
        };
        for stage in own {
            let tails = &mut stages[stage].perhaps;
            if network.can_grow(stage) {
                tails.queue = tails.queue.min(met);
            }
            if is_held {
                tails.delay = tails.delay.min(within.cycle);
            }
            // All stations share their cycles.
            tails.cycle = overall.cycle.min(if has_several_classes {
                overall.own_gaps
            } else {
                f64::INFINITY
            });
        }
        for next in group.iter().flat_map(|&node| influences.after(node)) {
            queues[next] = queues[next].min(passed_on);
        }
    }
}
