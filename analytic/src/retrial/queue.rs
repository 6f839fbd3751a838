//! A retrial queue with its growing orbits taken for Poisson streams.

use crate::Entry;
use regenq_models::Class;
use regenq_models::internal::RetrialParameters;
use regenq_models::internal::measures::*;
use regenq_models::retrial::Policy;

/// A class with a stable orbit.
pub struct Orbit<'a> {
    pub class: &'a Class,
    pub retrial_rate: f64,
}

pub struct RetrialQueue<'a> {
    pub policy: Policy,
    pub orbits: Vec<Orbit<'a>>,
    /// The other classes, each with the rate at which it takes an idle server.
    pub streams: Vec<(&'a Class, f64)>,
    pub idle: f64,
    pub busy: f64,
    pub never_empty: bool,
}

impl<'a> RetrialQueue<'a> {
    pub fn of(model: RetrialParameters<'a>) -> Self {
        let (mut orbits, mut streams, mut never_empty) = (Vec::new(), Vec::new(), false);
        for (index, class) in model
            .classes
            .iter()
            .enumerate()
            .filter(|(_, c)| c.rate() > 0.0)
        {
            match model.retrial_rates[index] {
                Some(retrial_rate) if model.is_stable(index) => orbits.push(Orbit {
                    class,
                    retrial_rate,
                }),
                retrial_rate => streams.push((class, class.rate() + retrial_rate.unwrap_or(0.0))),
            }
            never_empty |= !model.is_stable(index);
        }
        let carried: f64 = orbits.iter().map(|orbit| orbit.class.load()).sum();
        let pressure: f64 = streams
            .iter()
            .map(|(class, rate)| rate * class.service.mean())
            .sum();
        Self {
            policy: model.policy,
            orbits,
            streams,
            idle: (1.0 - carried) / (1.0 + pressure),
            busy: (carried + pressure) / (1.0 + pressure),
            never_empty,
        }
    }

    /// The sum over the streams of the rate times a moment of the service.
    pub fn pressure(&self, order: u32) -> f64 {
        self.streams
            .iter()
            .map(|(class, rate)| rate * class.service.moment(order))
            .sum()
    }
}

impl Orbit<'_> {
    /// Writes what follows from the mean orbit. Poisson arrivals see time averages.
    pub fn write(&self, size: f64, entry: &mut Entry) {
        let (class, wait) = (self.class, size / self.class.rate());
        entry
            .of(class)
            .mean_of(ORBIT, size)
            .mean_of(ORBIT_AT_ARRIVALS, size);
        entry
            .mean_of(FIRST_WAIT, wait)
            .delays(class.rate(), wait, class.service.mean());
    }
}
