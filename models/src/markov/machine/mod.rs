//! One state of the rules, with all that depends on it.
//!
//! After a transition, only the formulas that have one of the changed variables are worked out again.

mod families;
mod program;
mod rates;
mod readers;
mod totals;

pub use program::Program;

use super::compiled::{Change, whole};
use crate::Fault;
use educe::Educe;
use rates::Rates;

/// The state is checked for a way out when so many transitions in a row have changed nothing.
const SUSPICIOUSLY_IDLE: u64 = 1000;

type Checked = Result<(), Box<Fault>>;

#[derive(Educe)]
#[educe(Clone)]
pub struct Machine {
    /// The variables, and then the totals.
    values: Vec<i64>,
    /// The value of each part of a total.
    parts: Vec<i64>,
    /// Those of the transitions with a clock are 0.
    pub rates: Rates,
    /// By family, the rates last given to the members on each side of their range, if it had such.
    family_rates: Vec<[Option<f64>; 2]>,
    /// By clock, whether its transition can happen, and how many can.
    is_enabled: Vec<bool>,
    enabled: usize,
    /// The clocks for which the last transition has changed that.
    pub switched: Vec<usize>,
    /// The variables and totals that it has set, with their values before.
    pub changed: Vec<Change>,
    is_listed: Vec<bool>,
    idle_transitions: u64,
    may_stop: bool,
}

impl Machine {
    pub fn new(program: &Program) -> Self {
        Self {
            values: vec![0; program.readers.len()],
            parts: vec![0; program.parts.len()],
            rates: Rates::new(program.rules.transitions.len()),
            family_rates: vec![[None; 2]; program.families.len()],
            is_enabled: vec![false; program.timed.len()],
            enabled: 0,
            switched: Vec::new(),
            changed: Vec::new(),
            is_listed: vec![false; program.readers.len()],
            idle_transitions: 0,
            may_stop: program.rules.may_stop,
        }
    }

