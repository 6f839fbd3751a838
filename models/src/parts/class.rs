//! A class of customers.

use crate::{Fault, Fields, Key, Shape};
use regenq_engine::internal::{atoms, curve_of, snapped};
use regenq_engine::{Arrival, Context, Distribution, RandomSource, Setup};
use std::collections::HashSet;

pub const MOST_CLASSES: usize = 1000;
pub const MOST_SERVERS: usize = 1_000_000;
const LARGEST_BATCH: f64 = 1e6;
pub const NAME: Key = Key::new("name", Shape::Text, "the prefix of the class's metrics");
pub const ARRIVAL: Key = Key::new("arrival", Shape::Arrival, "the stream of arrivals");
pub const SERVICE: Key = Key::new("service", Shape::Distribution, "the service time");
pub const BATCH: Key = Key::new(
    "batch",
    Shape::Distribution,
    "the customers that each arrival brings; by default 1",
)
.optional();
pub const PATIENCE: Key = Key::new(
    "patience",
    Shape::Distribution,
    "how long a customer waits for its service to begin",
)
.optional();
pub const NEEDS: Key = Key::new(
    "needs",
    Shape::Whole(1, MOST_SERVERS as u64),
    "the servers that a customer holds at once; by default 1",
)
.optional();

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
    /// How many come with each arrival, if not one.
    pub batch: Option<Distribution>,
    /// How long each waits for its service to begin, if not for ever.
    pub patience: Option<Distribution>,
    /// The servers that each holds at once.
    pub needs: usize,
}

impl Class {
    /// A class. With an empty name, its metrics have no prefix.
    pub fn new(name: &str, arrival: Arrival, service: Distribution) -> Self {
        Self {
            name: name.into(),
            arrival,
            service,
            batch: None,
            patience: None,
            needs: 1,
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
        let (mut classes, mut names) = (Vec::new(), HashSet::new());
        for table in tables {
            let name = table.text("name")?;
            if name.is_empty() || !names.insert(name.to_lowercase()) {
                let cause = format!("the class name `{name}` is empty or is used twice");
                return Err(table.fault("name", cause, "give each class a name of its own"));
            }
            classes.push(Self {
                batch: read_batch(table)?,
                patience: table.optional(PATIENCE.name)?,
                needs: table.optional(NEEDS.name)?.unwrap_or(1),
                ..Self::read(name, table, "service")?
            });
        }
        Ok(classes)
    }

    /// Customers per unit time.
    pub fn rate(&self) -> f64 {
        self.arrival.rate() * self.batch.as_ref().map_or(1.0, Distribution::mean)
    }

    /// The service that arrives per unit time, on all the servers that it needs.
    pub fn load(&self) -> f64 {
        self.rate() * self.service.mean() * self.needs as f64
    }

    /// Whether customers come one at a time, in a Poisson stream.
    pub fn is_poisson(&self) -> bool {
        self.arrival.is_poisson() && self.batch.is_none()
    }

    /// Whether arrivals are Poisson and service is exponential.
    pub fn is_memoryless(&self) -> bool {
        self.is_poisson() && self.service.is_exponential()
    }

    pub(crate) fn add_batches(&self, setup: &mut Setup) -> Option<RandomSource> {
        let source = setup.add_batch_sizes(self.batch.as_ref()?, self.service.mean());
        Some(self.drawn_at(self.arrival.rate(), source, setup))
    }

    /// Adds the source of its services, which are done at about `speed`.
    pub(crate) fn add_services(&self, speed: f64, setup: &mut Setup) -> RandomSource {
        match self.arrival {
            // What never happens sets no time scale.
            Arrival::Never => setup.add_numbers(&self.service),
            _ => self.drawn_at(self.rate(), setup.add_amounts(&self.service, speed), setup),
        }
    }

    /// Says how often a source is drawn, so that no run waits for a class too rare to matter.
    fn drawn_at(&self, rate: f64, source: RandomSource, setup: &mut Setup) -> RandomSource {
        if curve_of(&self.arrival).is_none() {
            setup.bound_rate_of(source, rate);
        }
        source
    }

    /// Whether chance plays no part in its arrivals and its services.
    pub(crate) fn is_deterministic(&self) -> bool {
        let mut laws = self
            .batch
            .iter()
            .chain(&self.patience)
            .chain([&self.service]);
        match &self.arrival {
            Arrival::Renewal(gaps) => gaps.is_constant() && laws.all(Distribution::is_constant),
            other => *other == Arrival::Never,
        }
    }
}

/// The size of a batch, less one.
#[inline]
pub fn draw_companions(batches: Option<RandomSource>, sim: &mut Context) -> usize {
    batches.map_or(0, |sizes| (sizes.draw(sim) - 0.5) as usize)
}

pub fn read_batch(fields: &Fields) -> Result<Option<Distribution>, Fault> {
    let Some(law) = fields.optional::<Distribution>(BATCH.name)? else {
        return Ok(None);
    };
    let is_size = |&(size, _): &(f64, f64)| {
        (1.0..=LARGEST_BATCH).contains(&snapped(size)) && snapped(size).fract() == 0.0
    };
    match atoms(&law) {
        Some(sizes) if sizes.iter().all(is_size) => Ok((snapped(law.mean()) > 1.0).then_some(law)),
        _ => Err(fields.fault(
            BATCH.name,
            format!("`batch` must be a law on the whole numbers from 1 to {LARGEST_BATCH}"),
            "write constant(3), discrete(values=[…], p=[…]), or geometric(p=…, step=1) with p of at least 0.001",
        )),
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
