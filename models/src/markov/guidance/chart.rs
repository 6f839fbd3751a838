//! The states around the ways to a rare event, each with the reward to be expected before the rules are back to usual.
//!
//! The logarithm of that is a distance which knows the rates. It need be only rough: it decides where
//! paths are copied, and enters no estimate. Clocks count as exponential.

use super::reward::{Reward, terms_of};
use crate::markov::parameters::{Markov, Transition};
use regenq_engine::Query;
use regenq_engine::internal::{Leap, Routes, View, is_interrupted};
use rustc_hash::FxHashMap;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

/// The likeliest states are charted: so many times as many as came before the first reward, and so many more...
const MARGIN: (usize, usize) = (8, 3000);
/// ...but at most these, in a small model.
const MOST_STATES: usize = 100_000;
/// The sweeps end after so many moves in all, or when ten of them change the sum by this share.
const MOST_WORK: usize = 60_000_000;
const SETTLED: f64 = 1e-4;
/// Where clocks make the chart too rough to judge a run, it still knows that these moves are rare.
const RARE_MOVE: f64 = 1e-4;

/// States, each with how often it is visited.
pub type Visits = Vec<(Arc<[i64]>, usize)>;

struct Move {
    to: usize,
    probability: f64,
    /// What the move earns by itself.
    reward: f64,
}

#[derive(Default)]
struct Place {
    state: Arc<[i64]>,
    moves: Vec<Move>,
    mean_stay: f64,
    /// What a visit earns.
    reward: f64,
    /// The share of the ways that begin here. If it is a usual state, they end here too.
    starts: f64,
    ends_a_way: bool,
    /// The reward to be expected from here on, and the visits on a way.
    worth: f64,
    visits: f64,
    importance: Option<f64>,
}

pub struct Chart {
    rules: Arc<Markov>,
    numbers: FxHashMap<Arc<[i64]>, usize>,
    places: Vec<Place>,
    /// Those whose moves are known, the likeliest first.
    charted: Vec<usize>,
    /// Whether it was not cut short.
    pub is_whole: bool,
    /// The time of a way; 1 for a race, which counts by replications.
    length: f64,
}

impl Chart {
    /// `None` if no reward is within reach.
    pub fn new(rules: &Arc<Markov>, usual: &Visits, reward: &Reward) -> Option<Self> {
        let mut chart = Self {
            rules: rules.clone(),
            numbers: FxHashMap::default(),
            places: Vec::new(),
            charted: Vec::new(),
            is_whole: false,
            length: 1.0,
        };
        let all_visits: usize = usual.iter().map(|(_, visits)| visits).sum();
        for (state, visits) in usual {
            let number = chart.number_of(state, reward);
            chart.places[number].starts = *visits as f64 / all_visits as f64;
            chart.places[number].ends_a_way = true;
        }
        if usual.is_empty() {
            let start = chart.number_of(&rules.start, reward);
            chart.places[start].starts = 1.0;
        }
        chart.explore(reward)?;
        chart.is_whole &= chart.sweep(Self::update_worths);
        chart.sweep(Self::update_visits);
        if !usual.is_empty() {
            let times = chart
                .places
                .iter()
                .map(|place| place.visits * place.mean_stay);
            chart.length = times.sum();
        }
        for &number in &chart.charted {
            let place = &mut chart.places[number];
            let worth = if place.ends_a_way { 0.0 } else { place.worth };
            place.importance = Some(libm::log(worth));
        }
        Some(chart)
    }

    fn number_of(&mut self, state: &[i64], reward: &Reward) -> usize {
        if let Some(&number) = self.numbers.get(state) {
            return number;
        }
        self.places.push(Place {
            state: state.into(),
            ends_a_way: reward.at_the_end(state).is_some(),
            ..Place::default()
        });
        let number = self.places.len() - 1;
        self.numbers
            .insert(self.places[number].state.clone(), number);
        number
    }

    /// Takes the states in the order of their likeliest paths.
    fn explore(&mut self, reward: &Reward) -> Option<()> {
        let most = MOST_STATES / self.rules.cost_of_moves();
        let (mut enough, mut is_done) = (None, Vec::new());
        // Surprises are not negative, so they order like their bits.
        let mut frontier: BinaryHeap<_> = (0..self.places.len())
            .map(|start| Reverse((0, start)))
            .collect();
        while let Some(Reverse((surprise, number))) = frontier.pop() {
            is_done.resize(self.places.len(), false);
            if std::mem::replace(&mut is_done[number], true) {
                continue;
            }
            if Some(self.charted.len()) == enough {
                break;
            } else if self.charted.len() == most || self.places.len() > 8 * most || is_interrupted()
            {
                return enough.map(drop);
            }
            self.fill(number, reward);
            let place = &self.places[number];
            if place.reward > 0.0 || place.moves.iter().any(|step| step.reward > 0.0) {
                enough.get_or_insert(MARGIN.0 * self.charted.len() + MARGIN.1);
            }
            for step in place
                .moves
                .iter()
                .filter(|step| !self.places[step.to].ends_a_way)
            {
                let further = f64::from_bits(surprise) - libm::log(step.probability);
                frontier.push(Reverse((further.abs().to_bits(), step.to)));
            }
        }
        self.is_whole = true;
        enough.map(drop)
    }

