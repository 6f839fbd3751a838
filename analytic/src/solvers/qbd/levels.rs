//! A chain whose states are lists of integers, seen as a QBD in one of its coordinates.

use super::Qbd;
use crate::solvers::states::Transitions;
use crate::{SolveError, Solved};

/// A state whose level coordinate is set to 0.
pub type Phase = Vec<i64>;

/// The coordinate that gives the level.
#[derive(Clone, Copy)]
pub struct LevelCoordinate {
    pub index: usize,
    /// Its value at level 0.
    pub least: i64,
}

pub fn not_a_qbd() -> SolveError {
    SolveError::TooLarge("the chain is not a quasi-birth-and-death process".into())
}

impl LevelCoordinate {
    pub fn state(self, level: usize, phase: &[i64]) -> Vec<i64> {
        let mut state = phase.to_vec();
        state[self.index] = self.least + level as i64;
        state
    }

    /// The level and the phase of a state.
    pub fn split(self, state: &[i64]) -> (i64, Phase) {
        let mut phase = state.to_vec();
        (std::mem::take(&mut phase[self.index]) - self.least, phase)
    }

    /// `top` is the first repeating level. `check_repeats` is called with each phase there, and must fail
    /// unless its transitions are the same at all higher levels.
    pub fn solve(
        self,
        start: &[i64],
        top: usize,
        transitions: &dyn Transitions,
        check_repeats: impl Fn(&[i64]) -> Solved<()>,
    ) -> Solved<Qbd<Phase>> {
        let (level, phase) = self.split(start);
        Qbd::solve((level as usize, phase), top, |level, phase, go| {
            if level == top {
                check_repeats(phase)?;
            }
            let mut is_skip_free = true;
            transitions(&self.state(level, phase), &mut |next, rate| {
                let (next_level, next_phase) = self.split(next);
                match usize::try_from(next_level) {
                    Ok(next_level) if next_level.abs_diff(level) <= 1 => {
                        go(next_level, next_phase, rate)
                    }
                    _ => is_skip_free = false,
                }
            })?;
            is_skip_free.then_some(()).ok_or_else(not_a_qbd)
        })
    }
}