    #[inline(always)]
    pub fn state<'a>(&'a self, program: &Program) -> &'a [i64] {
        &self.values[..program.rules.variables.len()]
    }

    #[inline(always)]
    pub fn is_enabled(&self, clock: usize) -> bool {
        self.is_enabled[clock]
    }

    /// The rate of a transition, where a clock counts as exponential.
    pub fn rate(&self, program: &Program, transition: usize) -> f64 {
        match program.clock_of[transition] {
            Some(_) => program
                .compiled
                .rate(transition, &self.values)
                .unwrap_or(0.0),
            None => self.rates.get(transition),
        }
    }

    /// Calls `visit` with the number, the rate and the next state of each possible transition, once for
    /// each of its branches. Clocks count as exponential. `None` if the rules are at fault.
    pub fn moves(
        &mut self,
        program: &Program,
        mut visit: impl FnMut(usize, f64, &[i64]),
    ) -> Option<()> {
        let (variables, mut changes) = (program.rules.variables.len(), Vec::new());
        for transition in 0..program.clock_of.len() {
            let rate = self.rate(program, transition);
            if rate > 0.0 {
                program.compiled.outcomes(
                    transition,
                    &mut self.values,
                    &mut changes,
                    |probability, next| visit(transition, rate * probability, &next[..variables]),
                )?;
            }
        }
        Some(())
    }

    /// Works out what [`Self::fire`] would set, given the number that picks a branch.
    pub fn preview(
        &self,
        program: &Program,
        transition: usize,
        uniform: f64,
        changes: &mut Vec<Change>,
    ) -> Option<()> {
        let branch = program.compiled.branch(transition, uniform, &self.values)?;
        program
            .compiled
            .changes((transition, branch), &self.values, changes)
    }

    /// Works everything out anew. All clocks that can run count as switched.
    pub fn go_to(&mut self, program: &Program, state: &[i64]) -> Checked {
        self.values.fill(0);
        self.values[..state.len()].copy_from_slice(state);
        for (value, (part, total)) in self.parts.iter_mut().zip(&program.parts) {
            *value = part.at(&self.values) as i64;
            self.values[*total] = self.values[*total].wrapping_add(*value);
        }
        self.family_rates.fill([None; 2]);
        self.is_enabled.fill(false);
        self.switched.clear();
        self.changed.clear();
        (self.enabled, self.idle_transitions) = (0, 0);
        let refreshed = program
            .clock_of
            .iter()
            .enumerate()
            .try_for_each(|(transition, clock)| match clock {
                Some(clock) => self.refresh_clock(program, *clock),
                None => self.refresh_rate(program, transition),
            });
        self.rates.add_up();
        refreshed
            .filter(|()| self.can_go_on())
            .ok_or_else(|| self.fault(program, None))
    }

    /// `uniform` gives a number between 0 and 1, if there are branches to choose from. `note` is told of
    /// each variable that is set, with its old and its new value.
    #[inline(always)]
    pub fn fire(
        &mut self,
        program: &Program,
        transition: usize,
        uniform: impl FnOnce() -> f64,
        mut note: impl FnMut(usize, i64, i64),
    ) -> Checked {
        self.switched.clear();
        let Some(steps) = &program.shortcuts[transition] else {
            return self.fire_in_full(program, transition, uniform, note);
        };
        self.changed.clear();
        for step in steps {
            let before = self.values[step.variable];
            let value = before + step.by;
            if value < step.range.0 || value > step.range.1 {
                return Err(self.undo(program));
            }
            self.values[step.variable] = value;
            self.changed.push((step.variable, before));
            note(step.variable, before, value);
            for gate in &program.readers[step.variable].gates {
                self.rates.set(gate.transition, gate.rate_at(value));
            }
        }
        self.rates.add_up();
        self.idle_transitions = 0;
        match self.can_go_on() {
            true => Ok(()),
            false => Err(self.fault(program, Some(transition))),
        }
    }

    /// Returns the fault of the state in which the transition began.
    #[cold]
    fn undo(&mut self, program: &Program) -> Box<Fault> {
        for (variable, before) in self.changed.drain(..) {
            self.values[variable] = before;
        }
        self.fault(program, None)
    }

    #[inline(never)]
    fn fire_in_full(
        &mut self,
        program: &Program,
        transition: usize,
        uniform: impl FnOnce() -> f64,
        mut note: impl FnMut(usize, i64, i64),
    ) -> Checked {
        let compiled = &program.compiled;
        let branch = match compiled.is_certain(transition) {
            true => Some(0),
            false => compiled.branch(transition, uniform(), &self.values),
        };
        branch
            .and_then(|branch| {
                compiled.changes((transition, branch), &self.values, &mut self.changed)
            })
            .ok_or_else(|| self.fault(program, None))?;
        let mut has_moved = false;
        for (variable, value) in &mut self.changed {
            std::mem::swap(value, &mut self.values[*variable]);
            has_moved |= *value != self.values[*variable];
            note(*variable, *value, self.values[*variable]);
        }
        if !program.parts.is_empty() {
            self.refresh_totals(program);
        }
        self.refresh_transitions(program)
            .ok_or_else(|| self.fault(program, Some(transition)))?;
        self.idle_transitions = if has_moved {
            0
        } else {
            self.idle_transitions + 1
        };
        if self.idle_transitions == SUSPICIOUSLY_IDLE {
            let checked = program.rules.moves(self.state(program), |_, _, _| {});
            return checked.map_err(|_| self.fault(program, Some(transition)));
        }
        Ok(())
    }

    fn refresh_totals(&mut self, program: &Program) {
        let (set, mut done) = (self.changed.len(), 0);
        while let Some(&(variable, _)) = self.changed.get(done) {
            // An inner total may change again, and must then be passed on again.
            self.is_listed[variable] = false;
            for &place in &program.readers[variable].parts {
                let (part, total) = &program.parts[place];
                let value = part.at(&self.values) as i64;
                let growth = value.wrapping_sub(std::mem::replace(&mut self.parts[place], value));
                if growth != 0 && !std::mem::replace(&mut self.is_listed[*total], true) {
                    self.changed.push((*total, self.values[*total]));
                }
                self.values[*total] = self.values[*total].wrapping_add(growth);
            }
            done += 1;
        }
        // A job that moves on leaves the total as it was.
        for place in (set..self.changed.len()).rev() {
            let (total, before) = self.changed[place];
            if self.values[total] == before {
                self.changed.swap_remove(place);
            }
        }
    }

    #[inline(always)]
    fn refresh_transitions(&mut self, program: &Program) -> Option<()> {
        for place in 0..self.changed.len() {
            let variable = self.changed[place].0;
            let (readers, value) = (&program.readers[variable], self.values[variable]);
            for gate in &readers.gates {
                self.rates.set(gate.transition, gate.rate_at(value));
            }
            for &transition in &readers.rates {
                self.refresh_rate(program, transition)?;
            }
            for &family in &readers.families {
                self.refresh_family(program, family)?;
            }
            for &clock in &readers.clocks {
                self.refresh_clock(program, clock)?;
            }
        }
        self.rates.add_up();
        self.can_go_on().then_some(())
    }

    #[inline(always)]
    fn can_go_on(&self) -> bool {
        !self.is_stuck() || self.may_stop
    }

    /// Whether no transition can happen.
    #[inline(always)]
    pub fn is_stuck(&self) -> bool {
        self.enabled == 0 && self.rates.total() <= 0.0
    }

    fn refresh_family(&mut self, program: &Program, family: usize) -> Option<()> {
        let (members, mut rates) = (&program.families[family], [None; 2]);
        for (side, rate) in rates.iter_mut().enumerate() {
            if let Some(member) = members
                .iter()
                .find(|member| member.side(&self.values) == side)
            {
                *rate = Some(program.compiled.rate(member.transition, &self.values)?);
            }
        }
        if std::mem::replace(&mut self.family_rates[family], rates) != rates {
            let rates = rates.map(Option::unwrap_or_default);
            for member in members {
                self.rates
                    .set(member.transition, rates[member.side(&self.values)]);
            }
        }
        Some(())
    }

    #[inline(always)]
    fn refresh_rate(&mut self, program: &Program, transition: usize) -> Option<()> {
        self.rates
            .set(transition, program.compiled.rate(transition, &self.values)?);
        Some(())
    }

    #[inline]
    fn refresh_clock(&mut self, program: &Program, clock: usize) -> Option<()> {
        let is_enabled = program.compiled.rate(program.timed[clock], &self.values)? > 0.0;
        if std::mem::replace(&mut self.is_enabled[clock], is_enabled) != is_enabled {
            self.enabled = if is_enabled {
                self.enabled + 1
            } else {
                self.enabled - 1
            };
            self.switched.push(clock);
        }
        Some(())
    }

    /// The value of the formula of a metric.
    #[inline(always)]
    pub fn read(&self, program: &Program, gauge: usize) -> Result<f64, Box<Fault>> {
        let gauge = &program.gauges[gauge];
        let value = gauge.compiled.at(&self.values);
        let checked = match gauge.is_count {
            true => whole(value)
                .filter(|count| *count >= 0)
                .map(|count| count as f64),
            false => Some(value).filter(|value| value.is_finite()),
        };
        checked.ok_or_else(|| {
            program
                .rules
                .metric_fault(&gauge.term, self.state(program))
                .into()
        })
    }

    #[cold]
    fn fault(&self, program: &Program, entered_by: Option<usize>) -> Box<Fault> {
        let rules = &program.rules;
        rules
            .reached_by(rules.fault_in(&self.values), entered_by)
            .into()
    }
}
