//! The stationary law of a finite Markov chain.
//!
//! States are eliminated as Grassmann, Taksar and Heyman do it: without a single subtraction.
//! So no probability is negative and each keeps its relative accuracy, however stiff the chain.

mod classes;
mod elimination;
mod front;

use crate::Solved;

/// A continuous-time Markov chain on the states `0..size`.
#[derive(Clone, Debug)]
pub struct Chain {
    size: usize,
    moves: Vec<Move>,
}

#[derive(Clone, Copy, Debug)]
struct Move {
    from: u32,
    to: u32,
    rate: f64,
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

    pub(crate) fn add_state(&mut self) {
        self.size += 1;
    }

    /// For each state, whether some way leads from it to a goal.
    pub(crate) fn leading_to(&self, is_goal: impl Fn(usize) -> bool) -> Vec<bool> {
        classes::leading_to(self, is_goal)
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

    /// The probability of each state; 0 for transient ones, and for those below about 1e-280.
    pub fn stationary(&self) -> Solved<Vec<f64>> {
        let recurrent = classes::only_closed_class(self)?;
        if recurrent.len() == self.size {
            return elimination::stationary(self);
        }
        let mut place = vec![None; self.size];
        for (index, &state) in recurrent.iter().enumerate() {
            place[state] = Some(index);
        }
        let mut closed = Self::new(recurrent.len());
        for step in &self.moves {
            if let (Some(from), Some(to)) = (place[step.from as usize], place[step.to as usize]) {
                closed.add(from, to, step.rate);
            }
        }
        let law = elimination::stationary(&closed)?;
        Ok(place
            .iter()
            .map(|place| place.map_or(0.0, |index| law[index]))
            .collect())
    }
}

/// Items sorted into numbered groups.
struct Groups<T> {
    starts: Vec<usize>,
    items: Vec<T>,
}

impl<T: Copy> Groups<T> {
    fn new(groups: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        let mut starts = vec![0; groups + 1];
        pairs.clone().for_each(|(group, _)| starts[group + 1] += 1);
        for group in 0..groups {
            starts[group + 1] += starts[group];
        }
        let mut items: Vec<T> = pairs.clone().map(|(_, item)| item).collect();
        let mut next = starts.clone();
        for (group, item) in pairs {
            items[next[group]] = item;
            next[group] += 1;
        }
        Self { starts, items }
    }

    fn of(&self, group: usize) -> &[T] {
        &self.items[self.starts[group]..self.starts[group + 1]]
    }
}
