//! The coordinates of the chain, and what they say in one state.

use crate::markov::ticks::Ticks;
use crate::solvers::states::Range;
use crate::{SolveError, Solved};
use regenq_engine::PhaseType;
use regenq_models::Fault;
use regenq_models::internal::{CompiledRules, FaultKind};
use regenq_models::markov::Markov;
use std::cell::Cell;

#[derive(Clone, Copy)]
pub enum Timing {
    Rate,
    /// The places among the clocks of that sort.
    Phases(usize),
    General(usize),
}

pub struct Timed<Law> {
    pub transition: usize,
    pub law: Law,
    pub resumes: bool,
}

pub struct Expansion<'a> {
    pub rules: &'a Markov,
    pub(super) compiled: &'a CompiledRules,
    pub(super) timings: Vec<Timing>,
    pub(super) phased: Vec<Timed<PhaseType>>,
    pub(super) general: Vec<Timed<Ticks>>,
    pub mark_rate: f64,
    pub ranges: Vec<Range>,
    pub start: Vec<i64>,
    /// A general clock whose ticks have turned out too slow for some state, and the rate that it needs.
    pub outpaced: Cell<Option<(usize, f64)>>,
    pub(super) work_left: Cell<f64>,
}

/// An overflow is no fault of the rules, as its state may be far too unlikely to matter.
pub fn obstacle(fault: Fault) -> SolveError {
    match fault.kind {
        FaultKind::Overflow => SolveError::TooLarge(fault.cause),
        _ => fault.into(),
    }
}

impl<'a> Expansion<'a> {
    /// `ticks` has an entry for each general clock. Those that it lacks count as exponential.
    pub fn new(
        rules: &'a Markov,
        compiled: &'a CompiledRules,
        ticks: Vec<Ticks>,
        mark_rate: f64,
    ) -> Solved<Self> {
        let (mut timings, mut ticks) = (
            vec![Timing::Rate; rules.transitions.len()],
            ticks.into_iter(),
        );
        let (mut phased, mut general) = (Vec::new(), Vec::new());
        for (transition, clock) in rules.clocks() {
            let resumes = clock.resumes;
            if let Some(law) = clock.law.phases() {
                timings[transition] = Timing::Phases(phased.len());
                phased.push(Timed {
                    transition,
                    law,
                    resumes,
                });
            } else if let Some(law) = ticks.next() {
                timings[transition] = Timing::General(general.len());
                general.push(Timed {
                    transition,
                    law,
                    resumes,
                });
            }
        }
        let mut ranges: Vec<Range> = rules
            .variables
            .iter()
            .map(|variable| (variable.least, variable.most))
            .collect();
        ranges.extend(
            phased
                .iter()
                .map(|clock| (0, Some(clock.law.start.len() as i64))),
        );
        if let Some(last) = general.iter().map(|clock| clock.law.last()).max() {
            ranges.extend([(0, Some(general.len() as i64)), (0, Some(last))]);
        }
        let mut chain = Self {
            rules,
            compiled,
            timings,
            phased,
            general,
            mark_rate,
            ranges,
            start: Vec::new(),
            outpaced: Cell::new(None),
            work_left: Cell::new(f64::INFINITY),
        };
        chain.start = chain.starts()?.pop().unwrap_or_default().0;
        Ok(chain)
    }

    /// The states at time 0, with the chances of the phases in which their clocks begin.
    pub fn starts(&self) -> Solved<Vec<(Vec<i64>, f64)>> {
        let (mut start, mut starts) = (self.rules.start.clone(), Vec::new());
        start.resize(self.ranges.len(), 0);
        self.settle(&mut start, false, 1.0, &mut |share, state| {
            starts.push((state.to_vec(), share))
        })?;
        Ok(starts)
    }

    pub fn unbounded(&self) -> Vec<usize> {
        (0..self.ranges.len())
            .filter(|&index| self.ranges[index].1.is_none())
            .collect()
    }

    pub fn has_general_clocks(&self) -> bool {
        !self.general.is_empty()
    }

    pub fn ticks(&self) -> impl Iterator<Item = &Ticks> {
        self.general.iter().map(|clock| &clock.law)
    }

    /// Runs a solver that lists states one by one, but lets it see only about so many of their values.
    /// Also returns whether that was enough.
    pub fn limited<T>(&self, values: f64, solver: impl FnOnce() -> T) -> (T, bool) {
        let outer = self.work_left.replace(values);
        let result = solver();
        (result, self.work_left.replace(outer) > 0.0)
    }

    /// Whether the time in this state counts.
    pub fn takes_time(&self, state: &[i64]) -> bool {
        !matches!(self.running(state), Ok(Some((_, 0))))
    }

    /// How fast a transition happens in a state.
    pub fn rate_of(&self, transition: usize, state: &[i64]) -> Solved<f64> {
        let running = self.running(state)?;
        Ok(match (self.timings[transition], running) {
            (Timing::General(own), Some((clock, 0))) if own == clock => {
                self.general[clock].law.rate
            }
            (Timing::General(_), _) | (_, Some((_, 0))) => 0.0,
            (Timing::Rate, _) => self.rate(transition, state)?,
            (Timing::Phases(clock), _) => match self.phase(clock, state)? {
                Some(phase) => self.phased[clock].law.exits[phase],
                None => 0.0,
            },
        })
    }

    pub(super) fn fault(&self, state: &[i64]) -> SolveError {
        obstacle(CompiledRules::fault(self.rules, state))
    }

    #[inline]
    pub(super) fn rate(&self, transition: usize, state: &[i64]) -> Solved<f64> {
        self.compiled
            .rate(transition, state)
            .ok_or_else(|| self.fault(state))
    }

    pub(super) fn can_happen(&self, transition: usize, state: &[i64]) -> Solved<bool> {
        Ok(self.rate(transition, state)? > 0.0)
    }

    pub(super) fn place_of_phase(&self, clock: usize) -> usize {
        self.rules.variables.len() + clock
    }

    /// That of the general clock in use, counted from 1; its tick follows.
    pub(super) fn place_of_owner(&self) -> usize {
        self.place_of_phase(self.phased.len())
    }

    /// The phase of a clock, if it is running.
    pub(super) fn phase(&self, clock: usize, state: &[i64]) -> Solved<Option<usize>> {
        let phase = (state[self.place_of_phase(clock)] as usize).checked_sub(1);
        let is_running =
            phase.is_some() && self.can_happen(self.phased[clock].transition, state)?;
        Ok(phase.filter(|_| is_running))
    }

    /// The general clock that is running, if any, and the tick that it waits for.
    #[inline]
    pub(super) fn running(&self, state: &[i64]) -> Solved<Option<(usize, i64)>> {
        let &[owner @ 1..=i64::MAX, tick] = &state[self.place_of_owner()..] else {
            return Ok(None);
        };
        let clock = owner as usize - 1;
        Ok(self
            .can_happen(self.general[clock].transition, state)?
            .then_some((clock, tick)))
    }
}
