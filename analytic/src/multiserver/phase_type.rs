//! MAP/PH/c with one class. The level is the number present; the phase is that of the arrivals
//! and the number of servers in each phase of service.

use super::part::Part;
use crate::solvers::law::CountLaw;
use crate::solvers::phases::{ArrivalPhases, Crowd};
use crate::solvers::space::Space;
use crate::{Entry, Qbd, Sheet, Solved};
use regenq_engine::PhaseType;
use regenq_models::Class;

pub const METRICS: &[&str] = &[
    "wait",
    "first_wait",
    "sojourn",
    "number",
    "queue",
    "blocking",
    "throughput",
    "empty",
    "utilization",
];

type Phases = (usize, Crowd);
type Mean<'a> = &'a dyn Fn(&dyn Fn(usize, &Phases) -> f64) -> f64;

struct PhaseTypeQueue<'a> {
    part: Part<'a>,
    class: &'a Class,
    /// The most customers present.
    room: usize,
    arrivals: ArrivalPhases,
    service: PhaseType,
}

pub fn solve(all: Part, sheet: &mut Sheet) {
    let Some(
        part @ Part {
            members: [only], ..
        },
    ) = all.best(1)
    else {
        return;
    };
    let class = only.class;
    let has_closed_form =
        class.is_memoryless() || (class.arrival.is_poisson() && only.buffer == Some(0));
    let (Some(arrivals), Some(service)) =
        (ArrivalPhases::of(&class.arrival), class.service.phases())
    else {
        return;
    };
    if has_closed_form || !only.stable {
        return;
    }
    let system = PhaseTypeQueue {
        part,
        class,
        room: only
            .buffer
            .map_or(usize::MAX, |places| part.servers + places),
        arrivals,
        service,
    };
    let wants_law = sheet.wants_law(&class.name, "number") || sheet.wants_law(&class.name, "queue");
    if only.buffer.is_some() {
        let Some(states) = sheet.attempt(&class.name, METRICS, || system.finite()) else {
            return;
        };
        let mean = |f: &dyn Fn(usize, &Phases) -> f64| {
            states.iter().map(|((n, phase), p)| p * f(*n, phase)).sum()
        };
        let mut entry = sheet.numerical("ctmc");
        system.write_means(&mean, &mut entry);
        system.write_laws(&states, 0.0, &mut entry);
    } else if let Some(law) = sheet.attempt(&class.name, METRICS, || system.unlimited()) {
        system.write_means(&|f| law.mean(f), sheet.numerical("qbd").by(&law));
        if wants_law && let Some(states) = sheet.attempt(&class.name, METRICS, || law.states()) {
            system.write_laws(&states, 1e-10, sheet.numerical("qbd").by(&law));
        }
    }
}

impl PhaseTypeQueue<'_> {
    fn moves(
        &self,
        present: usize,
        (arrival, busy): &Phases,
        go: &mut dyn FnMut(usize, Phases, f64),
    ) {
        let servers = self.part.servers;
        for &(next, rate, arrives) in &self.arrivals.moves[*arrival] {
            if arrives && present < servers {
                for (busy, share) in busy.joined(&self.service) {
                    go(present + 1, (next, busy), rate * share);
                }
            } else {
                let joins = arrives && present < self.room;
                go(present + usize::from(joins), (next, busy.clone()), rate);
            }
        }
        busy.progress(&self.service, |next, rate| {
            if next.size() == busy.size() {
                go(present, (*arrival, next), rate);
            } else if present <= servers {
                go(present - 1, (*arrival, next), rate);
            } else {
                for (refilled, share) in next.joined(&self.service) {
                    go(present - 1, (*arrival, refilled), rate * share);
                }
            }
        });
    }

    fn start(&self) -> Solved<(usize, Phases)> {
        Crowd::check_count(
            self.part.servers,
            self.service.start.len(),
            self.arrivals.moves.len(),
        )?;
        Ok((0, (0, Crowd::empty(&self.service))))
    }

    fn unlimited(&self) -> Solved<Qbd<Phases>> {
        Qbd::solve(
            self.start()?,
            self.part.servers + 1,
            |present, phase, go| {
                self.moves(present, phase, go);
                Ok(())
            },
        )
    }

    fn finite(&self) -> Solved<Vec<((usize, Phases), f64)>> {
        let space = Space::explore(self.start()?, |(present, phase), go| {
            self.moves(*present, phase, &mut |present, phase, rate| {
                go((present, phase), rate)
            });
            Ok(())
        });
        space?.solve()
    }

    fn write_means(&self, mean: Mean, entry: &mut Entry) {
        let servers = self.part.servers;
        let arrivals_when = |full: bool| {
            mean(&|present, phase| {
                f64::from((present == self.room) == full) * self.arrivals.rate_in(phase.0)
            })
        };
        let (admitted, service) = (arrivals_when(false), self.class.service.mean());
        let wait = mean(&|present, _| present.saturating_sub(servers) as f64) / admitted;
        entry
            .of(self.class)
            .delays(admitted, wait, service)
            .mean("first_wait", wait);
        entry
            .mean("blocking", arrivals_when(true) / self.class.rate())
            .mean("throughput", admitted);
        if self.part.is_whole {
            entry
                .overall()
                .mean("empty", mean(&|present, _| f64::from(present == 0)));
            entry.mean("utilization", admitted * service / servers as f64);
        }
    }

    fn write_laws(&self, states: &[((usize, Phases), f64)], floor: f64, entry: &mut Entry) {
        for (metric, in_service) in [("number", 0), ("queue", self.part.servers)] {
            let masses = states
                .iter()
                .map(|((present, _), p)| (present.saturating_sub(in_service) as f64, *p));
            entry.of(self.class).law(
                metric,
                &CountLaw::from_masses(masses.collect()).reliable_above(floor),
            );
        }
    }
}
