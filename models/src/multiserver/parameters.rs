//! What a multiserver system is.

use crate::Class;
use crate::formula::Shifts;
use crate::parts::{OnPreemption, QueueDiscipline, Stability, Victim};
use crate::purpose::Purpose;
use regenq_engine::{Arrival, Distribution};
use std::sync::OnceLock;

/// Who is served next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Discipline {
    /// The oldest customer.
    Fifo,
    /// The best class, when a server comes free.
    NonPreemptive,
    /// The best class, at once.
    Preemptive,
    /// The newest customer, when a server comes free.
    Lifo,
    /// The newest customer, at once.
    PreemptiveLifo,
    /// Any customer, with equal chances.
    Random,
    /// All at once, at equal speeds.
    ProcessorSharing,
    /// The shortest job, when a server comes free.
    Sjf,
    /// The shortest job, at once.
    PreemptiveSjf,
    /// The job with the least left, at once.
    Srpt,
    /// The jobs that have had the least service.
    Las,
}

impl Discipline {
    /// Whether it serves each class in order of arrival.
    pub fn keeps_order(self) -> bool {
        matches!(self, Self::Fifo | Self::NonPreemptive | Self::Preemptive)
    }

    /// Whether it prefers the earlier classes.
    pub fn has_priorities(self) -> bool {
        matches!(self, Self::NonPreemptive | Self::Preemptive)
    }

    /// Whether a service that has begun may be stopped or slowed.
    pub fn disturbs_service(self) -> bool {
        self.serves_at_once() || matches!(self, Self::Preemptive | Self::PreemptiveSjf | Self::Srpt)
    }

    /// Whether the service of every arrival begins at once.
    pub fn serves_at_once(self) -> bool {
        self.shares() || self == Self::PreemptiveLifo
    }

    /// Whether the servers divide their time.
    pub fn shares(self) -> bool {
        matches!(self, Self::ProcessorSharing | Self::Las)
    }

    /// Whether it knows how long a service will be.
    pub fn knows_sizes(self) -> bool {
        matches!(self, Self::Sjf | Self::PreemptiveSjf | Self::Srpt)
    }

    pub(crate) fn at_a_station(self) -> QueueDiscipline {
        match self {
            Self::Fifo => QueueDiscipline::FIFO,
            Self::NonPreemptive => QueueDiscipline::PRIORITY,
            Self::Preemptive => QueueDiscipline::PRIORITY.preemptive(),
            Self::Lifo => QueueDiscipline::LIFO,
            Self::PreemptiveLifo => QueueDiscipline::LIFO.preemptive(),
            Self::Random => QueueDiscipline::RANDOM,
            Self::ProcessorSharing => QueueDiscipline::PS,
            Self::Sjf => QueueDiscipline::SJF,
            Self::PreemptiveSjf => QueueDiscipline::SJF.preemptive(),
            Self::Srpt => QueueDiscipline::SRPT,
            Self::Las => QueueDiscipline::LAS,
        }
    }
}

/// An idle server takes vacations while it finds nobody, then waits for its threshold, and then
/// goes through its setup.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rest {
    /// The length of a vacation.
    pub vacation: Option<Distribution>,
    /// How many must be present for it to start again.
    pub threshold: usize,
    /// The length of a setup.
    pub setup: Option<Distribution>,
}

impl Rest {
    /// Whether an arrival to an empty system ever has to wait.
    pub fn is_taken(&self) -> bool {
        self.threshold > 1 || self.times().next().is_some()
    }

    /// The laws of its vacations and setups.
    pub fn times(&self) -> impl Iterator<Item = &Distribution> {
        self.vacation.iter().chain(&self.setup)
    }
}

/// The parameters of the model `multiserver`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Multiserver {
    /// The number of servers; `usize::MAX` for as many as there are customers.
    pub servers: usize,
    /// Who is served next.
    pub discipline: Discipline,
    /// Who gives way.
    pub victim: Victim,
    /// What becomes of its service.
    pub on_preemption: OnPreemption,
    /// The classes, best first.
    pub classes: Vec<Class>,
    /// The waiting places of each class; `None` for no limit.
    pub buffers: Vec<Option<usize>>,
    /// What the one server does when it has run out of work.
    pub rest: Rest,
    /// How many of the servers are on duty when, unless all always are.
    #[doc(hidden)]
    pub shifts: Option<Shifts>,
    /// One sentence for each part of its description that has no effect.
    pub(super) remarks: Vec<String>,
    pub(super) purpose: Purpose,
    /// The stability of each class as formulas give it, and as test runs do once it is needed.
    pub(crate) by_formula: Vec<Stability>,
    pub(super) tested: OnceLock<Vec<Stability>>,
}

impl Multiserver {
    /// Whether customers of a class can be put out of service.
    pub fn is_displaced(&self, class: usize) -> bool {
        let has_better = self.classes[..class]
            .iter()
            .any(|better| better.rate() > 0.0);
        match self.discipline {
            Discipline::Preemptive => has_better,
            Discipline::ProcessorSharing => false,
            other => other.disturbs_service(),
        }
    }

    /// Whether the line of a class is kept short by a buffer, or by those who give up.
    pub(super) fn is_limited(&self, class: usize) -> bool {
        self.buffers[class].is_some() || self.is_impatient(class)
    }

    /// Whether customers of a class give up while the servers are at work.
    pub(super) fn is_impatient(&self, class: usize) -> bool {
        self.classes[class].patience.is_some() && !self.discipline.serves_at_once()
    }

    /// The places of the classes that have arrivals.
    pub(super) fn arriving(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.classes.len()).filter(|&class| self.classes[class].rate() > 0.0)
    }

    /// Whether being displaced leaves the law of a class's total service as it is.
    pub fn conserves_work(&self, class: usize) -> bool {
        match self.on_preemption {
            _ if !self.is_displaced(class) => true,
            OnPreemption::Resume => true,
            OnPreemption::Resample => self.classes[class].service.is_exponential(),
            OnPreemption::Restart => false,
        }
    }

    pub(super) fn is_deterministic(&self) -> bool {
        let is_regular = |class: &Class| {
            let mut laws = class
                .batch
                .iter()
                .chain(&class.patience)
                .chain([&class.service]);
            match &class.arrival {
                Arrival::Renewal(gaps) => gaps.is_constant() && laws.all(Distribution::is_constant),
                other => *other == Arrival::Never,
            }
        };
        self.classes.iter().all(is_regular)
            && self.rest.times().all(Distribution::is_constant)
            && self.discipline != Discipline::Random
    }
}
