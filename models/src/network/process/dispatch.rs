//! Which copies of a station a visit goes to.

use super::loads::Loads;
use crate::network::parameters::{Dispatch, Node};
use crate::parts::Station;
use regenq_engine::{Context, RandomSource};
use std::hint::select_unpredictable;

/// Up to so many copies, looking at each is quicker than keeping them in order.
const MOST_SCANNED: usize = 12;

#[derive(Clone)]
pub struct Dispatcher {
    rule: Dispatch,
    choices: usize,
    /// All copies. Those that were sampled last come first.
    deck: Vec<u32>,
    turn: usize,
    /// Under least work, and where there are too many copies to count at each.
    loads: Option<Box<Loads>>,
}

impl Dispatcher {
    /// Amounts of work that differ by less than `tie` are equal.
    pub fn new(node: &Node, rule: Dispatch, tie: f64) -> Self {
        let is_ordered = node.choices == node.copies && node.copies > MOST_SCANNED;
        let keeps_loads =
            rule == Dispatch::LeastWork || (rule == Dispatch::ShortestQueue && is_ordered);
        let tie = if rule == Dispatch::LeastWork {
            tie
        } else {
            0.5
        };
        Self {
            rule,
            choices: node.choices,
            deck: (0..node.copies as u32).collect(),
            turn: 0,
            loads: keeps_loads.then(|| Loads::new(node.copies, is_ordered, tie).into()),
        }
    }

    pub fn keeps_books(&self) -> bool {
        self.loads.is_some()
    }

    #[inline(always)]
    pub fn weighs_work(&self) -> bool {
        self.rule == Dispatch::LeastWork
    }

    /// One copy, given how many are at each. A sample is in random order, which breaks its ties.
    #[inline(always)]
    pub fn pick(&mut self, present: &[u32], source: RandomSource, sim: &mut Context) -> usize {
        match self.rule {
            _ if self.loads.is_some() => self.least_loaded(source, sim),
            Dispatch::ShortestQueue => {
                let mut best = self.deal(0, source, sim);
                for place in 1..self.choices {
                    let other = self.deal(place, source, sim);
                    best = select_unpredictable(present[other] < present[best], other, best);
                }
                best
            }
            Dispatch::RoundRobin => {
                self.turn = (self.turn + 1) % present.len();
                self.turn
            }
            _ => source.choose(present.len(), sim),
        }
    }

    #[inline(never)]
    fn least_loaded(&mut self, source: RandomSource, sim: &mut Context) -> usize {
        let ordered = self
            .loads
            .as_ref()
            .and_then(|loads| loads.least(source, sim));
        ordered.unwrap_or_else(|| {
            let (first, now) = (self.deal(0, source, sim), sim.now());
            (1..self.choices).fold(first, |best, place| {
                let other = self.deal(place, source, sim);
                let is_less = |loads: &Loads| loads.is_less(other, best, now);
                if self.loads.as_deref().is_some_and(is_less) {
                    other
                } else {
                    best
                }
            })
        })
    }

    /// The copies for the tasks of one visit.
    pub fn sample(&mut self, source: RandomSource, sim: &mut Context) -> &[u32] {
        if self.choices < self.deck.len() {
            for place in 0..self.choices {
                self.deal(place, source, sim);
            }
        }
        &self.deck[..self.choices]
    }

    /// Any copy that does not stand before this place, as in the shuffle of Fisher and Yates.
    #[inline(always)]
    fn deal(&mut self, place: usize, source: RandomSource, sim: &mut Context) -> usize {
        let other = place + source.choose(self.deck.len() - place, sim);
        self.deck.swap(place, other);
        self.deck[place] as usize
    }

    /// Takes note of a change at a copy, which has brought it this work.
    #[inline(always)]
    pub fn note(&mut self, copy: usize, present: u32, station: &Station, work: f64, now: f64) {
        match (&mut self.loads, self.rule) {
            (None, _) => {}
            (Some(loads), Dispatch::ShortestQueue) => loads.set(copy, present.into(), 0, now),
            // Exactly nothing, so that rounding errors do not add up.
            (Some(loads), _) if station.is_empty() => loads.set(copy, 0.0, 0, now),
            (Some(loads), _) => loads.set(copy, loads.at(copy, now) + work, station.busy(), now),
        }
    }

    pub fn shift_clock(&mut self, by: f64) {
        if let Some(loads) = &mut self.loads {
            loads.shift_clock(by);
        }
    }
}
