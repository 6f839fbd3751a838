//! The Markov chain of a polling system, with all times of phase type.
//!
//! A state has the phases of the arrivals, the number of each class, and then the server's stop, its
//! activity, the phase of that, and how many more a visit with a limit may serve.

use crate::Solved;
use crate::dynamics::{Dynamics, Moves, Outcomes, Reading, Streams, class_and_measure, starts_of};
use crate::dynamics::{Reward, TaggedCustomer, UnboundedCount, counted_by};
use crate::solvers::phases::positive;
use regenq_engine::{Distribution, PhaseType};
use regenq_models::internal::qualified;
use regenq_models::polling::{Policy, Polling};

const PARKED: i64 = 0;
const SERVING: i64 = 1;
const SWITCHING: i64 = 2;

pub struct PollingChain<'a> {
    system: &'a Polling,
    streams: Streams<'a>,
    services: Vec<PhaseType>,
    switchovers: Vec<Option<PhaseType>>,
}

#[derive(Clone, Copy)]
struct Server {
    stop: usize,
    activity: i64,
    phase: usize,
    quota: i64,
}

impl<'a> PollingChain<'a> {
    /// `None` unless all times are of phase type.
    pub fn of(system: &'a Polling) -> Option<Self> {
        let phases = |time: &Option<Distribution>| {
            time.as_ref()
                .map_or(Some(None), |time| time.phases().map(Some))
        };
        Some(Self {
            system,
            streams: Streams::of(system.classes.iter().map(|class| &class.arrival))?,
            services: system
                .classes
                .iter()
                .map(|class| class.service.phases())
                .collect::<Option<_>>()?,
            switchovers: system
                .switchovers
                .iter()
                .map(phases)
                .collect::<Option<_>>()?,
        })
    }

    /// The place in a state of the number of a class.
    fn number(&self, class: usize) -> usize {
        self.services.len() + class
    }

    fn end(&self) -> usize {
        self.number(self.services.len())
    }

    fn server(&self, state: &[i64]) -> Server {
        let own = &state[self.end()..];
        Server {
            stop: own[0] as usize,
            activity: own[1],
            phase: own[2] as usize,
            quota: own[3],
        }
    }

    fn with(&self, state: &[i64], server: Server) -> Vec<i64> {
        [
            &state[..self.end()],
            &[
                server.stop as i64,
                server.activity,
                server.phase as i64,
                server.quota,
            ],
        ]
        .concat()
    }

    fn begin_visit(&self, state: &[i64], stop: usize) -> Outcomes {
        let quota = match self.system.policies[stop] {
            Policy::Gated => state[self.number(stop)],
            _ => 1,
        };
        self.go_on(state, stop, quota)
    }

    /// Starts the next service or the next switchover.
    fn go_on(&self, state: &[i64], stop: usize, quota: i64) -> Outcomes {
        let begin = |activity: i64, quota: i64, time: &PhaseType| {
            let next = self.with(
                state,
                Server {
                    stop,
                    activity,
                    phase: 0,
                    quota,
                },
            );
            starts_of(vec![(next, 1.0)], self.end() + 2, 0, &time.start)
        };
        let is_empty = state[self.number(0)..self.end()]
            .iter()
            .all(|&count| count == 0);
        if quota > 0 && state[self.number(stop)] > 0 {
            begin(
                SERVING,
                quota - i64::from(self.system.policies[stop] != Policy::Exhaustive),
                &self.services[stop],
            )
        } else if let Some(switchover) = &self.switchovers[stop] {
            begin(SWITCHING, 0, switchover)
        } else if is_empty && self.switchovers.iter().all(Option::is_none) {
            vec![(
                self.with(
                    state,
                    Server {
                        stop: 0,
                        activity: PARKED,
                        phase: 0,
                        quota: 0,
                    },
                ),
                1.0,
            )]
        } else {
            self.begin_visit(state, (stop + 1) % self.services.len())
        }
    }

    fn joined(&self, class: usize, mut state: Vec<i64>) -> Outcomes {
        state[self.number(class)] += 1;
        match self.server(&state).activity {
            PARKED => self.begin_visit(&state, class),
            _ => vec![(state, 1.0)],
        }
    }
}

impl Dynamics for PollingChain<'_> {
    fn start(&self) -> Outcomes {
        let mut states = Vec::new();
        for (state, share) in self.streams.start(&vec![0; self.services.len() + 4]) {
            states.extend(
                self.begin_visit(&state, 0)
                    .into_iter()
                    .map(|(next, chance)| (next, share * chance)),
            );
        }
        states
    }

    fn moves(&self, state: &[i64], moves: &mut Moves) -> Solved<()> {
        self.streams
            .moves(0..self.services.len(), state, moves, |class, next| {
                self.joined(class, next)
            });
        let server = self.server(state);
        let (time, afterwards) = match (server.activity, &self.switchovers[server.stop]) {
            (SERVING, _) => {
                let mut next = state.to_vec();
                next[self.number(server.stop)] -= 1;
                (
                    &self.services[server.stop],
                    self.go_on(&next, server.stop, server.quota),
                )
            }
            (SWITCHING, Some(time)) => (
                time,
                self.begin_visit(state, (server.stop + 1) % self.services.len()),
            ),
            _ => return Ok(()),
        };
        positive(&time.rates[server.phase]).for_each(|(phase, rate)| {
            moves.phase(&self.with(state, Server { phase, ..server }), rate)
        });
        afterwards
            .iter()
            .for_each(|(next, share)| moves.event(next, time.exits[server.phase] * share));
        Ok(())
    }

    fn level(&self, metric: &str, state: &[i64]) -> Option<f64> {
        let server = self.server(state);
        if metric == "utilization" {
            return Some((server.activity == SERVING).into());
        }
        match class_and_measure(&self.system.classes, metric)? {
            (class, "number") => Some(state[self.number(class)] as f64),
            (class, "queue") => Some(
                state[self.number(class)] as f64
                    - f64::from(server.activity == SERVING && server.stop == class),
            ),
            _ => None,
        }
    }

    fn unbounded_counts(&self) -> Vec<UnboundedCount> {
        let arriving =
            (0..self.services.len()).filter(|&class| self.system.classes[class].rate() > 0.0);
        let count = |class: usize| match self.system.policies[class] {
            Policy::Gated => UnboundedCount::at(self.number(class)),
            _ => UnboundedCount::at(self.number(class)).repeating_from(2),
        };
        arriving.map(count).collect()
    }

    fn tagged_customer(&self, metric: &str) -> Option<TaggedCustomer<'_>> {
        class_and_measure(&self.system.classes, metric)?;
        let (class, count) = counted_by(metric)?;
        Some(TaggedCustomer::fcfs(
            self,
            &qualified(class, "number"),
            &count,
        ))
    }

    fn reward(&self, metric: &str) -> Option<Reward<'_>> {
        Reward::of_a_time(self, metric)
    }

    fn reading(&self, metric: &str) -> Option<Reading<'_>> {
        let (class, _) = class_and_measure(&self.system.classes, metric)
            .filter(|(_, measure)| *measure == "throughput")?;
        Some(Reading::Rate(Reading::flow(move |state, moves| {
            let server = self.server(state);
            if server.activity == SERVING && server.stop == class {
                moves.count(self.services[class].exits[server.phase], None);
            }
        })))
    }
}
