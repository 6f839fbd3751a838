//! The quantities that all formulas for the link are written in.

use regenq_engine::Distribution;
use regenq_models::Class;
use regenq_models::link::{Discipline, Link};

/// The first two moments of a time.
#[derive(Clone, Copy, Default)]
pub struct Moments {
    pub mean: f64,
    pub square: f64,
}

impl Moments {
    pub fn of(law: &Distribution) -> Self {
        Self {
            mean: law.mean(),
            square: law.moment(2),
        }
    }

    /// Of the sum with an independent time.
    pub fn plus(self, other: Self) -> Self {
        Self {
            mean: self.mean + other.mean,
            square: self.square + 2.0 * self.mean * other.mean + other.square,
        }
    }

    /// Of a time that is this one with probability `share`, and otherwise 0.
    pub fn sometimes(self, share: f64) -> Self {
        Self {
            mean: share * self.mean,
            square: share * self.square,
        }
    }

    /// Of a mixture, given its parts as made by [`Self::sometimes`].
    pub fn or(self, other: Self) -> Self {
        Self {
            mean: self.mean + other.mean,
            square: self.square + other.square,
        }
    }

    /// Of this service, broken at the rate `failure_rate` by independent gaps: (33) and (35).
    pub fn broken_by(self, failure_rate: f64, gap: Self) -> Self {
        let stretch = 1.0 + failure_rate * gap.mean;
        Self {
            mean: self.mean * stretch,
            square: self.square * stretch * stretch + failure_rate * self.mean * gap.square,
        }
    }
}

/// A class that gets service.
pub struct Served<'a> {
    pub class: &'a Class,
    pub stable: bool,
    /// Its throughput, which is below its arrival rate if it is overloaded.
    pub rate: f64,
    pub service: Moments,
    /// Its service with the recoveries in it: the paper's X_b.
    pub stretched: Moments,
    /// The share of time that the better classes leave, and that they and this one leave.
    pub spare_before: f64,
    pub spare: f64,
}

pub struct Queue<'a> {
    pub link: &'a Link,
    pub discipline: Discipline,
    pub failure_rate: f64,
    pub recovery: Moments,
    /// One over the availability.
    pub stretch: f64,
    pub classes: Vec<Served<'a>>,
    pub rate: f64,
    /// The share of time that all classes leave.
    pub spare: f64,
}

impl<'a> Queue<'a> {
    pub fn new(link: &'a Link, served_rates: &[f64]) -> Self {
        let (failure_rate, recovery) = (1.0 / link.up.mean(), Moments::of(&link.down));
        let (mut classes, mut spare) = (Vec::new(), 1.0);
        for (index, (class, &rate)) in link.classes.iter().zip(served_rates).enumerate() {
            let (service, stable) = (Moments::of(&class.service), link.is_stable(index));
            let stretched = service.broken_by(failure_rate, recovery);
            if rate > 0.0 {
                let spare_before = spare;
                spare = if stable {
                    spare - rate * stretched.mean
                } else {
                    0.0
                };
                classes.push(Served {
                    class,
                    stable,
                    rate,
                    service,
                    stretched,
                    spare_before,
                    spare,
                });
            }
        }
        Self {
            link,
            // With one class, all disciplines are the same.
            discipline: if classes.len() == 1 {
                Discipline::Fifo
            } else {
                link.discipline
            },
            failure_rate,
            recovery,
            stretch: 1.0 + failure_rate * recovery.mean,
            rate: classes.iter().map(|served| served.rate).sum(),
            classes,
            spare,
        }
    }

    pub fn stable(&self) -> impl Iterator<Item = (usize, &Served<'a>)> {
        self.classes
            .iter()
            .enumerate()
            .filter(|(_, served)| served.stable)
    }

    /// The probability that the link is down when a Poisson stream ends an idle period: from (3).
    pub fn found_down(&self, rate: f64) -> f64 {
        let (up, down) = (
            self.link.up.lst_remainder(1, rate),
            self.link.down.lst_remainder(1, rate),
        );
        up * down / (self.link.up.mean() * (up + down - rate * up * down))
    }

    /// What is left of a recovery after an arrival in it: (23) and (24).
    pub fn rest_of_recovery(&self, rate: f64) -> Moments {
        let remainder = |terms| self.link.down.lst_remainder(terms, rate);
        Moments {
            mean: remainder(2) / remainder(1),
            square: 2.0 * remainder(3) / remainder(1),
        }
    }

    /// The time from the start of a busy period until the link is up.
    pub fn setup(&self, rate: f64) -> Moments {
        self.rest_of_recovery(rate).sometimes(self.found_down(rate))
    }

    /// The share of time with no packet, under any discipline: (38).
    pub fn empty(&self) -> f64 {
        self.spare / (1.0 + self.rate * self.setup(self.rate).mean)
    }

    /// The mean time from a random instant until the link is up: the last term of (37).
    pub fn until_up(&self) -> f64 {
        self.failure_rate * self.recovery.square / (2.0 * self.stretch)
    }

    /// The denominator of a class's wait: (39), or (26) in order of arrival.
    pub fn congestion(&self, served: &Served) -> f64 {
        match self.discipline {
            Discipline::Fifo => self.spare,
            _ => served.spare_before * served.spare,
        }
    }
}

/// The wait in an M/G/1 queue whose busy periods start with a setup: the first line of (37).
pub fn wait_with_setup(served: &Served, setup: Moments) -> f64 {
    let rate = served.rate;
    rate * served.stretched.square / (2.0 * served.spare)
        + (2.0 * setup.mean + rate * setup.square) / (2.0 * (1.0 + rate * setup.mean))
}
