//! The stationary law of a finite Markov chain.
//!
//! States are eliminated as Grassmann, Taksar and Heyman do it: without a single subtraction.
//! So no probability is negative and each keeps its relative accuracy, however stiff the chain.
//! A chain with too much fill-in for that is solved by iteration, with a proven bound on the error.

mod bound;
mod classes;
mod contraction;
mod elimination;
mod front;
mod groups;
mod inflows;
mod iteration;
mod krylov;
mod rates;
mod scales;

pub use iteration::{BALANCED, Care, Stationary};
pub use rates::{Chain, MOST_MULTIPLICATIONS};

use super::allowance::Allowance;
use crate::budget::effort;
use crate::{SolveError, Solved};
use inflows::Inflows;
use std::borrow::Cow;

/// Elimination is tried on at most so many states.
const MOST_ELIMINATED: usize = 1_500_000;
/// In a large chain that is wider, even finding an order for it would take minutes.
const WIDEST: usize = 15_000;
/// It comes first for so few states, if it takes no more than so many multiplications.
const QUICK_ELIMINATION: (usize, f64) = (30_000, 3e9);
/// A plane of `n` states takes less than this times `n^1.5`.
const FOR_A_PLANE: f64 = 150.0;
/// An iteration that is worse than this gives elimination its turn.
const GOOD_ENOUGH: f64 = 1e-7;

impl Chain {
    /// The probability of each state; 0 for transient ones, and for those below about 1e-280.
    pub fn stationary(&self) -> Solved<Vec<f64>> {
        let recurrent = classes::only_closed_class(self)?;
        let law = elimination::stationary(&self.among(&recurrent), |_| Ok(()))?;
        Ok(self.spread(&recurrent, law))
    }

    /// The same by whichever method suits the chain. `guess` may have rough values for the first states.
    pub(crate) fn solve(
        &self,
        guess: &[f64],
        care: Care,
        allowance: &Allowance,
    ) -> Solved<Stationary> {
        let recurrent = classes::only_closed_class(self)?;
        let guess: Vec<f64> = recurrent
            .iter()
            .map_while(|&state| guess.get(state).copied())
            .collect();
        let mut law = self
            .among(&recurrent)
            .solve_irreducible(guess, care, allowance)?;
        law.probabilities = self.spread(&recurrent, law.probabilities);
        Ok(law)
    }

    /// The same by elimination, however long that takes, for values that an iteration cannot resolve.
    pub(crate) fn solve_to_all_digits(&self, allowance: &Allowance) -> Solved<Stationary> {
        if self.size > MOST_ELIMINATED {
            return Err(elimination::too_much_fill_in(self.size));
        }
        let recurrent = classes::only_closed_class(self)?;
        let closed = self.among(&recurrent);
        let mut law = closed.eliminate_if_narrow(&Inflows::of(&closed), allowance)?;
        law.probabilities = self.spread(&recurrent, law.probabilities);
        Ok(law)
    }

    fn solve_irreducible(
        &self,
        guess: Vec<f64>,
        care: Care,
        allowance: &Allowance,
    ) -> Solved<Stationary> {
        if self.size <= QUICK_ELIMINATION.0
            && let Ok(law) = self.eliminate(QUICK_ELIMINATION.1, allowance)
        {
            return Ok(law);
        }
        let inflows = Inflows::of(self);
        // A chain like a line or a plane is what elimination is best at, and iteration worst.
        let is_flat = self.size <= MOST_ELIMINATED && inflows.width().pow(2) <= 16 * self.size;
        if is_flat
            && let Ok(law) = self.eliminate(FOR_A_PLANE * (self.size as f64).powf(1.5), allowance)
        {
            return Ok(law);
        }
        match iteration::stationary(&inflows, guess, care, allowance) {
            Ok(law) if law.accuracy <= GOOD_ENOUGH || matches!(care, Care::Rough(_)) => Ok(law),
            iterated @ (Ok(_) | Err(SolveError::TooLarge(_))) => {
                self.eliminate_if_narrow(&inflows, allowance).or(iterated)
            }
            other => other,
        }
    }

    fn eliminate_if_narrow(&self, inflows: &Inflows, allowance: &Allowance) -> Solved<Stationary> {
        // The work grows like the cube of the width.
        let widest = (WIDEST as f64 * effort().min(1.0).cbrt()) as usize;
        match self.size <= 10 * widest
            || (self.size <= MOST_ELIMINATED && inflows.width() <= widest)
        {
            true => self.eliminate(allowance.fraction * self.most_multiplications, allowance),
            false => Err(elimination::too_much_fill_in(self.size)),
        }
    }

    fn eliminate(&self, most_multiplications: f64, allowance: &Allowance) -> Solved<Stationary> {
        let approve = |multiplications: f64| match multiplications <= most_multiplications {
            true => allowance.take_time(multiplications / 10.0),
            false => Err(elimination::too_much_work(self.size, multiplications)),
        };
        elimination::stationary(self, approve).map(Stationary::eliminated)
    }

    /// The chain on some of its states, which are in order and have no way out.
    fn among(&self, states: &[usize]) -> Cow<'_, Self> {
        if states.len() == self.size {
            return Cow::Borrowed(self);
        }
        let mut place = vec![None; self.size];
        for (index, &state) in states.iter().enumerate() {
            place[state] = Some(index);
        }
        let mut closed = Self::new(states.len());
        closed.most_multiplications = self.most_multiplications;
        for step in &self.moves {
            if let (Some(from), Some(to)) = (place[step.from as usize], place[step.to as usize]) {
                closed.add(from, to, step.rate);
            }
        }
        Cow::Owned(closed)
    }

    /// The law on all states from that on those.
    fn spread(&self, states: &[usize], law: Vec<f64>) -> Vec<f64> {
        let mut all = vec![0.0; self.size];
        for (&state, probability) in states.iter().zip(law) {
            all[state] = probability;
        }
        all
    }

    /// For each state, whether some way leads from it to a goal.
    pub(crate) fn leading_to(&self, is_goal: impl Fn(usize) -> bool) -> Vec<bool> {
        classes::leading_to(self, is_goal)
    }
}
