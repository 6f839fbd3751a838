//! The states next to a region, in the order of their guessed probabilities.

use super::states::{Range, States};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The likeliest known way to a state.
#[derive(Clone, Copy)]
pub struct Way {
    /// Minus the logarithm of the state's guessed probability.
    pub surprise: f64,
    /// Where its last step came from, unless that went outward.
    pub sideways_from: Option<usize>,
}

pub struct Outside {
    pub states: States,
    ways: Vec<Way>,
    /// Numbers that are not negative order like their bits.
    pending: BinaryHeap<Reverse<(u64, usize)>>,
}

impl Outside {
    pub fn new(ranges: &[Range]) -> Self {
        Self {
            states: States::new(ranges),
            ways: Vec::new(),
            pending: BinaryHeap::new(),
        }
    }

    pub fn note(&mut self, state: &[i64], way: Way) {
        let (number, is_new) = self.states.number(state);
        if is_new {
            self.ways.push(way);
        } else if way.surprise < self.ways[number].surprise {
            self.ways[number] = way;
        } else {
            return;
        }
        self.pending
            .push(Reverse((way.surprise.abs().to_bits(), number)));
    }

    /// A state may come again later, by a way that has been bettered.
    pub fn take_likeliest(&mut self, state: &mut [i64]) -> Option<Way> {
        let Reverse((_, number)) = self.pending.pop()?;
        self.states.get(number, state);
        Some(self.ways[number])
    }
}
