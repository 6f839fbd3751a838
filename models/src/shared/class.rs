//! A class of customers.

use crate::{Fault, Fields, Key, Shape};
use regenq_engine::{Arrival, Distribution, Setup};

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
    pub(crate) fn read(name: &str, fields: &Fields, service_key: &str) -> Result<Self, Fault> {
        Ok(Self {
            name: name.into(),
            arrival: fields.arrival("arrival")?,
            service: fields.distribution(service_key)?,
        })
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
}

/// The source of the gaps of a class, in a setup begun by [`add_sources`].
pub const fn gaps_of(class: usize) -> usize {
    2 * class
}

/// The source of the service times of a class, in a setup begun by [`add_sources`].
pub const fn service_of(class: usize) -> usize {
    2 * class + 1
}

/// Adds the two sources of each class. Service is done at about `speed`.
pub fn add_sources(mut setup: Setup, classes: &[Class], speed: f64) -> Setup {
    for class in classes {
        setup = setup.arrivals(class.arrival.clone());
        setup = match class.arrival {
            Arrival::Never => setup.numbers(class.service.clone()),
            _ => setup.amounts(class.service.clone(), speed),
        };
    }
    setup
}

/// When the arrival streams, all together, have forgotten their past.
#[derive(Clone, Copy, PartialEq)]
pub enum Forgetting {
    /// All are Poisson.
    Always,
    /// All but this renewal stream are Poisson.
    AtArrivalOf(usize),
    Never,
}

impl Forgetting {
    pub fn of(classes: &[Class]) -> Self {
        let mut others = (0..classes.len()).filter(|&class| !classes[class].arrival.is_poisson());
        match (others.next(), others.next()) {
            (None, _) => Self::Always,
            (Some(class), None) if matches!(classes[class].arrival, Arrival::Renewal(_)) => {
                Self::AtArrivalOf(class)
            }
            _ => Self::Never,
        }
    }
}
