//! What a multiserver system is.

use crate::Class;
use crate::formula::Shifts;
use crate::parts::{OnPreemption, Stability, Victim};
use crate::purpose::Purpose;
use crate::station::{Discipline, Feature, Rest};
use regenq_engine::Distribution;
use std::sync::OnceLock;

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

    /// Whether it has no features but buffers and the `accepted`.
    pub(super) fn has_only(&self, accepted: &[Feature]) -> bool {
        let of_classes = self.classes.iter().flat_map(Feature::of_class);
        let mut features = of_classes.chain(Feature::of_servers(&self.rest, self.shifts.is_some()));
        features.all(|feature| accepted.contains(&feature))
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
        self.classes.iter().all(Class::is_deterministic)
            && self.rest.times().all(Distribution::is_constant)
            && self.discipline != Discipline::Random
    }
}
