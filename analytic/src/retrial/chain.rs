//! The Markov chain of the retrial queue, with all times of phase type.
//!
//! A state has the phases of the arrivals, the size of each orbit, the class that is served counted from 1,
//! and the phase of that service.

use crate::Solved;
use crate::dynamics::{
    Dynamics, Moves, Outcomes, Reading, Streams, class_and_measure, overall_measure, starts_of,
};
use crate::dynamics::{Reward, UnboundedCount};
use crate::solvers::phases::positive;
use regenq_engine::PhaseType;
use regenq_models::Class;
use regenq_models::internal::measures::*;
use regenq_models::retrial::Policy;

pub struct RetrialChain<'a> {
    policy: Policy,
    classes: &'a [Class],
    /// `None` for a class without an orbit.
    retrial_rates: &'a [Option<f64>],
    streams: Streams<'a>,
    services: Vec<PhaseType>,
}

impl<'a> RetrialChain<'a> {
    /// `None` unless all times are of phase type.
    pub fn of(
        policy: Policy,
        classes: &'a [Class],
        retrial_rates: &'a [Option<f64>],
    ) -> Option<Self> {
        Some(Self {
            policy,
            classes,
            retrial_rates,
            streams: Streams::of(classes.iter().map(|class| &class.arrival))?,
            services: classes
                .iter()
                .map(|class| class.service.phases())
                .collect::<Option<_>>()?,
        })
    }

    fn has_orbit(&self, class: usize) -> bool {
        self.retrial_rates[class].is_some()
    }

    /// The places in a state.
    fn orbit(&self, class: usize) -> usize {
        self.services.len() + class
    }

    fn server(&self) -> usize {
        self.orbit(self.services.len())
    }

    /// The class that is served, and the phase.
    fn served(&self, state: &[i64]) -> Option<(usize, usize)> {
        Some((
            (state[self.server()] as usize).checked_sub(1)?,
            state[self.server() + 1] as usize,
        ))
    }

    fn serving(&self, class: usize, mut state: Vec<i64>) -> Outcomes {
        state[self.server()] = class as i64 + 1;
        starts_of(
            vec![(state, 1.0)],
            self.server() + 1,
            0,
            &self.services[class].start,
        )
    }

    fn joined(&self, class: usize, mut state: Vec<i64>) -> Outcomes {
        if self.served(&state).is_none() {
            return self.serving(class, state);
        }
        state[self.orbit(class)] += i64::from(self.has_orbit(class));
        vec![(state, 1.0)]
    }
}

impl Dynamics for RetrialChain<'_> {
    fn start(&self) -> Outcomes {
        self.streams.start(&vec![0; self.services.len() + 2])
    }

    fn moves(&self, state: &[i64], moves: &mut Moves) -> Solved<()> {
        self.streams
            .moves(0..self.services.len(), state, moves, |class, next| {
                self.joined(class, next)
            });
        if let Some((class, phase)) = self.served(state) {
            let with = |server: usize, phase: usize| {
                [&state[..self.server()], &[server as i64, phase as i64]].concat()
            };
            positive(&self.services[class].rates[phase])
                .for_each(|(next, rate)| moves.phase(&with(class + 1, next), rate));
            moves.event(&with(0, 0), self.services[class].exits[phase]);
            return Ok(());
        }
        for class in (0..self.services.len()).filter(|&class| state[self.orbit(class)] > 0) {
            let retrying = if self.policy == Policy::Linear {
                state[self.orbit(class)]
            } else {
                1
            };
            let rate = retrying as f64 * self.retrial_rates[class].unwrap_or(0.0);
            let mut next = state.to_vec();
            next[self.orbit(class)] -= 1;
            self.serving(class, next)
                .iter()
                .for_each(|(next, share)| moves.event(next, rate * share));
        }
        Ok(())
    }

    fn level(&self, metric: &str, state: &[i64]) -> Option<f64> {
        let served = self.served(state).map(|(class, _)| class);
        Some(match overall_measure(metric) {
            Some(UTILIZATION) => served.is_some().into(),
            Some(EMPTY) => state[self.orbit(0)..=self.server()]
                .iter()
                .all(|&count| count == 0)
                .into(),
            _ => match class_and_measure(self.classes, metric)? {
                (class, ORBIT | QUEUE) => state[self.orbit(class)] as f64,
                (class, NUMBER) => {
                    state[self.orbit(class)] as f64 + f64::from(served == Some(class))
                }
                _ => return None,
            },
        })
    }

    fn unbounded_counts(&self) -> Vec<UnboundedCount> {
        let orbiting = (0..self.classes.len())
            .filter(|&class| self.has_orbit(class) && self.classes[class].rate() > 0.0);
        let count = |class: usize| match self.policy {
            Policy::Constant => UnboundedCount::at(self.orbit(class)).repeating_from(1),
            _ => UnboundedCount::at(self.orbit(class)),
        };
        orbiting.map(count).collect()
    }

    fn reward(&self, metric: &str) -> Option<Reward<'_>> {
        match class_and_measure(self.classes, metric)? {
            (class, ORBIT_AT_ARRIVALS) => Some(Reward::AtEvents {
                count: Box::new(move |state| Ok(state[self.orbit(class)] as f64)),
                rate: Box::new(|state| Ok(self.streams.total_rate(state))),
            }),
            (class, FIRST_WAIT) => {
                Reward::of_a_time(self, &WAIT.name_in(&self.classes[class].name))
            }
            _ => Reward::of_a_time(self, metric),
        }
    }

    fn reading(&self, metric: &str) -> Option<Reading<'_>> {
        match class_and_measure(self.classes, metric)? {
            (class, THROUGHPUT) => Some(Reading::Rate(Reading::flow(move |state, moves| {
                if let Some((_, phase)) = self.served(state).filter(|served| served.0 == class) {
                    moves.count(self.services[class].exits[phase], None);
                }
            }))),
            (class, BLOCKING) if self.has_orbit(class) => Some(Reading::zero()),
            (class, BLOCKING) => Some(
                self.streams
                    .fraction(class, |state| self.served(state).is_some()),
            ),
            _ => None,
        }
    }
}
