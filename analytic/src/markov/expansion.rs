//! Rules as a Markov chain: a state holds their variables, and then how far their clocks have got.
//!
//! A clock of phase type has a coordinate for its phase, which is 0 while it is neither running nor held.
//! The other clocks share two: which of them is in use, and the [tick](super::ticks) that it waits for.
//! When it waits for none, it ends at once. The chain stays in such a state for a while all the same,
//! and that time is not counted.

use super::ticks::{Chances, Ticks};
use crate::solvers::large::Range;
use crate::solvers::phases::positive;
use crate::{SolveError, Solved};
use regenq_engine::PhaseType;
use regenq_models::internal::CompiledRules;
use regenq_models::markov::Markov;
use std::cell::Cell;

/// The most combinations of phases in which clocks may start together.
const MOST_STARTS: usize = 100_000;

/// What a move of the chain is.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Ordinary,
    /// Nothing changes: these come as a Poisson stream, by which time can be measured.
    Mark,
}

type Visit<'v> = dyn FnMut(Kind, f64, &[i64]) + 'v;

#[derive(Clone, Copy)]
enum Timing {
    Rate,
    /// The places among the clocks of that sort.
    Phases(usize),
    General(usize),
}

struct Timed<Law> {
    transition: usize,
    law: Law,
    resumes: bool,
}

