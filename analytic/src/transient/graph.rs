//! The states of a chain and its moves, as far as they have been needed.

use super::mass::Mass;
use crate::budget::needs_more_effort;
use crate::dynamics::{Dynamics, GOAL, Moves, Outcomes, RIVAL};
use crate::solvers::allowance::Allowance;
use crate::solvers::space::{is_rate, not_a_rate};
use crate::solvers::states::States;
use crate::{SolveError, Solved};
use regenq_engine::internal::{SharedCurve, check_rate, check_value};
use rustc_hash::FxHashMap;
use std::cell::Cell;
use std::sync::Arc;

/// These keep a solution within about a GiB.
pub const MOST_STATES: usize = 2_000_000;
const MOST_NUMBERS: usize = 50_000_000;
const MOST_HOPS: usize = 25_000_000;
/// The work of finding one move, and of working out one curve, beside that of following a move once.
const WORK_OF_A_MOVE: f64 = 150.0;
pub const WORK_OF_A_CURVE: f64 = 40.0;
/// One unit of work here, in the units of an [`Allowance`].
const WORK_IN_AN_ALLOWANCE: f64 = 2.0;
/// A value takes up to about this many times the effort that would pass the screening of its chain.
const AFTER_SCREENING: f64 = 4.0;

/// One attempt to follow a chain: its truncation level and its limits.
#[derive(Clone, Copy)]
pub struct Attempt<'a> {
    /// States with less probability are dropped.
    pub cut: f64,
    pub allowance: &'a Allowance,
    /// The work limit of a steady state, if this is the chain of its tagged customer. It holds too.
    pub outer_allowance: Option<&'a Allowance>,
    /// A chain with more states ends with the error [`past_the_states`] of this number.
    pub most_states: usize,
    /// Is raised to the number of states of the largest chain.
    pub largest: &'a Cell<usize>,
    /// Is set once the result depends on `cut`.
    pub has_truncated: &'a Cell<bool>,
    /// Whether only the size and the work of the system's own chain are of interest, and no value.
    pub is_screening: bool,
}

impl Attempt<'_> {
    pub fn spend(self, work: f64) -> Solved<()> {
        let work = WORK_IN_AN_ALLOWANCE * work;
        if let Some(outer) = self.outer_allowance {
            outer.take_time(work)?;
        }
        let outer_has_time = self
            .outer_allowance
            .is_none_or(|outer| outer.time_left() > 0.0);
        match self.allowance.spend(work) {
            Ok(()) if outer_has_time => Ok(()),
            Err(interrupted @ SolveError::Unconverged(_)) => Err(interrupted),
            _ => Err(needs_more_effort(
                "following the chain takes too many operations",
            )),
        }
    }

    pub fn work_left(self) -> f64 {
        self.allowance.left() / WORK_IN_AN_ALLOWANCE
    }

    /// The error for a chain that takes this much more `work`.
    pub fn needs(self, work: f64, cause: &str) -> SolveError {
        let margin = if self.is_screening {
            AFTER_SCREENING
        } else {
            1.0
        };
        (self.allowance).refusal(WORK_IN_AN_ALLOWANCE * work, margin, cause)
    }

    /// The same attempt, for a chain whose size does not fall with the truncation level.
    pub fn with_all_states(self) -> Self {
        Self {
            most_states: MOST_STATES,
            ..self
        }
    }
}

pub fn past_the_states(limit: usize) -> SolveError {
    SolveError::TooLarge(format!(
        "too many states: more than {limit} are likely enough to count"
    ))
}

#[derive(Clone, Copy)]
pub struct Hop {
    pub to: u32,
    /// The place of the factor of its rate. That at 0 is always 1.
    pub curve: u32,
    pub rate: f64,
}

pub struct Graph<'a> {
    pub dynamics: &'a dyn Dynamics,
    pub attempt: Attempt<'a>,
    states: States,
    numbers: usize,
    /// By state, its hops, once they are known.
    rows: Vec<Option<(u32, u32)>>,
    hops: Vec<Hop>,
    expanded: usize,
    /// Those of the factors from 1 on, and their places by their addresses.
    pub curves: Vec<SharedCurve>,
    places: FxHashMap<usize, u32>,
}

