//! What a multiserver system is.

use crate::Class;
use crate::parts::{OnPreemption, QueueDiscipline, Stability, Victim};
use crate::purpose::Purpose;
use regenq_engine::Arrival;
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
}

impl Discipline {
    pub(super) fn at_a_station(self) -> QueueDiscipline {
        match self {
            Self::Fifo => QueueDiscipline::FIFO,
            Self::NonPreemptive => QueueDiscipline::PRIORITY,
            Self::Preemptive => QueueDiscipline::PRIORITY.preemptive(),
        }
    }
}

/// The parameters of the model `multiserver`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Multiserver {
    /// The number of servers.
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
        self.discipline == Discipline::Preemptive && has_better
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
        self.classes.iter().all(|class| match &class.arrival {
            Arrival::Renewal(gaps) => gaps.is_constant() && class.service.is_constant(),
            other => *other == Arrival::Never,
        })
    }
}
