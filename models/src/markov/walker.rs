//! A walk through the states outside a run. Without clocks it keeps no time: each stay counts with its mean.

use super::clocks::{Clocks, Timekeeper};
use super::machine::{Machine, Program};
use crate::Fault;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use regenq_engine::internal::{draw, has_atoms, is_interrupted};
use regenq_engine::{Calendar, Distribution};
use std::sync::Arc;

/// The time is set back to 0 after this many steps, so that ties stay ties.
const STEPS_BETWEEN_RESETS: usize = 1 << 12;

pub struct Walker {
    pub program: Arc<Program>,
    pub machine: Machine,
    clocks: Clocks,
    time: Stopwatch,
    /// The transitions that some series counts.
    counted: Vec<usize>,
    /// By series, how many units enter the count of a `time_in` in a unit of time.
    pub entry_rates: Vec<f64>,
    /// About how many operations of formulas its steps have taken so far.
    pub work: usize,
    /// How many steps of a small model one of its steps counts for; at least 1.
    pub step_cost: usize,
}

pub struct Step {
    pub transition: usize,
    /// The stay before it.
    pub stay: f64,
    /// Whether no clock remembers anything from before it.
    pub is_fresh: bool,
}

struct Stopwatch {
    laws: Vec<Distribution>,
    /// A timer for each clock, and a last one for all rates.
    calendar: Calendar,
    now: f64,
    steps: usize,
    rng: Pcg64Mcg,
}

impl Timekeeper for Stopwatch {
    fn start(&mut self, clock: usize, left: Option<f64>) {
        let left = left.unwrap_or_else(|| draw(&self.laws[clock], &mut self.rng));
        self.calendar.schedule(clock, self.now + left);
    }

    fn stop(&mut self, clock: usize) -> f64 {
        let left = self.calendar.due(clock) - self.now;
        self.calendar.cancel(clock);
        left
    }
}

impl Stopwatch {
    /// The clock that ends next, unless a transition with a rate comes first, and the time until then.
    fn next(&mut self, total_rate: f64) -> (Option<usize>, f64) {
        let of_rates = self.laws.len();
        self.steps += 1;
        if self.steps.is_multiple_of(STEPS_BETWEEN_RESETS) {
            for clock in 0..of_rates {
                self.calendar
                    .schedule(clock, (self.calendar.due(clock) - self.now).max(0.0));
            }
            self.now = 0.0;
        }
        let unit_stay = -libm::log(1.0 - self.rng.random::<f64>());
        match total_rate {
            0.0 => self.calendar.cancel(of_rates),
            _ => self
                .calendar
                .schedule(of_rates, self.now + unit_stay / total_rate),
        }
        let (timer, time) = self.calendar.pop().expect("a machine has a way on");
        let stay = time - std::mem::replace(&mut self.now, time);
        (Some(timer).filter(|&timer| timer < of_rates), stay)
    }
}

impl Walker {
    pub fn new(program: &Arc<Program>) -> Result<Self, Fault> {
        let rules = &program.rules;
        let laws: Vec<Distribution> = rules.clocks().map(|(_, clock)| clock.law.clone()).collect();
        let grain = laws
            .iter()
            .filter(|law| has_atoms(law))
            .map(Distribution::mean)
            .reduce(f64::min);
        let mut walker = Self {
            program: program.clone(),
            machine: Machine::new(program),
            clocks: Clocks::idle(program),
            time: Stopwatch {
                calendar: Calendar::new(laws.len() + 1)
                    .with_tie_window(1e-8 * grain.unwrap_or(0.0)),
                laws,
                now: 0.0,
                steps: 0,
                rng: Pcg64Mcg::seed_from_u64(0),
            },
            counted: (0..program.counters.len())
                .filter(|&rule| !program.counters[rule].is_empty())
                .collect(),
            entry_rates: vec![1.0; rules.ingredients().len()],
            work: 0,
            step_cost: rules.width(),
        };
        walker.go_to(&rules.start)?;
        Ok(walker)
    }

    /// All clocks are fresh there.
    pub fn go_to(&mut self, state: &[i64]) -> Result<(), Fault> {
        self.machine
            .go_to(&self.program, state)
            .map_err(|fault| *fault)?;
        self.clocks = Clocks::idle(&self.program);
        (0..self.time.laws.len()).for_each(|clock| self.time.calendar.cancel(clock));
        self.clocks.follow(&self.machine, None, &mut self.time);
        Ok(())
    }

    pub fn uniform(&mut self) -> f64 {
        self.time.rng.random()
    }

    /// Fails at a fault of the rules, in an absorbing state, and once the study is interrupted.
    pub fn step(&mut self) -> Result<Step, Fault> {
        if is_interrupted() || self.machine.is_stuck() {
            return Err(Fault::new(
                "the pilot run could not go on",
                "see that every state has a transition out of it",
            ));
        }
        let (program, total) = (&*self.program, self.machine.rates.total());
        let (ended, stay) = match program.timed.is_empty() {
            true => (None, 1.0 / total),
            false => self.time.next(total),
        };
        let uniform = self.time.rng.random();
        let (transition, rest, whole) = match ended {
            Some(clock) => (program.timed[clock], uniform, 1.0),
            None => {
                let (transition, rest) = self.machine.rates.pick(uniform);
                (transition, rest, self.machine.rates.get(transition))
            }
        };
        self.machine
            .fire(program, transition, || rest / whole, |_, _, _| {})
            .map_err(|fault| *fault)?;
        let changed = self.machine.changed.iter();
        self.work += changed
            .map(|change| program.readers[change.0].work)
            .sum::<usize>();
        Ok(Step {
            transition,
            stay,
            is_fresh: self.clocks.follow(&self.machine, ended, &mut self.time),
        })
    }

    pub fn state(&self) -> &[i64] {
        self.machine.state(&self.program)
    }

    /// Where clocks count as exponential.
    pub fn mean_stay(&self) -> f64 {
        let timed = self.program.timed.iter();
        let of_clocks = timed.map(|&transition| self.machine.rate(&self.program, transition));
        1.0 / of_clocks.fold(self.machine.rates.total(), |sum, rate| sum + rate)
    }

    /// The formula of a metric; 0 where it is at fault, which is for the run to report.
    pub fn read(&self, gauge: usize) -> f64 {
        self.machine.read(&self.program, gauge).unwrap_or(0.0)
    }

    /// By series, what it gains per unit time in this state. By Little's law, a count stands for its times.
    pub fn gains(&self, gains: &mut [f64]) {
        gains.fill(0.0);
        for (place, gauge) in self.program.gauges.iter().enumerate() {
            gains[gauge.series] = self.read(place) / self.entry_rates[gauge.series];
        }
        for &transition in &self.counted {
            for &series in &self.program.counters[transition] {
                gains[series] += self.machine.rate(&self.program, transition);
            }
        }
    }
}
