//! The service disciplines of a station.

use crate::parts::QueueDiscipline;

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
