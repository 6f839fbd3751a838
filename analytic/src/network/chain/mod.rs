//! Any small network of phase-type times, or its first stations, as a Markov chain.

mod choice;
mod clock;
pub mod life;
mod moves;
mod part;
mod state;
mod station;
mod tags;
mod way;

use super::layout::{Layout, Scope};
use super::ledger::{Figure, ITEMS, Item, Ledger};
use super::questions;
use crate::budget::{check_effort, effort};
use crate::solvers::Computed;
use crate::solvers::law::order_of;
use crate::solvers::state_limit::StateLimit;
use crate::solvers::truncation::{self, Coordinate, Limits};
use crate::{CountLaw, Kind, Law, Method, Sheet, Solved};
use choice::{MOST_STATES, ON_A_CUT, ON_ONE_OF_MANY_CUTS, Refusal, TOO_LARGE};
use part::{Axis, Part};
use regenq_engine::Summary;
use regenq_models::internal::qualified;
use state::State;
use std::cell::Cell;

const NAME: &str = "ctmc";
/// Some seconds, all cuts taken together.
const MOST_MULTIPLICATIONS: f64 = 3e10;
const MOST_NUMBERS: usize = 100_000_000;
/// What each further customer of a batch costs.
const NUMBERS_PER_COMPANION: usize = 50;
const ENTERED: [Item; 9] = [
    Item::Number,
    Item::Queue,
    Item::Busy,
    Item::Offered,
    Item::FoundFull,
    Item::Refused,
    Item::Lost,
    Item::GaveUp,
    Item::Completed,
];

pub fn solve(layout: &Layout, ledger: &mut Ledger, sheet: &mut Sheet) {
    let open = questions::open(layout, sheet);
    let mut is_wanted = vec![false; layout.network.nodes.len()];
    for (scope, measure, summary) in &open {
        for node in helpful_nodes(layout, ledger, *scope, measure, *summary) {
            is_wanted[node] = true;
        }
    }
    let (part, mut refusals) = choice::largest_part(layout, ledger, &is_wanted);
    let limit = StateLimit::new(2.0 * MOST_STATES, TOO_LARGE);
    match part.as_ref().map(|part| (part, stationary(part, &limit))) {
        Some((part, Ok(law))) => {
            enter(part, &law, ledger);
            write_laws(part, &law, sheet);
        }
        Some((part, Err(_))) => part
            .nodes()
            .for_each(|node| refusals[node] = Some(Refusal::TooLarge(limit.refusal()))),
        None => {}
    }
    for (scope, measure, _) in &open {
        let name = layout.name_of(*scope);
        match layout
            .nodes_of(*scope)
            .find_map(|node| refusals[node].as_ref())
        {
            Some(Refusal::TooLarge(error)) => sheet.obstruct(&name, &[measure], error.clone()),
            Some(Refusal::Needs(what)) => {
                sheet.applies(
                    &Method::named(NAME)
                        .giving_means(&[measure])
                        .needs(false, what),
                    &name,
                );
            }
            None => {}
        }
    }
}

/// The nodes whose chain would bring a question nearer to its answer.
fn helpful_nodes(
    layout: &Layout,
    ledger: &Ledger,
    scope: Scope,
    measure: &str,
    summary: Summary,
) -> Vec<usize> {
    let (network, own) = (layout.network, layout.nodes_of(scope).collect::<Vec<_>>());
    if summary != Summary::Mean {
        return if matches!(measure, "number" | "queue") {
            own
        } else {
            Vec::new()
        };
    }
    let is_flow = !matches!(measure, "number" | "queue" | "sojourn" | "wait");
    let lacks = |node: usize, items: &[Item]| {
        let stages: Vec<usize> = network.nodes[node].stages.clone().collect();
        ledger.total(&stages, items).is_none()
    };
    let is_helpful = |&node: &usize| {
        let station = &network.nodes[node];
        let sets_flows = lacks(node, &[Item::FoundFull, Item::GaveUp])
            || (lacks(node, &[Item::Completed])
                && (station.is_held || layout.has_closed_classes(station)));
        sets_flows || (own.contains(&node) && !is_flow && lacks(node, &[Item::Queue]))
    };
    let causes = layout.causes.walk_from(own.iter().copied()).into_iter();
    causes.filter(is_helpful).collect()
}

/// Each state with its probability, and how much of that may be misplaced.
struct Stationary {
    states: Vec<(State, f64)>,
    doubt: f64,
}