pub struct Expansion<'a> {
    pub rules: &'a Markov,
    compiled: &'a CompiledRules,
    timings: Vec<Timing>,
    phased: Vec<Timed<PhaseType>>,
    general: Vec<Timed<Ticks>>,
    pub mark_rate: f64,
    pub ranges: Vec<Range>,
    pub start: Vec<i64>,
    /// A general clock whose ticks have turned out too slow for some state, and the rate that it needs.
    pub outpaced: Cell<Option<(usize, f64)>>,
    work_left: Cell<f64>,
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
        let mut start = rules.start.clone();
        start.resize(ranges.len(), 0);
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
        let mut first = Vec::new();
        chain.settle(&mut start, false, 1.0, &mut |_, state| {
            first = state.to_vec()
        })?;
        chain.start = first;
        Ok(chain)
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

    /// For the solvers that take a chain as a function.
    pub fn plain_moves(&self, state: &[i64], go: &mut dyn FnMut(&[i64], f64)) -> Solved<()> {
        self.moves(state, &mut |_, rate, next| go(next, rate))
    }

    /// Calls `visit` with the rate and the next state of each move.
    pub fn moves(&self, state: &[i64], visit: &mut Visit) -> Solved<()> {
        let mut count = 0;
        let running = self.running(state)?;
        let mut mover = Mover {
            chain: self,
            state: state.to_vec(),
            next: Vec::new(),
            changes: Vec::new(),
            is_tick: running.is_some_and(|(_, tick)| tick > 0),
            visit: |kind, rate, next: &[i64]| {
                count += 1;
                visit(kind, rate, next);
            },
            total: 0.0,
            may_leave: running.is_some(),
        };
        match running {
            Some((clock, 0)) => mover.end_general_clock(clock)?,
            _ => mover.pass_time(running.map(|(clock, _)| clock))?,
        }
        if !mover.may_leave {
            return Err(self.fault(state));
        }
        let work = count * state.len() + self.timings.len() / 4;
        self.work_left.set(self.work_left.get() - work as f64);
        match self.work_left.get() > 0.0 {
            true => Ok(()),
            false => Err(SolveError::TooLarge("too many states".into())),
        }
    }

    fn fault(&self, state: &[i64]) -> SolveError {
        CompiledRules::fault(self.rules, state).into()
    }

    #[inline]
    fn rate(&self, transition: usize, state: &[i64]) -> Solved<f64> {
        self.compiled
            .rate(transition, state)
            .ok_or_else(|| self.fault(state))
    }

    fn can_happen(&self, transition: usize, state: &[i64]) -> Solved<bool> {
        Ok(self.rate(transition, state)? > 0.0)
    }

    fn place_of_phase(&self, clock: usize) -> usize {
        self.rules.variables.len() + clock
    }

    /// That of the general clock in use, counted from 1; its tick follows.
    fn place_of_owner(&self) -> usize {
        self.place_of_phase(self.phased.len())
    }

    /// The phase of a clock, if it is running.
    fn phase(&self, clock: usize, state: &[i64]) -> Solved<Option<usize>> {
        let phase = (state[self.place_of_phase(clock)] as usize).checked_sub(1);
        let is_running =
            phase.is_some() && self.can_happen(self.phased[clock].transition, state)?;
        Ok(phase.filter(|_| is_running))
    }

    /// The general clock that is running, if any, and the tick that it waits for.
    #[inline]
    fn running(&self, state: &[i64]) -> Solved<Option<(usize, i64)>> {
        let &[owner @ 1..=i64::MAX, tick] = &state[self.place_of_owner()..] else {
            return Ok(None);
        };
        let clock = owner as usize - 1;
        Ok(self
            .can_happen(self.general[clock].transition, state)?
            .then_some((clock, tick)))
    }

    /// Starts and drops clocks as the variables of a state now say, and calls `visit` with each outcome.
    fn settle(
        &self,
        state: &mut [i64],
        is_tick: bool,
        rate: f64,
        visit: &mut dyn FnMut(f64, &[i64]),
    ) -> Solved<()> {
        let mut choices: Vec<(usize, Chances)> = Vec::new();
        for (clock, timed) in self.phased.iter().enumerate() {
            let place = self.place_of_phase(clock);
            match self.can_happen(timed.transition, state)? {
                true if state[place] == 0 => {
                    let phases =
                        positive(&timed.law.start).map(|(phase, share)| (phase as i64 + 1, share));
                    choices.push((place, phases.collect()));
                }
                false if !timed.resumes => state[place] = 0,
                _ => {}
            }
        }
        if let Some(ticks) = self.settle_general(state, is_tick)? {
            choices.push((self.place_of_owner() + 1, ticks.clone()));
        }
        if choices
            .iter()
            .fold(1usize, |ways, choice| ways.saturating_mul(choice.1.len()))
            > MOST_STARTS
        {
            return Err(SolveError::TooLarge(
                "its clocks can start in too many phases".into(),
            ));
        }
        choose(&choices, state, rate, visit);
        Ok(())
    }

    /// The ticks that the general clock may wait for next, unless it stays as it is.
    fn settle_general(&self, state: &mut [i64], is_tick: bool) -> Solved<Option<&Chances>> {
        let place = self.place_of_owner();
        let mut owner = state
            .get(place)
            .and_then(|&owner| (owner as usize).checked_sub(1));
        if let Some(timed) = owner.map(|clock| &self.general[clock])
            && !timed.resumes
            && !self.can_happen(timed.transition, state)?
        {
            state[place..].fill(0);
            owner = None;
        }
        let mut ticks = owner
            .filter(|_| is_tick)
            .map(|clock| self.general[clock].law.after(state[place + 1]));
        for (clock, timed) in self.general.iter().enumerate() {
            if owner != Some(clock) && self.can_happen(timed.transition, state)? {
                if let Some(other) = owner.replace(clock) {
                    return Err(self.overlap([other, clock]));
                }
                state[place] = clock as i64 + 1;
                ticks = Some(timed.law.after(0));
            }
        }
        Ok(ticks)
    }

    fn overlap(&self, clocks: [usize; 2]) -> SolveError {
        let [one, other] =
            clocks.map(|clock| self.rules.transitions[self.general[clock].transition].title());
        SolveError::TooLarge(format!(
            "the clocks of `{one}` and `{other}` run or are held at the same time, and neither is of phase type"
        ))
    }
}

/// Each choice is a place in the state, and the values that it may take with their chances.
fn choose(
    choices: &[(usize, Chances)],
    state: &mut [i64],
    rate: f64,
    visit: &mut dyn FnMut(f64, &[i64]),
) {
    let Some(((place, values), others)) = choices.split_first() else {
        return visit(rate, state);
    };
    for &(value, share) in values.iter().filter(|(_, share)| rate * share > 0.0) {
        state[*place] = value;
        choose(others, state, rate * share, visit);
    }
}

