//! The stationary law of a finite Markov chain.
//!
//! States are eliminated as Grassmann, Taksar and Heyman do it: without a single subtraction.
//! So no probability is negative and each keeps its relative accuracy, however stiff the chain.

mod classes;
mod elimination;
mod front;
mod groups;
mod rates;

pub use rates::{Chain, MOST_MULTIPLICATIONS};

use crate::Solved;

impl Chain {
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
        closed.most_multiplications = self.most_multiplications;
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

    /// For each state, whether some way leads from it to a goal.
    pub(crate) fn leading_to(&self, is_goal: impl Fn(usize) -> bool) -> Vec<bool> {
        classes::leading_to(self, is_goal)
    }
}
