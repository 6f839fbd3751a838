//! The classes of a system, as the formulas see them.

use crate::Entry;
use regenq_models::Class;
use regenq_models::multiserver::Discipline;

/// A class that has arrivals.
pub struct Member<'a> {
    pub class: &'a Class,
    pub buffer: Option<usize>,
    /// Both are false where no formula gives the stability limit.
    pub stable: bool,
    pub overloaded: bool,
    pub displaced: bool,
    pub conserves_work: bool,
}

/// Classes that nobody else delays: all of them, or under preemption the best few.
#[derive(Clone, Copy)]
pub struct Part<'a> {
    pub servers: usize,
    pub discipline: Discipline,
    pub members: &'a [Member<'a>],
    /// Whether these are all classes, so that their measures are those of the system.
    pub is_whole: bool,
}

impl Part<'_> {
    pub fn best(self, count: usize) -> Option<Self> {
        let is_whole = count == self.members.len();
        let stands_alone = is_whole || self.discipline == Discipline::Preemptive;
        (count > 0 && count <= self.members.len() && stands_alone).then(|| Self {
            members: &self.members[..count],
            is_whole,
            ..self
        })
    }

    /// The largest part in which all classes meet a condition.
    pub fn where_all(self, meets: impl Fn(&Member) -> bool) -> Option<Self> {
        self.best(
            self.members
                .iter()
                .take_while(|member| meets(member))
                .count(),
        )
    }

    /// Cobham's formula for priorities without preemption, given the mean time from an arrival
    /// until some server is free.
    pub fn write_cobham(&self, until_free: f64, entry: &mut Entry) {
        let mut spare = 1.0;
        for Member { class, .. } in self.members.iter().take_while(|member| member.stable) {
            let spare_after = spare - class.load() / self.servers as f64;
            let wait = until_free / (spare * spare_after);
            entry
                .of(class)
                .accuracy(1e-15 / spare_after)
                .mean("first_wait", wait);
            entry.delays(class.rate(), wait, class.service.mean());
            spare = spare_after;
        }
    }

    pub fn load(&self) -> f64 {
        self.members.iter().map(|member| member.class.load()).sum()
    }
}
