//! A chain as the list of its transitions.

use crate::budget::effort;

/// At an effort of 1, this keeps a solution within about a minute.
pub const MOST_MULTIPLICATIONS: f64 = 4e11;

/// A continuous-time Markov chain on the states `0..size`.
#[derive(Clone, Debug)]
pub struct Chain {
    pub(super) size: usize,
    pub(super) moves: Vec<Move>,
    /// Its solution is refused if it would take more.
    pub(crate) most_multiplications: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Move {
    pub(super) from: u32,
    pub(super) to: u32,
    pub(super) rate: f64,
}

impl Chain {
    /// A chain without transitions.
    ///
    /// # Panics
    /// If it has no state, or more than 2³¹.
    pub fn new(size: usize) -> Self {
        assert!((1..1 << 31).contains(&size), "a chain has 1 to 2^31 states");
        Self {
            size,
            moves: Vec::new(),
            most_multiplications: effort() * MOST_MULTIPLICATIONS,
        }
    }

    /// Adds to the rate from one state to another. A move that stays in place is ignored.
    ///
    /// # Panics
    /// If a state does not exist, or the rate is negative or not finite.
    pub fn add(&mut self, from: usize, to: usize, rate: f64) {
        assert!(from < self.size && to < self.size, "no such state");
        assert!(rate >= 0.0 && rate.is_finite(), "not a rate: {rate}");
        if from != to && rate > 0.0 {
            let (from, to) = (from as u32, to as u32);
            self.moves.push(Move { from, to, rate });
        }
    }

    pub(crate) fn transitions(&self) -> usize {
        self.moves.len()
    }

    pub(crate) fn add_state(&mut self) {
        self.size += 1;
    }

    /// Makes some states unreachable, and tells `lost` of each move into them that is removed.
    /// They lead to state 0, so that they form no class of their own.
    pub(crate) fn shut_out(
        &mut self,
        is_out: impl Fn(usize) -> bool,
        mut lost: impl FnMut(usize, usize),
    ) {
        self.moves.retain(|step| {
            let stays = !is_out(step.to as usize);
            if !stays {
                lost(step.from as usize, step.to as usize);
            }
            stays
        });
        for state in (0..self.size).filter(|&state| is_out(state)) {
            self.add(state, 0, 1.0);
        }
    }
}
