//! What a method may assume of a station, in the words that a row uses when it is missing.

use super::part::{Member, Part};
use crate::solvers::phases::ArrivalPhases;
use crate::{Method, Sheet};
use regenq_engine::Arrival;
use regenq_models::internal::Feature;
use regenq_models::internal::measures::*;
use regenq_models::multiserver::Discipline;

pub const TIMES: &[Measure] = &[WAIT, FIRST_WAIT, SOJOURN];
pub const COUNTS: &[Measure] = &[NUMBER, QUEUE];
pub const FLOWS: &[Measure] = &[BLOCKING, THROUGHPUT];
pub const OVERALL: &[Measure] = &[UTILIZATION, EMPTY];

/// An assumption that is not merely the absence of a [`Feature`].
#[derive(Clone, Copy)]
pub enum Need {
    Stable,
    NotOverloaded,
    OneServer,
    OneClass,
    InOrderOfArrival,
    InOrderOfArrivalOrClass,
    Poisson,
    Renewal,
    NoThreshold,
    Unlimited,
    NoRoom,
    ConservesWork,
    Exponential,
    OneMeanService,
    PhaseTypeArrivals,
    PhaseTypeService,
}

impl Need {
    fn check(self, part: Part) -> (bool, &'static str) {
        let is_alike = |member: &Member| {
            (member.class.service.mean() / part.members[0].class.service.mean() - 1.0).abs() < 1e-14
        };
        match self {
            Self::Stable => (
                part.all(|m| m.stable),
                "classes that are known to be stable",
            ),
            Self::NotOverloaded => (part.all(|m| !m.overloaded), "no class to be overloaded"),
            Self::OneServer => (part.servers == 1, "one server"),
            Self::OneClass => (part.members.len() == 1, "one class"),
            Self::InOrderOfArrival => {
                let is_alone = part.members.len() == 1 && part.discipline.keeps_order();
                (
                    part.discipline == Discipline::Fifo || is_alone,
                    "service in order of arrival",
                )
            }
            Self::InOrderOfArrivalOrClass => (
                part.discipline.keeps_order(),
                "service in order of arrival or of class",
            ),
            Self::Poisson => (
                part.all(|m| m.class.arrival.is_poisson()),
                "Poisson arrivals",
            ),
            Self::Renewal => (
                part.all(|m| matches!(m.class.arrival, Arrival::Renewal(_))),
                "independent gaps",
            ),
            Self::NoThreshold => (part.rest.threshold == 1, "no threshold"),
            Self::Unlimited => (part.all(|m| m.buffer.is_none()), "unlimited buffers"),
            Self::NoRoom => (part.all(|m| m.buffer == Some(0)), "no waiting places"),
            Self::ConservesWork => (
                part.all(|m| m.conserves_work),
                "preemption that loses no work",
            ),
            Self::Exponential => (
                part.all(|m| m.class.service.is_exponential()),
                "exponential service",
            ),
            Self::OneMeanService => (part.all(is_alike), "one mean service for all classes"),
            Self::PhaseTypeArrivals => (
                part.all(|m| ArrivalPhases::of(&m.class.arrival).is_some()),
                "arrivals of phase type",
            ),
            Self::PhaseTypeService => (
                part.all(|m| m.class.service.phases().is_some()),
                "service of phase type",
            ),
        }
    }
}

impl Part<'_> {
    /// The method of this name. It makes these assumptions, and holds with no features but the `accepted`.
    pub fn method(
        self,
        name: &'static str,
        accepted: &[Feature],
        needs: &[&[Need]],
    ) -> Method<'static> {
        let checks = needs.iter().copied().flatten().map(|need| need.check(self));
        let others = self
            .features()
            .into_iter()
            .filter(|feature| !accepted.contains(feature));
        let checks = checks.chain(others.map(|feature| (false, feature.absence())));
        checks.fold(Method::named(name), |method, (is_met, words)| {
            method.needs(is_met, words)
        })
    }

    pub fn meets(self, needs: &[&[Need]]) -> bool {
        needs
            .iter()
            .copied()
            .flatten()
            .all(|need| need.check(self).0)
    }

    /// Whether a method applies. If not, the rows of all its classes may say why.
    pub fn suits(self, method: &Method, sheet: &mut Sheet) -> bool {
        for member in self.members {
            sheet.applies(method, &member.class.name);
        }
        sheet.applies(method, "")
    }

    /// Whether an open question is about one of these metrics, of one of its classes or of the system.
    pub fn is_asked(self, metrics: &[Measure], sheet: &Sheet) -> bool {
        self.members
            .iter()
            .any(|member| sheet.wants(&member.class.name, metrics))
    }

    /// [`Sheet::attempt`] for all of its classes.
    pub fn attempt<T>(
        self,
        metrics: &[Measure],
        sheet: &mut Sheet,
        solver: impl FnOnce() -> crate::Solved<T>,
    ) -> Option<T> {
        let solved = self.is_asked(metrics, sheet).then(solver)?;
        if let Err(error) = &solved {
            for member in self.members {
                sheet.obstruct(&member.class.name, metrics, error.clone());
            }
        }
        solved.ok()
    }
}