impl<'a> Graph<'a> {
    pub fn new(dynamics: &'a dyn Dynamics, attempt: Attempt<'a>) -> Self {
        let mut graph = Self {
            dynamics,
            attempt,
            states: States::new(&[]),
            numbers: 0,
            rows: Vec::new(),
            hops: Vec::new(),
            expanded: 0,
            curves: Vec::new(),
            places: FxHashMap::default(),
        };
        for end in [GOAL, RIVAL] {
            let number = graph.number(end);
            graph.rows[number] = Some((0, 0));
            graph.expanded += 1;
        }
        graph
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether there are no states but these.
    pub fn is_closed(&self) -> bool {
        self.expanded == self.len() && self.dynamics.next_shift(0.0).is_infinite()
    }

    pub fn state(&self, number: usize) -> Vec<i64> {
        self.states.get(number)
    }

    pub fn number(&mut self, state: &[i64]) -> usize {
        let (number, is_new) = self.states.number(state);
        if is_new {
            self.rows.push(None);
            self.numbers += state.len();
        }
        number
    }

    pub fn mass(&mut self, outcomes: &Outcomes, time: f64) -> Mass {
        let mut mass = Mass::at(time);
        outcomes
            .iter()
            .for_each(|(state, share)| mass.add(self.number(state), *share));
        mass
    }

    pub fn place_of(&mut self, curve: Option<&SharedCurve>) -> u32 {
        let Some(curve) = curve else { return 0 };
        *self
            .places
            .entry(Arc::as_ptr(curve).addr())
            .or_insert_with(|| {
                self.curves.push(curve.clone());
                self.curves.len() as u32
            })
    }

    /// Those of a state, if they have been worked out.
    #[inline]
    pub fn known_hops(&self, state: usize) -> Option<&[Hop]> {
        self.rows[state].map(|(first, end)| &self.hops[first as usize..end as usize])
    }

    #[inline]
    pub fn hops(&mut self, state: usize) -> Solved<&[Hop]> {
        let (first, end) = match self.rows[state] {
            Some(row) => row,
            None => self.expand(state)?,
        };
        Ok(&self.hops[first as usize..end as usize])
    }

    #[cold]
    fn expand(&mut self, state: usize) -> Solved<(u32, u32)> {
        if self.len() > self.attempt.most_states {
            return Err(past_the_states(self.attempt.most_states));
        } else if self.numbers > MOST_NUMBERS || self.hops.len() > MOST_HOPS {
            return Err(past_the_states(self.len()));
        }
        let largest = self.attempt.largest;
        largest.set(largest.get().max(self.len()));
        let (mut moves, first) = (Moves::default(), self.hops.len() as u32);
        let coordinates = self.state(state);
        self.dynamics.moves(&coordinates, &mut moves)?;
        self.attempt.spend(
            (WORK_OF_A_MOVE + 4.0 * coordinates.len() as f64) * (1 + moves.list.len()) as f64
                + moves.extra_work / WORK_IN_AN_ALLOWANCE,
        )?;
        for step in moves.list {
            if !is_rate(step.rate) {
                return Err(not_a_rate());
            }
            let (to, curve) = (
                self.number(&step.next) as u32,
                self.place_of(step.curve.as_ref()),
            );
            if to as usize != state {
                self.hops.push(Hop {
                    to,
                    curve,
                    rate: step.rate,
                });
            }
        }
        self.expanded += 1;
        Ok(*self.rows[state].insert((first, self.hops.len() as u32)))
    }

    /// 1, and then the value of each curve.
    pub fn factors_at(&self, time: f64) -> Solved<Vec<f64>> {
        self.attempt
            .spend(WORK_OF_A_CURVE * self.curves.len() as f64)?;
        let mut factors = vec![1.0];
        for curve in &self.curves {
            let factor = curve.at(time);
            if !is_rate(factor) {
                // The fault may have begun earlier, and is none if it is only rounding.
                check_rate(&**curve, time)
                    .and_then(|()| check_value(factor, time))
                    .map_err(|fault| self.dynamics.bad_rate(curve, fault))?;
            }
            factors.push(factor.max(0.0));
        }
        Ok(factors)
    }
}
