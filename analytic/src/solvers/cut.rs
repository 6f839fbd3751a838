//! The part of an infinite chain that lies within some cuts.
//!
//! A step past a cut is left out. Ending it on the cut instead would lead into states that the
//! chain never has, as when it moves in steps of eight or one variable is the sum of two others.

use super::space::Space;
use crate::Solved;

/// Calls its second argument with each next state and the rate of going there.
pub trait Moves: Fn(&[i64], &mut dyn FnMut(&[i64], f64)) -> Solved<()> {}

impl<F: Fn(&[i64], &mut dyn FnMut(&[i64], f64)) -> Solved<()>> Moves for F {}

/// The greatest value of one coordinate.
#[derive(Clone, Copy)]
pub struct Cut {
    pub axis: usize,
    pub at: i64,
}

pub struct Region {
    space: Space<Vec<i64>>,
    /// By state, one bit for each cut that it lies on: a step from it would pass that cut.
    on_cuts: Vec<u64>,
    /// By state, one bit for each cut that it is more than half the way to.
    near_cuts: Vec<u64>,
    cuts: usize,
}

pub fn explore(start: &[i64], cuts: &[Cut], moves: &impl Moves) -> Solved<Region> {
    let bits = |holds: &dyn Fn(&Cut) -> bool| -> u64 {
        let places = (0..cuts.len()).filter(|&place| holds(&cuts[place]));
        places.fold(0, |bits, place| bits | 1 << (place % 64))
    };
    let (mut on_cuts, mut near_cuts) = (Vec::new(), Vec::new());
    let space = Space::explore(start.to_vec(), |state, go| {
        let mut passed = 0;
        moves(
            state,
            &mut |next, rate| match bits(&|cut| next[cut.axis] > cut.at) {
                0 => go(next.to_vec(), rate),
                _ if rate == 0.0 => {}
                cuts => passed |= cuts,
            },
        )?;
        on_cuts.push(passed);
        near_cuts.push(bits(&|cut| 2 * state[cut.axis] > start[cut.axis] + cut.at));
        Ok(())
    })?;
    Ok(Region {
        space,
        on_cuts,
        near_cuts,
        cuts: cuts.len(),
    })
}

impl Region {
    pub fn size(&self) -> usize {
        self.on_cuts.len()
    }

    /// Whether no step was left out.
    pub fn is_whole(&self) -> bool {
        self.on_cuts.iter().all(|&cuts| cuts == 0)
    }

    /// Each state with its probability, and for each cut the probability of lying on it.
    #[allow(clippy::type_complexity, reason = "a law and its edges")]
    pub fn solve(mut self, most_multiplications: f64) -> Solved<(Vec<(Vec<i64>, f64)>, Vec<f64>)> {
        self.space.chain.most_multiplications = most_multiplications;
        if !self.is_whole() {
            self.close_dead_ends();
        }
        let law = self.space.solve()?;
        let on_cut = |place: usize| -> f64 {
            let states = law.iter().zip(&self.on_cuts);
            states
                .filter(|(_, cuts)| *cuts & 1 << (place % 64) != 0)
                .map(|(state, _)| state.1)
                .sum()
        };
        let edges = (0..self.cuts).map(on_cut).collect();
        Ok((law, edges))
    }

    /// A state whose only way back was past a cut would hold all the probability. So the steps
    /// into such states are left out too.
    fn close_dead_ends(&mut self) {
        let chain = &mut self.space.chain;
        let comes_back = chain.leading_to(|state| self.near_cuts[state] == 0);
        let meets_a_cut = chain.leading_to(|state| self.on_cuts[state] != 0);
        chain.shut_out(
            |state| meets_a_cut[state] && !comes_back[state],
            |from, to| self.on_cuts[from] |= self.near_cuts[to],
        );
    }
}