fn stationary(part: &Part, limit: &StateLimit) -> Solved<Stationary> {
    let numbers = Cell::new(0);
    let moves = |code: &[i64], go: &mut dyn FnMut(&[i64], f64)| {
        let mut next = Vec::new();
        let mut encoded = |state: State, rate: f64, _| {
            part.encode(state, &mut next);
            numbers.set(numbers.get() + next.len());
            go(&next, rate);
        };
        part.moves(&part.decode(code), &mut encoded, &mut |_, _, _| {});
        let in_batches = part
            .sources
            .iter()
            .map(|source| source.batch_tail.len() - 1);
        numbers.set(numbers.get() + NUMBERS_PER_COMPANION * in_batches.sum::<usize>());
        check_effort(numbers.get() as f64 / MOST_NUMBERS as f64, TOO_LARGE)?;
        limit.count()
    };
    let mut start = Vec::new();
    part.encode(part.start(), &mut start);
    let counts = part
        .axes
        .iter()
        .filter(|axis| matches!(axis, Axis::Present { .. }));
    let limits = Limits {
        on_a_cut: if counts.count() < 3 {
            ON_A_CUT
        } else {
            ON_ONE_OF_MANY_CUTS
        },
        multiplications: effort() * MOST_MULTIPLICATIONS,
        states: Some(limit),
    };
    let axis = |(index, &axis): (usize, &Axis)| Coordinate {
        climbs_to: part.climbs_to(axis) as i64,
        ..Coordinate::regular(index)
    };
    let axes: Vec<Coordinate> = part.axes.iter().enumerate().map(axis).collect();
    let law = truncation::whole_law(limits, &start, &axes, moves)?;
    let reach = law.iter().flat_map(|(code, _)| &code[..axes.len()]).max();
    Ok(Stationary {
        doubt: limits.on_a_cut * reach.map_or(0.0, |&reach| reach as f64),
        states: law
            .iter()
            .map(|(code, mass)| (part.decode(code), *mass))
            .collect(),
    })
}

fn enter(part: &Part, law: &Stationary, ledger: &mut Ledger) {
    // By stage and item: the mean, and the largest value in any state.
    let mut totals = vec![[(0.0, 0.0f64); ITEMS]; part.layout.network.stages.len()];
    for (state, mass) in &law.states {
        let mut tally = |stage: usize, item: Item, amount: f64| {
            let (mean, largest) = &mut totals[stage][item as usize];
            (*mean, *largest) = (*mean + mass * amount, largest.max(amount));
        };
        part.count(state, &mut tally);
        part.moves(state, &mut |_, _, _| {}, &mut tally);
    }
    for stage in part
        .nodes()
        .flat_map(|node| part.layout.network.nodes[node].stages.clone())
    {
        for item in ENTERED {
            let (mean, largest) = totals[stage][item as usize];
            let mut figure = Figure::new(Kind::Exact, NAME, mean, Computed::from_chain(1.0).error);
            // What happens only past a cut would look impossible.
            figure.amount.error += law.doubt * if largest > 0.0 { largest } else { 1.0 };
            ledger.enter(stage, item, figure);
        }
    }
}

fn write_laws(part: &Part, law: &Stationary, sheet: &mut Sheet) {
    let layout = part.layout;
    for (scope, measure, summary) in questions::open(layout, sheet) {
        let item = match measure.as_str() {
            _ if summary == Summary::Mean || !layout.nodes_of(scope).all(|node| part.has(node)) => {
                continue;
            }
            "number" => Item::Number,
            "queue" => Item::Queue,
            _ => continue,
        };
        let stages = layout.stages_of(scope);
        let count = |(state, mass): &(State, f64)| {
            let mut count = 0.0;
            part.count(state, &mut |stage, counted, amount| {
                count += f64::from(counted == item && stages.contains(&stage)) * amount;
            });
            (count.round(), *mass)
        };
        let masses: Vec<(f64, f64)> = law.states.iter().map(count).collect();
        let largest = masses.iter().map(|(count, _)| *count).fold(1.0, f64::max);
        let counts = CountLaw::from_masses(masses);
        let computed = |summary: Summary| {
            let mut computed = Computed::from_chain(counts.summary(summary)?);
            computed.error += match summary {
                // A whole number is right, unless its level lies past the cut.
                Summary::Quantile(level) => computed.value * law.doubt / (1.0 - level),
                _ => law.doubt * largest.powi(order_of(summary).unwrap_or(0) as i32),
            };
            Some(computed)
        };
        sheet
            .numerical(NAME)
            .computed(&qualified(&layout.name_of(scope), &measure), computed);
    }
}
