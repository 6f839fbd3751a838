//! The transforms of the times in M/G/1, with batches, priorities and a server that rests.
//!
//! Each time is a delay, lengthened by the busy periods of whoever overtakes. The formulas are those
//! of Takagi ("Queueing Analysis, Volume 1: Vacation and Priority Systems"), written with the
//! transforms of tails.

use crate::multiserver::part::Part;
use crate::solvers::phases::batch_tail;
use crate::solvers::transform::{Argument, Laplace, Transform};
use regenq_models::multiserver::Discipline;

pub struct Queue<'a> {
    pub part: Part<'a>,
    pub streams: Vec<Stream>,
    vacation: Option<Laplace>,
    setup: Option<Laplace>,
    /// Batches per unit time, and the share of time in which nobody is served.
    rate: f64,
    idle: f64,
}

pub struct Stream {
    pub service: Laplace,
    rate: f64,
    /// `P(X > j)` for the size X of a batch.
    batch_tail: Vec<f64>,
    /// The share of time in which it is served; in overload less than its load.
    carried: f64,
}

impl Stream {
    /// `Σ P(X > j) z^j` at the transform of one service.
    fn batch_at<S: Argument>(&self, z: S) -> S {
        let tails = self.batch_tail.iter().rev();
        tails.fold(0.0.into(), |sum: S, &tail| sum * z + tail.into())
    }

    /// The service of those ahead in a customer's own batch.
    fn within_batch<S: Argument>(&self, s: S) -> S {
        match self.batch_tail.len() {
            1 => 1.0.into(),
            _ => {
                self.batch_at(s.lst_of(&self.service)) * (1.0 / self.batch_tail.iter().sum::<f64>())
            }
        }
    }
}

/// The rate of the batches times the transform of the tail of their work. At 0 it is the load.
fn work<S: Argument>(streams: &[Stream], s: S) -> S {
    let of_stream = |stream: &Stream| {
        let tail = s.tail_of(&stream.service);
        tail * stream.batch_at(S::from(1.0) - s * tail) * stream.rate
    };
    streams.iter().map(of_stream).fold(0.0.into(), S::add)
}

impl<'a> Queue<'a> {
    pub fn new(part: Part<'a>) -> Self {
        let (mut streams, mut idle) = (Vec::new(), 1.0);
        for member in part.members {
            let carried = member.class.load().min(idle);
            idle -= carried;
            streams.push(Stream {
                service: Laplace::of(&member.class.service),
                rate: member.class.arrival.rate(),
                batch_tail: batch_tail(member.class),
                carried,
            });
        }
        Self {
            part,
            rate: streams.iter().map(|stream| stream.rate).sum(),
            streams,
            vacation: part.rest.vacation.as_ref().map(Laplace::of),
            setup: part.rest.setup.as_ref().map(Laplace::of),
            idle,
        }
    }

    pub fn laws(&self) -> Vec<&Laplace> {
        let services = self.streams.iter().map(|stream| &stream.service);
        services.chain(&self.vacation).chain(&self.setup).collect()
    }

    /// The work of one value, besides that of the laws.
    pub fn cost(&self) -> usize {
        let sizes: usize = self
            .streams
            .iter()
            .map(|stream| stream.batch_tail.len())
            .sum();
        (sizes + self.part.rest.threshold) / 16
    }

    /// The share of time that a class and those that go before it leave free.
    pub fn spare(&self, class: usize) -> f64 {
        1.0 - self.streams[..self.ahead(class)]
            .iter()
            .map(|stream| stream.carried)
            .sum::<f64>()
    }

    fn ahead(&self, class: usize) -> usize {
        if self.part.discipline.has_priorities() {
            class + 1
        } else {
            self.streams.len()
        }
    }

    /// The delay that rests cause, for a customer that comes while nobody is served.
    fn rest<S: Argument>(&self, s: S) -> S {
        let (one, count) = (S::from(1.0), self.part.rest.threshold);
        let setup_tail = self
            .setup
            .as_ref()
            .map_or(0.0.into(), |setup| s.tail_of(setup));
        let setup_mean = self.setup.as_ref().map_or(0.0, |setup| setup.law.mean());
        let (until_setup, its_mean) = match &self.vacation {
            Some(vacation) => {
                let is_last = self.rate * vacation.law.lst_remainder(1, self.rate);
                (
                    s.tail_of(vacation) * (1.0 / is_last),
                    vacation.law.mean() / is_last,
                )
            }
            None if count == 1 => ((1.0 / self.rate).into(), 1.0 / self.rate),
            None => {
                // The first few wait for the others, and for the services of those before them.
                let (work, gap) = (
                    work(&self.streams, s),
                    S::from(self.rate) / (s + self.rate.into()),
                );
                let service = one - s * work * (1.0 / self.rate);
                let (mut own_waits, mut powers, mut power) = (S::from(0.0), S::from(0.0), one);
                for _ in 0..count {
                    (own_waits, powers, power) =
                        (own_waits * gap + power, powers + power, power * service);
                }
                let weighted = own_waits * (one - work) + powers * work;
                (weighted * (1.0 / self.rate), count as f64 / self.rate)
            }
        };
        (setup_tail + (one - s * setup_tail) * until_setup) * (1.0 / (setup_mean + its_mean))
    }

    /// The transform of the first wait, and the exponent of the breaks in each unit of service.
    fn delays<S: Argument>(&self, class: usize, s: S) -> (S, S) {
        let (one, discipline, own) = (S::from(1.0), self.part.discipline, &self.streams[class]);
        let overtakers = match discipline {
            Discipline::Fifo => &[],
            Discipline::Lifo | Discipline::PreemptiveLifo => &self.streams[..],
            _ => &self.streams[..class],
        };
        let slowed = match overtakers {
            [] => s,
            _ => s.with_busy_periods(|root| work(overtakers, root)),
        };
        let idle = || self.rest(slowed) * self.idle;
        let (ahead, behind) = self.streams.split_at(self.ahead(class));
        let in_the_way = |stream: &Stream| match discipline {
            Discipline::Preemptive => stream.carried.into(),
            _ => slowed.tail_of(&stream.service) * (stream.carried / stream.service.law.mean()),
        };
        let first_wait = match discipline {
            Discipline::PreemptiveLifo => one,
            Discipline::Lifo => idle() + work(ahead, slowed),
            _ => {
                behind.iter().map(in_the_way).fold(idle(), S::add) / (one - work(ahead, slowed))
                    * own.within_batch(slowed)
            }
        };
        match discipline.disturbs_service() {
            true => (first_wait, slowed * work(overtakers, slowed)),
            false => (first_wait, 0.0.into()),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Time {
    FirstWait,
    Wait,
    Completion,
    Sojourn,
}

/// One time of one class.
#[derive(Clone, Copy)]
pub struct TimeOf<'a> {
    pub queue: &'a Queue<'a>,
    pub class: usize,
    pub time: Time,
}

impl Transform for TimeOf<'_> {
    fn at<S: Argument>(&self, s: S) -> S {
        let (first_wait, breaks) = self.queue.delays(self.class, s);
        let service = &self.queue.streams[self.class].service;
        match self.time {
            Time::Wait if self.queue.part.discipline.disturbs_service() => {
                first_wait * breaks.lst_of(service)
            }
            Time::FirstWait | Time::Wait => first_wait,
            Time::Completion => (s + breaks).lst_of(service),
            Time::Sojourn => first_wait * (s + breaks).lst_of(service),
        }
    }
}
