//! What a replication of rules seldom meets and may weigh much: a transition, a mode, a costly state.
//!
//! Dijkstra's algorithm finds the likeliest path from the start to each such thing. The path gives a rough
//! probability, and the engine weighs the event by replications that start at its end.

use super::machine::Program;
use super::parameters::Markov;
use crate::formula::Timed;
use regenq_engine::internal::{RareStart, RateCurve, sides};
use regenq_engine::{Distribution, Simulator};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::iter::successors;
use std::rc::Rc;
use std::sync::Arc;

/// The search expands so many states around the start, so many beyond each event, and so many in all.
const AROUND_THE_START: usize = 1024;
const BEYOND_AN_EVENT: usize = 32;
const MOST_STATES: usize = 2048;
/// It keeps at most about so many values of variables.
const MOST_VALUES: usize = 1 << 21;
/// Every step costs at least this, so that a certain path does not take all of the search.
const LEAST_COST: f64 = 0.05;
/// A variable with at most this many values may name modes.
const FEW_VALUES: i64 = 16;
/// A state is costly if a metric jumps by the first factor, to the second times its usual size.
const JUMP: f64 = 1.5;
const COSTLY: f64 = 32.0;
/// Rates, and sizes of a metric, count as alike within this factor.
const ALIKE: f64 = 32.0;

/// The events that may happen by the time `horizon`. `build` makes a simulator of rules.
pub fn find(
    program: &Arc<Program>,
    horizon: f64,
    build: fn(Markov) -> Option<Simulator>,
) -> Vec<RareStart> {
    let width = program.rules.width();
    let mut search = Search {
        program,
        horizon,
        nodes: vec![Node {
            state: program.rules.start.as_slice().into(),
            cost: 0.0,
            step: None,
        }],
        expanded: FxHashSet::default(),
        events: Vec::new(),
        places: FxHashMap::default(),
        usual_sizes: vec![0.0; program.gauges.len()],
    };
    search.explore(0, AROUND_THE_START.div_ceil(width));
    let mut next = 0;
    while next < search.events.len() && search.expanded.len() < MOST_STATES.div_ceil(width) {
        search.explore(search.events[next].1, BEYOND_AN_EVENT);
        next += 1;
    }
    let mut started = FxHashSet::default();
    let mut events = search.events.clone();
    // A state with several events in it is forced once, and as a costly one if it is that.
    events.sort_by_key(|(event, _)| !matches!(event, Event::Costly(..)));
    events.retain(|&(_, node)| started.insert(node));
    let start = |(event, node): &(Event, usize)| search.start_after(event, *node, build);
    events.iter().map(start).collect()
}

