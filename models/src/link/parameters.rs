//! What a link is, and which of its classes are stable.

use crate::Class;
use crate::load::overloads;
use crate::parts::Stability;
use crate::purpose::Purpose;
use regenq_engine::Distribution;

/// When the packet that holds the server yields it to a better class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Discipline {
    /// Never, and a free server goes to the oldest packet.
    Fifo,
    /// Never.
    NonPreemptive,
    /// While it has had no service.
    Exceptional,
    /// While the link is down.
    OnFailure,
    /// Always.
    Preemptive,
}

/// The parameters of the model `link`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Link {
    /// The operating periods.
    pub up: Distribution,
    /// The recovery periods.
    pub down: Distribution,
    /// Who holds the server.
    pub discipline: Discipline,
    /// The classes, best first.
    pub classes: Vec<Class>,
    pub(crate) purpose: Purpose,
}

impl Link {
    /// Whether the times and the backlog of a class have a steady state.
    pub fn is_stable(&self, class: usize) -> bool {
        self.stability(class).is_stable()
    }

    /// Whether chance plays no part in it.
    pub(super) fn is_deterministic(&self) -> bool {
        self.up.is_constant()
            && self.down.is_constant()
            && self.classes.iter().all(Class::is_deterministic)
    }

    pub(super) fn stability(&self, class: usize) -> Stability {
        let rivals = match self.discipline {
            Discipline::Fifo => &self.classes[..],
            _ => &self.classes[..=class],
        };
        let load: f64 = rivals.iter().map(Class::load).sum();
        let availability = self.up.mean() / (self.up.mean() + self.down.mean());
        if !overloads(load, availability, self.is_deterministic())
            || self.classes[class].rate() == 0.0
        {
            return Stability::Stable;
        }
        Stability::Unstable(format!(
            "the load served with or before `{}` is {load:.4}, and must be below the link's availability, {availability:.4}",
            self.classes[class].name
        ))
    }
}
