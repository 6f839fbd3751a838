//! The states next to a region, in the order of their guessed probabilities.

use crate::solvers::states::{Range, States};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The most likely known path to a state.
#[derive(Clone, Copy)]
pub struct Path {
    /// Minus the logarithm of the state's guessed probability.
    pub depth: f64,
    /// Where its last step came from, unless that went outward.
    pub sideways_from: Option<usize>,
}

pub struct Frontier {
    pub states: States,
    paths: Vec<Path>,
    /// Numbers that are not negative order like their bits.
    pending: BinaryHeap<Reverse<(u64, usize)>>,
}

impl Frontier {
    pub fn new(ranges: &[Range]) -> Self {
        Self {
            states: States::new(ranges),
            paths: Vec::new(),
            pending: BinaryHeap::new(),
        }
    }

    pub fn note(&mut self, state: &[i64], path: Path) {
        let (number, is_new) = self.states.number(state);
        if is_new {
            self.paths.push(path);
        } else if path.depth < self.paths[number].depth {
            self.paths[number] = path;
        } else {
            return;
        }
        self.pending
            .push(Reverse((path.depth.abs().to_bits(), number)));
    }

    /// A state may come again later, if a more likely path to it is found.
    pub fn take_likeliest(&mut self, state: &mut Vec<i64>) -> Option<Path> {
        let Reverse((_, number)) = self.pending.pop()?;
        self.states.read(number, state);
        Some(self.paths[number])
    }
}