/// The transitions of one `for`, and the elements of one array, count as one event if they are alike.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Event<'a> {
    /// A name, a branch, and the magnitudes of its rate and of the sum of all rates.
    Transition(&'a str, usize, [i32; 2]),
    /// A variable or an array, and one of its few values.
    Value(&'a str, i64),
    /// A gauge, and the magnitude of its value.
    Costly(usize, i32),
}

fn magnitude(size: f64) -> i32 {
    (libm::log(size) / libm::log(ALIKE)).floor() as i32
}

struct Node {
    state: Rc<[i64]>,
    /// Roughly minus the logarithm of the probability of the path to it.
    cost: f64,
    /// The node before it, and the step from there.
    step: Option<(usize, Step)>,
}

#[derive(Clone, Copy)]
struct Step {
    transition: usize,
    /// Its rate times the number of possible transitions with its name, and the sum of all rates.
    rate_of_alike: f64,
    total_rate: f64,
}

struct Search<'a> {
    program: &'a Arc<Program>,
    horizon: f64,
    nodes: Vec<Node>,
    expanded: FxHashSet<Rc<[i64]>>,
    /// Each event with the node at the end of its likeliest path, and the places of the events there.
    events: Vec<(Event<'a>, usize)>,
    places: FxHashMap<Event<'a>, usize>,
    /// By gauge, the first size other than 0 that the search has found.
    usual_sizes: Vec<f64>,
}

impl<'a> Search<'a> {
    /// Expands the likeliest new states beyond a node.
    fn explore(&mut self, from: usize, states: usize) {
        let enough = self.expanded.len() + states;
        // Numbers that are not negative order like their bits.
        let mut pending = BinaryHeap::from([Reverse((0, from))]);
        while let Some(Reverse((_, node))) = pending.pop()
            && self.expanded.len() < enough
        {
            if self.expanded.insert(self.nodes[node].state.clone()) {
                let first = self.nodes.len();
                self.note_costs(node);
                self.expand(node);
                let new = self.nodes.iter().enumerate().skip(first);
                pending.extend(new.map(|(place, node)| Reverse((node.cost.to_bits(), place))));
            }
        }
    }

    fn expand(&mut self, node: usize) {
        let rules: &'a Markov = &self.program.rules;
        let (state, mut moves) = (self.nodes[node].state.clone(), Vec::new());
        let mut alike = FxHashMap::<&str, f64>::default();
        // A fault in the rules is for the run to report, if it gets there.
        let _ = rules.moves(&state, |transition, rate, next| {
            let varying = rules.transitions[transition].varying_rate.as_ref();
            let highest =
                varying.map(|rate| Timed::new(rate).in_state(&state).range(0.0, self.horizon).1);
            let rate = rate * highest.unwrap_or(1.0).min(f64::MAX.sqrt());
            if rate > 0.0 {
                moves.push((transition, rate, Rc::<[i64]>::from(next)));
            }
        });
        for transition in moves.chunk_by(|one, other| one.0 == other.0) {
            *alike
                .entry(&rules.transitions[transition[0].0].name)
                .or_default() += 1.0;
        }
        let total_rate: f64 = moves.iter().map(|(_, rate, _)| rate).sum();
        let branches = moves.chunk_by(|one, other| one.0 == other.0);
        for (branch, &(transition, rate, ref next)) in
            branches.flat_map(|own| own.iter().enumerate())
        {
            let name = rules.transitions[transition].name.as_str();
            let step = Step {
                transition,
                rate_of_alike: rate * alike[name],
                total_rate,
            };
            let in_time = Hazard::of(rules, &step).by(self.horizon);
            let cost = self.nodes[node].cost + LEAST_COST
                - libm::log((rate / total_rate).min(in_time).min(1.0));
            if !cost.is_finite() {
                continue;
            }
            let mut is_an_event = self.note(
                Event::Transition(name, branch, [rate, total_rate].map(magnitude)),
                self.nodes.len(),
                cost,
            );
            for (variable, (&before, &value)) in
                rules.variables.iter().zip(state.iter().zip(next.iter()))
            {
                if before != value
                    && variable
                        .most
                        .is_some_and(|most| most - variable.least < FEW_VALUES)
                {
                    let array = variable.name.split('[').next().unwrap_or_default();
                    is_an_event |= self.note(Event::Value(array, value), self.nodes.len(), cost);
                }
            }
            if is_an_event
                || (!self.expanded.contains(next) && self.nodes.len() * next.len() < MOST_VALUES)
            {
                self.nodes.push(Node {
                    state: next.clone(),
                    cost,
                    step: Some((node, step)),
                });
            }
        }
    }

    /// Gives an event this node, and returns `true`, unless it has one that is about as likely.
    fn note(&mut self, event: Event<'a>, node: usize, cost: f64) -> bool {
        let nodes = &self.nodes;
        let is_likelier_than = |known: usize| {
            nodes
                .get(known)
                .is_some_and(|known| cost + libm::log(ALIKE) < known.cost)
        };
        let place = *self
            .places
            .entry(event.clone())
            .or_insert(self.events.len());
        match self.events.get_mut(place) {
            None => self.events.push((event, node)),
            Some((_, known)) if is_likelier_than(*known) => *known = node,
            Some(_) => return false,
        }
        true
    }

    fn note_costs(&mut self, node: usize) {
        for (place, gauge) in self.program.gauges.iter().enumerate() {
            let size_in = |node: usize| gauge.term.at(&self.nodes[node].state).abs();
            let size = size_in(node);
            if self.usual_sizes[place] == 0.0 && size.is_finite() {
                self.usual_sizes[place] = size;
            }
            if size > COSTLY * self.usual_sizes[place]
                && (self.nodes[node].step).is_some_and(|(before, _)| size > JUMP * size_in(before))
            {
                self.note(
                    Event::Costly(place, magnitude(size)),
                    node,
                    self.nodes[node].cost,
                );
            }
        }
    }

    fn start_after(
        &self,
        event: &Event,
        node: usize,
        build: fn(Markov) -> Option<Simulator>,
    ) -> RareStart {
        let (rules, state) = (self.program.rules.clone(), self.nodes[node].state.to_vec());
        let steps: Vec<(usize, Step)> = successors(self.nodes[node].step, |(before, _)| {
            self.nodes[*before].step
        })
        .collect();
        let name = match event {
            Event::Transition(name, ..) => {
                let title = rules.transitions[steps[0].1.transition].title();
                let is_alike = |other: &&(Event, usize)| matches!(other.0, Event::Transition(other, ..) if other == *name);
                // A transition may be rare in one state and common in others, so the name gives the state.
                match self.events.iter().filter(is_alike).count() {
                    1 => format!("the transition `{title}`"),
                    _ => format!(
                        "the transition `{title}` to the state ({})",
                        rules.show(&state)
                    ),
                }
            }
            Event::Value(variable, value) => format!("a state with {variable} = {value}"),
            Event::Costly(..) => format!("a state as costly as ({})", rules.show(&state)),
        };
        let series = rules.ingredients().len();
        let levels = |&(node, _): &(usize, Step)| {
            let mut levels = vec![0.0; series];
            for gauge in &self.program.gauges {
                levels[gauge.series] = gauge.term.at(&self.nodes[node].state);
            }
            levels
        };
        let path = Path::new(&rules, steps.iter().map(|(_, step)| step));
        // A costly state may be entered often, and yet be left too soon for a replication to see it.
        let may_be_common = f64::from(!matches!(event, Event::Costly(..)));
        RareStart {
            name,
            probability: Box::new(move |time| {
                let (least, most) = path.probability_by(time);
                (may_be_common * least, most)
            }),
            path: steps.iter().map(levels).collect(),
            simulator: Box::new(move || {
                build(Markov {
                    start: state.clone(),
                    ..(*rules).clone()
                })
            }),
        }
    }
}

/// How soon a step, or one that is alike, can be taken.
enum Hazard {
    Rate(f64),
    /// A clock, and how many times as likely the step is as its end.
    Clock(Distribution, f64),
}

impl Hazard {
    fn of(rules: &Markov, step: &Step) -> Self {
        match &rules.transitions[step.transition].clock {
            Some(clock) => Self::Clock(clock.law.clone(), step.rate_of_alike * clock.law.mean()),
            None => Self::Rate(step.rate_of_alike),
        }
    }

    /// A bound on the probability that the step is taken by a time. It may exceed 1.
    fn by(&self, time: f64) -> f64 {
        match self {
            Self::Rate(rate) => rate * time,
            // A clock that ends in time may do so many times.
            Self::Clock(law, factor) => factor * sides(law, time).0 * (time / law.mean()).max(1.0),
        }
    }
}

struct Path {
    hazards: Vec<Hazard>,
    /// Its probability in the embedded jump chain.
    of_jumps: f64,
    /// The highest total rate along it, which bounds the number of attempts.
    total_rate: f64,
}

impl Path {
    fn new<'s>(rules: &Markov, steps: impl Iterator<Item = &'s Step> + Clone) -> Self {
        let jump = |step: &Step| (step.rate_of_alike / step.total_rate).min(1.0);
        Self {
            hazards: steps.clone().map(|step| Hazard::of(rules, step)).collect(),
            of_jumps: steps.clone().map(jump).product(),
            total_rate: steps.map(|step| step.total_rate).fold(0.0, f64::max),
        }
    }

    /// A low and a high estimate of the probability of reaching its end by a time.
    fn probability_by(&self, time: f64) -> (f64, f64) {
        // Any k of its exponential steps come in order by then with at most the product of their
        // rates and the time, over k factorial. The slowest steps give the best bound.
        let (mut in_time, mut exponential) = (1.0, Vec::new());
        for hazard in &self.hazards {
            match hazard {
                Hazard::Rate(_) => exponential.push(hazard.by(time)),
                Hazard::Clock(..) => in_time *= hazard.by(time).min(1.0),
            }
        }
        exponential.sort_by(f64::total_cmp);
        for (count, bound) in exponential.iter().enumerate() {
            in_time *= (bound / (count + 1) as f64).min(1.0);
        }
        // Many paths lead there besides the likeliest, which the root allows for.
        let by_attempts = self.of_jumps.sqrt() * (self.total_rate * time).max(1.0);
        (self.of_jumps.min(in_time / 3.0), in_time.min(by_attempts))
    }
}
