//! A class of customers.

use crate::{Fault, Fields, Key, Shape};
use regenq_engine::{Arrival, Distribution, RandomSource, Setup};

pub const MOST_CLASSES: usize = 1000;
pub const NAME: Key = Key::new("name", Shape::Text, "the prefix of the class's metrics");
pub const ARRIVAL: Key = Key::new("arrival", Shape::Arrival, "the stream of arrivals");
pub const SERVICE: Key = Key::new("service", Shape::Distribution, "the service time");

/// Customers that arrive in one stream and share a law of service.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Class {
    /// The prefix of its metrics.
    pub name: String,
    /// How they arrive.
    pub arrival: Arrival,
    /// How much service each needs.
    pub service: Distribution,
}

impl Class {
    /// A class. With an empty name, its metrics have no prefix.
    pub fn new(name: &str, arrival: Arrival, service: Distribution) -> Self {
        Self {
            name: name.into(),
            arrival,
            service,
        }
    }

    pub(crate) fn read(name: &str, fields: &Fields, service_key: &str) -> Result<Self, Fault> {
        Ok(Self::new(
            name,
            fields.arrival("arrival")?,
            fields.distribution(service_key)?,
        ))
    }

    pub(crate) fn read_all(tables: &[Fields]) -> Result<Vec<Self>, Fault> {
        let mut classes: Vec<Self> = Vec::new();
        for table in tables {
            let name = table.text("name")?;
            let is_same = |class: &Self| class.name.to_lowercase() == name.to_lowercase();
            if name.is_empty() || classes.iter().any(is_same) {
                let cause = format!("the class name `{name}` is empty or is used twice");
                return Err(table.fault("name", cause, "give each class a name of its own"));
            }
            classes.push(Self::read(name, table, "service")?);
        }
        Ok(classes)
    }

    /// Arrivals per unit time.
    pub fn rate(&self) -> f64 {
        self.arrival.rate()
    }

    /// The service that arrives per unit time.
    pub fn load(&self) -> f64 {
        self.rate() * self.service.mean()
    }

    /// Whether arrivals are Poisson and service is exponential.
    pub fn is_memoryless(&self) -> bool {
        self.arrival.is_poisson() && self.service.is_exponential()
    }

    /// Adds the source of its services, which are done at about `speed`.
    pub(crate) fn add_services(&self, speed: f64, setup: &mut Setup) -> RandomSource {
        match self.arrival {
            // What never happens sets no time scale.
            Arrival::Never => setup.add_numbers(&self.service),
            _ => setup.add_amounts(&self.service, speed),
        }
    }
}

/// The two sources of each class. Seeds keep their draws only while these are added in turn.
#[derive(Default)]
pub struct ClassSources {
    pub gaps: Vec<RandomSource>,
    pub services: Vec<RandomSource>,
}

impl ClassSources {
    pub fn new(classes: &[Class], speed: f64, setup: &mut Setup) -> Self {
        let mut sources = Self::default();
        classes
            .iter()
            .for_each(|class| sources.add(class, speed, setup));
        sources
    }

    pub fn add(&mut self, class: &Class, speed: f64, setup: &mut Setup) {
        self.gaps.push(setup.add_gaps(&class.arrival));
        self.services.push(class.add_services(speed, setup));
    }
}
