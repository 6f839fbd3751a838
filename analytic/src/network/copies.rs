//! One Poisson class at copies of an exponential server.

use super::layout::Layout;
use super::ledger::{Figure, Ledger};
use super::streams;
use crate::Kind;
use crate::stations::Item;
use regenq_models::internal::{Dispatch, Feature, Node};
use regenq_models::multiserver::Discipline;

struct Farm<'a> {
    node: &'a Node,
    stage: usize,
    /// What all who come bring, in servers.
    load: f64,
}

fn farms<'a>(layout: &'a Layout, ledger: &Ledger) -> Vec<Farm<'a>> {
    let farm = |(index, node): (usize, &'a Node)| {
        let stage = node.stages.start;
        let is_plain = node.servers == 1 && node.discipline == Discipline::Fifo;
        let has_no_feature = layout.network.has_only(node, &[Feature::Blocking]);
        if node.dispatch.is_blind() || !is_plain || !has_no_feature || !layout.is_stable(stage) {
            return None;
        }
        match &streams::at_node(layout, ledger, index)?[..] {
            [only] if only.is_memoryless() => Some(Farm {
                node,
                stage,
                load: only.load(),
            }),
            _ => None,
        }
    };
    layout
        .network
        .nodes
        .iter()
        .enumerate()
        .filter_map(farm)
        .collect()
}

pub fn solve(layout: &Layout, ledger: &mut Ledger) {
    for Farm { node, stage, load } in farms(layout, ledger) {
        let (name, number, spare) = match node.dispatch {
            Dispatch::ForkJoin if node.copies == 2 => {
                ("flatto-hahn", fork_join_of_two(load), 1.0 - load)
            }
            Dispatch::Redundant => (
                "redundancy-d",
                redundancy(node, load),
                1.0 - load / node.capacity(),
            ),
            _ => continue,
        };
        let accuracy = 1e-15 * node.capacity() / spare;
        ledger.enter(
            stage,
            Item::Number,
            Figure::new(Kind::Exact, name, number, accuracy),
        );
    }
}

pub fn approximate(layout: &Layout, ledger: &mut Ledger) {
    for Farm { node, stage, load } in farms(layout, ledger) {
        match node.dispatch {
            Dispatch::ForkJoin if node.choices == node.copies => {
                let number = nelson_tantawi(node.copies, load);
                ledger.enter(
                    stage,
                    Item::Number,
                    Figure::approximate("nelson-tantawi", number),
                );
            }
            Dispatch::ShortestQueue if node.choices < node.copies => {
                let waiting = node.capacity() * mean_field(node.choices, load / node.capacity());
                ledger.enter(
                    stage,
                    Item::Queue,
                    Figure::approximate("mean-field", waiting),
                );
            }
            _ => {}
        }
    }
}

/// The mean number of visits under way: Nelson and Tantawi, "Approximate analysis of fork/join
/// synchronization in parallel queues", from the solution of Flatto and Hahn.
fn fork_join_of_two(load: f64) -> f64 {
    (12.0 - load) / 8.0 * load / (1.0 - load)
}

/// Their scaling of that to more copies.
fn nelson_tantawi(copies: usize, load: f64) -> f64 {
    let harmonic: f64 = (1..=copies).map(|count| 1.0 / count as f64).sum();
    let ratio = harmonic / 1.5;
    (ratio + 4.0 / 11.0 * (1.0 - ratio) * load) * fork_join_of_two(load)
}

/// The same for replicas at d of k copies, `Σ load / (k C(k−1, d−1) / C(i−1, d−1) − load)` for i from
/// d to k: Gardner, Harchol-Balter, Scheller-Wolf, Velednitsky and Zbarsky, "Redundancy-d: the power of
/// d choices for redundancy".
fn redundancy(node: &Node, load: f64) -> f64 {
    let (mut number, mut speed) = (0.0, node.capacity());
    for count in (node.choices..=node.copies).rev() {
        number += load / (speed - load);
        speed *= (count - 1) as f64 / (count - node.choices) as f64;
    }
    number
}

/// The mean queue at one of infinitely many copies, where the share that holds at least i is the load
/// to the power `1 + d + … + d^(i−1)`: Mitzenmacher, "The power of two choices in randomized load
/// balancing".
fn mean_field(choices: usize, load: f64) -> f64 {
    let next = |share: &f64| Some(load * share.powi(choices as i32)).filter(|&share| share > 0.0);
    std::iter::successors(Some(load), next).skip(1).sum()
}