    /// A state at fault has no moves; the fault is for the run to report.
    fn fill(&mut self, number: usize, reward: &Reward) {
        let (rules, state) = (self.rules.clone(), self.places[number].state.clone());
        let (mut moves, mut total) = (Vec::new(), 0.0);
        let found = rules.moves(&state, |transition, rate, next| {
            total += rate;
            moves.push(Move {
                to: self.number_of(next, reward),
                probability: rate,
                reward: match reward {
                    Reward::OfTransitions(counted) => counted[transition].into(),
                    _ => reward.at_the_end(next).unwrap_or(0.0),
                },
            });
        });
        self.charted.push(number);
        if found.is_err() || moves.is_empty() {
            return;
        }
        moves.iter_mut().for_each(|step| step.probability /= total);
        let place = &mut self.places[number];
        (place.moves, place.mean_stay) = (moves, 1.0 / total);
        if let Reward::InStates(term) = reward {
            place.reward = match term.at(&state).abs() / total {
                undefined if undefined.is_nan() => 0.0,
                reward => reward.clamp(0.0, f64::MAX),
            };
        }
    }

    /// Repeats an update that returns a sum, and says whether that has settled.
    fn sweep(&mut self, update: fn(&mut Self) -> f64) -> bool {
        let moves: usize = self.places.iter().map(|place| place.moves.len()).sum();
        let mut last = 0.0;
        for _ in 0..(MOST_WORK / (10 * moves.max(1))).max(2) {
            if is_interrupted() {
                break;
            }
            let sum = (0..10).fold(0.0, |_, _| update(self));
            if sum > 0.0 && (sum - last).abs() <= SETTLED * sum {
                return true;
            }
            last = sum;
        }
        false
    }

    fn worth_of(&self, step: &Move) -> f64 {
        let next = &self.places[step.to];
        step.reward + if next.ends_a_way { 0.0 } else { next.worth }
    }

    /// From the far end, where the reward is.
    fn update_worths(&mut self) -> f64 {
        let mut sum = 0.0;
        for &number in self.charted.iter().rev() {
            let place = &self.places[number];
            let onward = place
                .moves
                .iter()
                .map(|step| step.probability * self.worth_of(step));
            let worth = place.reward + onward.sum::<f64>();
            sum += place.starts * worth;
            self.places[number].worth = worth;
        }
        sum
    }

    /// Each state passes on what has come to it since its last turn.
    fn update_visits(&mut self) -> f64 {
        let mut sum = 0.0;
        for &number in &self.charted {
            let place = &mut self.places[number];
            let arrived = std::mem::take(&mut place.starts);
            place.visits += arrived;
            sum += place.visits * place.worth;
            let moves = std::mem::take(&mut place.moves);
            for step in &moves {
                let next = &mut self.places[step.to];
                next.starts += f64::from(!next.ends_a_way) * arrived * step.probability;
            }
            self.places[number].moves = moves;
        }
        sum
    }

    /// Not a number off the chart.
    pub fn importance(&self, state: &[i64]) -> f64 {
        let place = self.numbers.get(state).map(|&number| &self.places[number]);
        place.and_then(|place| place.importance).unwrap_or(f64::NAN)
    }

    fn has_clocks(&self) -> bool {
        self.rules.clocks().next().is_some()
    }
}

impl Routes for Chart {
    fn visit(&self, levels: &[Query], visit: &mut dyn FnMut(&View, &[Leap])) {
        let terms = terms_of(&self.rules, levels);
        let likeliest = if self.are_complete() { 1.0 } else { RARE_MOVE };
        for place in self.charted.iter().map(|&number| &self.places[number]) {
            let leap = |step: &Move| Leap {
                worth: self.worth_of(step),
                flow: place.visits * step.probability * self.worth_of(step) / self.length,
            };
            let moves = place
                .moves
                .iter()
                .filter(|step| step.probability <= likeliest);
            let leaps: Vec<Leap> = moves.map(leap).filter(|leap| leap.flow > 0.0).collect();
            let levels: Vec<f64> = terms.iter().map(|term| term.at(&place.state)).collect();
            let view = View {
                levels: &levels,
                state: &place.state,
                ..View::default()
            };
            visit(&view, &leaps);
        }
    }

    fn are_complete(&self) -> bool {
        let varies = |rule: &Transition| rule.varying_rate.is_some();
        self.is_whole && !self.has_clocks() && !self.rules.transitions.iter().any(varies)
    }
}
