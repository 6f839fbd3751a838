//! The part of an infinite chain that lies within some truncation levels.
//!
//! A transition past a level is left out. Ending it on the level instead would lead into states that the
//! chain never has, as when it moves in steps of eight or one variable is the sum of two others.

use super::finite::explore;
use super::solution::Solution;
use crate::Solved;
use crate::solvers::chain::{Chain, Stationary};
use crate::solvers::space::check_size;
use crate::solvers::states::{Range, States, Transitions};

/// The greatest value of one coordinate.
#[derive(Clone, Copy)]
pub struct Level {
    pub axis: usize,
    pub at: i64,
}

pub struct TruncatedChain {
    states: States,
    chain: Chain,
    /// By state, one bit for each level that a transition from it would pass.
    on_levels: Vec<u64>,
    /// By state, one bit for each level that it is more than half the way to.
    near_levels: Vec<u64>,
    levels: usize,
}

impl TruncatedChain {
    pub fn explore(
        start: &[i64],
        ranges: &[Range],
        levels: &[Level],
        transitions: &dyn Transitions,
    ) -> Solved<Self> {
        let bits = |holds: &dyn Fn(&Level) -> bool| -> u64 {
            let places = (0..levels.len()).filter(|&place| holds(&levels[place]));
            places.fold(0, |bits, place| bits | 1 << (place % 64))
        };
        let (mut on_levels, mut near_levels) = (Vec::new(), Vec::new());
        let within = |state: &[i64], go: &mut dyn FnMut(&[i64], f64)| {
            let mut passed = 0;
            transitions(
                state,
                &mut |next, rate| match bits(&|level| next[level.axis] > level.at) {
                    0 => go(next, rate),
                    _ if rate == 0.0 => {}
                    levels => passed |= levels,
                },
            )?;
            on_levels.push(passed);
            near_levels.push(bits(&|level| {
                2 * state[level.axis] > start[level.axis] + level.at
            }));
            Ok(())
        };
        let (states, chain) = explore(start, ranges, within, |states, chain, _| {
            check_size(states.len(), chain.transitions())
        })?;
        Ok(Self {
            states,
            chain,
            on_levels,
            near_levels,
            levels: levels.len(),
        })
    }

    pub fn size(&self) -> usize {
        self.states.len()
    }

    /// Whether no transition was left out.
    pub fn is_whole(&self) -> bool {
        self.on_levels.iter().all(|&levels| levels == 0)
    }

    /// The stationary distribution, and for each level the probability of the states on it.
    pub fn solve(mut self, most_multiplications: f64) -> Solved<(Solution, Vec<f64>)> {
        self.chain.most_multiplications = most_multiplications;
        if !self.is_whole() {
            self.close_dead_ends();
        }
        let probabilities = self.chain.stationary()?;
        let on_level = |place: usize| -> f64 {
            let states = probabilities.iter().zip(&self.on_levels);
            let on_it = states.filter(|(_, levels)| *levels & 1 << (place % 64) != 0);
            on_it.map(|(probability, _)| probability).sum()
        };
        let edges = (0..self.levels).map(on_level).collect();
        let solution = Solution {
            states: self.states,
            distribution: Stationary::eliminated(probabilities),
        };
        Ok((solution, edges))
    }

    /// A state whose only path back was past a level would hold all the probability. So the transitions
    /// into such states are left out too.
    fn close_dead_ends(&mut self) {
        let comes_back = self.chain.leading_to(|state| self.near_levels[state] == 0);
        let meets_a_level = self.chain.leading_to(|state| self.on_levels[state] != 0);
        self.chain.shut_out(
            |state| meets_a_level[state] && !comes_back[state],
            |from, to| self.on_levels[from] |= self.near_levels[to],
        );
    }
}
