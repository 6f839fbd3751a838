//! What a polling system is, and which of its classes are stable.

use crate::Class;
use crate::load::overloads;
use crate::parts::Stability;
use crate::purpose::Purpose;
use crate::station::Policy;
use regenq_engine::Distribution;

/// The parameters of the model `polling`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Polling {
    /// The classes, in the order of the visits.
    pub classes: Vec<Class>,
    /// For each class, whom a visit serves.
    pub policies: Vec<Policy>,
    /// For each class, the time to move on from it, if that takes any.
    pub switchovers: Vec<Option<Distribution>>,
    /// For each class, whether its line has a steady state.
    #[doc(hidden)]
    pub stabilities: Vec<Stability>,
    pub(super) purpose: Purpose,
}

impl Polling {
    /// The mean time of all switchovers of a cycle.
    #[doc(hidden)]
    pub fn switching(&self) -> f64 {
        self.switchovers
            .iter()
            .flatten()
            .map(Distribution::mean)
            .sum()
    }

    /// Whether chance plays no part in it.
    pub(super) fn is_deterministic(&self) -> bool {
        self.classes.iter().all(Class::is_deterministic)
            && self
                .switchovers
                .iter()
                .flatten()
                .all(Distribution::is_constant)
    }

    /// Whether the work in it stays bounded although the load may be 1: chance plays no part, and while
    /// there is work the server never switches, or switches in no time.
    fn keeps_up(&self) -> bool {
        let classes = self.classes.iter().zip(&self.policies);
        let arriving: Vec<_> = classes.filter(|(class, _)| class.rate() > 0.0).collect();
        let load = arriving.iter().map(|(class, _)| class.load()).sum();
        (self.switching() == 0.0 || matches!(arriving[..], [(_, Policy::Exhaustive)]))
            && !overloads(load, 1.0, self.is_deterministic())
    }

    /// Cycles grow for ever if the classes without a limit bring all the work that can be done.
    pub(super) fn cycles(&self) -> Stability {
        let classes = self.classes.iter().zip(&self.policies);
        let unlimited = classes.filter(|(_, policy)| **policy != Policy::Limited);
        match self.switching() == 0.0 && self.keeps_up() {
            true => Stability::Stable,
            false => Stability::of_load(unlimited.map(|(class, _)| class.load()).sum(), 1.0),
        }
    }

    /// A limited class is stable if less than one customer comes in a cycle, or without chance just one.
    /// The fastest fail first, and then add one service to each cycle: Fricker and Jaïbi, "Monotonicity
    /// and stability of periodic polling models".
    pub(super) fn find_stabilities(&self) -> Vec<Stability> {
        let of_class = |class: &Class| {
            if class.rate() > 0.0 && !self.keeps_up() {
                self.cycles()
            } else {
                Stability::Stable
            }
        };
        let mut stabilities: Vec<Stability> = self.classes.iter().map(of_class).collect();
        let mut limited: Vec<usize> = (0..self.classes.len())
            .filter(|&class| self.policies[class] == Policy::Limited)
            .collect();
        limited.sort_by(|&one, &other| {
            self.classes[other]
                .rate()
                .total_cmp(&self.classes[one].rate())
        });
        let (mut fixed_time, mut load) = (
            self.switching(),
            self.classes.iter().map(Class::load).sum::<f64>(),
        );
        for index in limited {
            let class = &self.classes[index];
            let with_switching = load + class.rate() * fixed_time;
            if class.rate() == 0.0 || !overloads(with_switching, 1.0, self.is_deterministic()) {
                break;
            }
            let name = &class.name;
            stabilities[index] = Stability::Unstable(format!(
                "a visit serves one of `{name}`, and at least one comes in each cycle"
            ));
            (fixed_time, load) = (fixed_time + class.service.mean(), load - class.load());
        }
        stabilities
    }
}
