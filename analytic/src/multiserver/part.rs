//! The classes of a system, as the formulas see them.

use crate::Entry;
use regenq_engine::Distribution;
use regenq_models::Class;
use regenq_models::internal::measures::*;
use regenq_models::internal::{Feature, stability_by_formula};
use regenq_models::multiserver::{Discipline, Multiserver, Rest};

/// A class that has arrivals.
pub struct Member<'a> {
    pub class: &'a Class,
    pub buffer: Option<usize>,
    /// Both are false where no formula gives the stability limit.
    pub stable: bool,
    pub overloaded: bool,
    pub displaced: bool,
    pub conserves_work: bool,
    /// Its patience, if that can ever run out.
    pub patience: Option<&'a Distribution>,
}

impl Member<'_> {
    pub fn loses_nobody(&self) -> bool {
        self.buffer.is_none() && self.patience.is_none()
    }

    fn features(&self) -> impl Iterator<Item = Feature> {
        Feature::of_class(self.class)
            .filter(|&feature| feature != Feature::Patience || self.patience.is_some())
    }

    /// Whether it brings no feature to the station.
    pub fn is_classic(&self) -> bool {
        self.features().next().is_none()
    }
}

/// Whether the service of everybody who is admitted begins on arrival.
pub fn all_start_at_once(system: &Multiserver) -> bool {
    // Of two that come at one instant, the first may be displaced before it has begun.
    let mut arriving = system.classes.iter().filter(|class| class.rate() > 0.0);
    let come_apart = system.discipline.shares() || arriving.all(Class::is_poisson);
    system.discipline.serves_at_once() && come_apart && !system.rest.is_taken()
}

/// The classes of a system that have arrivals.
pub fn members(system: &Multiserver) -> Vec<Member<'_>> {
    let all_start_at_once = all_start_at_once(system);
    let member = |index: usize| {
        let (class, buffer) = (&system.classes[index], system.buffers[index]);
        Member {
            class,
            buffer,
            stable: stability_by_formula(system, index).is_stable(),
            overloaded: stability_by_formula(system, index).is_unstable(),
            displaced: system.is_displaced(index),
            conserves_work: system.conserves_work(index),
            patience: class
                .patience
                .as_ref()
                .filter(|_| !all_start_at_once && buffer != Some(0)),
        }
    };
    let arriving = (0..system.classes.len()).filter(|&index| system.classes[index].rate() > 0.0);
    arriving.map(member).collect()
}

/// Classes that nobody else delays: all of them, or under preemption the best few.
#[derive(Clone, Copy)]
pub struct Part<'a> {
    pub servers: usize,
    pub discipline: Discipline,
    pub rest: &'a Rest,
    pub members: &'a [Member<'a>],
    /// Whether these are all classes, so that their measures are those of the system.
    pub is_whole: bool,
}

impl<'a> Part<'a> {
    pub fn whole(system: &'a Multiserver, members: &'a [Member<'a>]) -> Self {
        Self {
            servers: system.servers,
            discipline: match system.discipline {
                discipline if members.len() == 1 && discipline.keeps_order() => Discipline::Fifo,
                other => other,
            },
            rest: &system.rest,
            members,
            is_whole: true,
        }
    }

    /// The largest part that has nothing but buffers and priorities.
    pub fn classic(self) -> Option<Self> {
        let is_classic = self.discipline.keeps_order()
            && Feature::of_servers(self.rest, false).next().is_none()
            && self.servers < usize::MAX;
        self.where_all(|member| is_classic && member.is_classic())
    }

    /// Its features in the steady state, each once. Buffers are left to the assumptions of each method.
    pub fn features(self) -> Vec<Feature> {
        let of_classes = self.members.iter().flat_map(Member::features);
        let mut features: Vec<Feature> = of_classes
            .chain(Feature::of_servers(self.rest, false))
            .collect();
        features.sort_unstable();
        features.dedup();
        features
    }

    pub fn has(self, feature: Feature) -> bool {
        self.features().contains(&feature)
    }

    /// Whether it has no features but the `accepted`.
    pub fn has_only(self, accepted: &[Feature]) -> bool {
        self.features()
            .iter()
            .all(|feature| accepted.contains(feature))
    }

    pub fn best(self, count: usize) -> Option<Self> {
        let is_whole = self.is_whole && count == self.members.len();
        let stands_alone = is_whole || self.discipline == Discipline::Preemptive;
        (count > 0 && count <= self.members.len() && stands_alone).then(|| Self {
            members: &self.members[..count],
            is_whole,
            ..self
        })
    }

    /// One class, where the others do not touch it.
    pub fn only(self, index: usize) -> Self {
        Self {
            members: &self.members[index..=index],
            ..self
        }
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
                .mean_of(FIRST_WAIT, wait);
            entry.delays(class.rate(), wait, class.service.mean());
            spare = spare_after;
        }
    }

    pub fn all(&self, meets: impl Fn(&Member) -> bool) -> bool {
        self.members.iter().all(meets)
    }

    pub fn rate(&self) -> f64 {
        self.members.iter().map(|member| member.class.rate()).sum()
    }

    /// The rate of all customers times this moment of their service.
    pub fn inflow(&self, order: u32) -> f64 {
        let classes = self.members.iter().map(|member| member.class);
        classes
            .map(|class| class.rate() * class.service.moment(order))
            .sum()
    }

    pub fn load(&self) -> f64 {
        self.members.iter().map(|member| member.class.load()).sum()
    }
}