/// Works out the moves from one state.
struct Mover<'c, V> {
    chain: &'c Expansion<'c>,
    state: Vec<i64>,
    next: Vec<i64>,
    changes: Vec<(usize, i64)>,
    /// Whether the moves are ticks of a general clock.
    is_tick: bool,
    visit: V,
    /// The rate of the moves so far, and whether the state is known not to be absorbing.
    total: f64,
    may_leave: bool,
}

impl<V: FnMut(Kind, f64, &[i64])> Mover<'_, V> {
    fn end_general_clock(&mut self, clock: usize) -> Solved<()> {
        let (timed, place) = (&self.chain.general[clock], self.chain.place_of_owner());
        self.fire(timed.transition, timed.law.rate, place..place + 2)
    }

    fn pass_time(&mut self, running: Option<usize>) -> Solved<()> {
        let chain = self.chain;
        for (transition, timing) in chain.timings.iter().enumerate() {
            match *timing {
                Timing::Rate => match chain.rate(transition, &self.state)? {
                    0.0 => {}
                    rate => self.fire(transition, rate, 0..0)?,
                },
                Timing::Phases(clock) => self.advance_phase(clock)?,
                Timing::General(_) => {}
            }
        }
        if chain.mark_rate > 0.0 {
            self.go(Kind::Mark, chain.mark_rate, None)?;
        }
        let Some(clock) = running else {
            return Ok(());
        };
        match chain.general[clock].law.rate - self.total {
            rest if rest >= 0.0 => self.go(Kind::Ordinary, rest, None),
            _ => {
                chain.outpaced.set(Some((clock, self.total)));
                Err(SolveError::TooLarge(
                    "the rates beside a clock have no bound".into(),
                ))
            }
        }
    }

    fn advance_phase(&mut self, clock: usize) -> Solved<()> {
        let Some(phase) = self.chain.phase(clock, &self.state)? else {
            return Ok(());
        };
        let (timed, place) = (&self.chain.phased[clock], self.chain.place_of_phase(clock));
        for (next, rate) in positive(&timed.law.rates[phase]) {
            self.may_leave = true;
            self.go(Kind::Ordinary, rate, Some((place, next as i64 + 1)))?;
        }
        match timed.law.exits[phase] {
            0.0 => Ok(()),
            rate => self.fire(timed.transition, rate, place..place + 1),
        }
    }

    /// A move in which the variables stay as they are.
    fn go(&mut self, kind: Kind, rate: f64, change: Option<(usize, i64)>) -> Solved<()> {
        self.total += rate;
        self.next.clone_from(&self.state);
        if let Some((place, value)) = change {
            self.next[place] = value;
        }
        let visit = &mut |rate, next: &[i64]| (self.visit)(kind, rate, next);
        self.chain.settle(&mut self.next, self.is_tick, rate, visit)
    }

    /// `clock` is where the state holds the transition's clock, which is now over.
    #[inline]
    fn fire(&mut self, transition: usize, rate: f64, clock: std::ops::Range<usize>) -> Solved<()> {
        let (chain, mut settled) = (self.chain, Ok(()));
        let has_clocks = self.state.len() > chain.rules.variables.len();
        self.total += rate;
        let leaves = chain.compiled.outcomes(
            transition,
            &mut self.state,
            &mut self.changes,
            |share, next| {
                let visit = &mut |rate, next: &[i64]| (self.visit)(Kind::Ordinary, rate, next);
                if !has_clocks {
                    visit(rate * share, next);
                } else if settled.is_ok() {
                    self.next.clear();
                    self.next.extend_from_slice(next);
                    self.next[clock.clone()].fill(0);
                    settled = chain.settle(&mut self.next, self.is_tick, rate * share, visit);
                }
            },
        );
        self.may_leave |= leaves.ok_or_else(|| chain.fault(&self.state))? || !clock.is_empty();
        settled
    }
}
