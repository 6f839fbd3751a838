//! Kinds of quantity that classes and systems have, and the metrics that are made from them.

use super::class::Class;
use super::{Stability, Tails};
use crate::metric::qualified;
use crate::{Estimability, Metric, Nature};
use regenq_engine::{Arrival, Averaging};

/// A kind of quantity, such as the wait. Each class, or the whole system, has a metric of it, and
/// a series with the same name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Measure {
    name: &'static str,
    help: &'static str,
    averaging: Averaging,
    nature: Nature,
    tail_rule: TailRule,
    role: Role,
}

impl AsRef<str> for Measure {
    fn as_ref(&self) -> &str {
        self.name
    }
}

/// What a measure inherits its tail from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TailRule {
    /// A customer's own service, with its breaks.
    Service,
    Wait,
    /// Both of those.
    Sojourn,
    Backlog,
    BusyPeriod,
    /// The time between two deliveries, as seen from a random instant.
    Age,
    /// The same as seen by a delivery.
    PeakAge,
    /// Nothing: it has a steady state even in an overloaded class.
    Bounded,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Ordinary,
    /// It counts all customers of a class.
    Population,
    /// It is 0 in a stable class.
    Growth,
    /// It is solved, and not simulated.
    StabilityLimit,
}

impl Measure {
    /// A time that each customer spends, reported as observations.
    pub const fn time(name: &'static str, help: &'static str) -> Self {
        Self::new(
            name,
            help,
            Averaging::Observations,
            Nature::Time,
            TailRule::Sojourn,
        )
    }

    /// A number of customers, reported as a level.
    pub const fn count(name: &'static str, help: &'static str) -> Self {
        Self::new(
            name,
            help,
            Averaging::Time,
            Nature::Count,
            TailRule::Backlog,
        )
    }

    /// A number of customers, reported as observations.
    pub const fn observed_count(name: &'static str, help: &'static str) -> Self {
        Self::new(
            name,
            help,
            Averaging::Observations,
            Nature::Count,
            TailRule::Backlog,
        )
    }

    /// A share of customers, reported as observations of 0 and 1.
    pub const fn share(name: &'static str, help: &'static str) -> Self {
        Self::new(
            name,
            help,
            Averaging::Observations,
            Nature::Share,
            TailRule::Bounded,
        )
    }

    /// A share of time or of capacity, reported as a level.
    pub const fn time_share(name: &'static str, help: &'static str) -> Self {
        Self::new(
            name,
            help,
            Averaging::Time,
            Nature::Share,
            TailRule::Bounded,
        )
    }

    /// A number per unit time, reported to a counter.
    pub const fn rate(name: &'static str, help: &'static str) -> Self {
        Self::new(
            name,
            help,
            Averaging::Rate,
            Nature::Number,
            TailRule::Bounded,
        )
    }

    pub(crate) const fn age(name: &'static str, help: &'static str) -> Self {
        Self::new(name, help, Averaging::Time, Nature::Time, TailRule::Age)
    }

    const fn new(
        name: &'static str,
        help: &'static str,
        averaging: Averaging,
        nature: Nature,
        tail_rule: TailRule,
    ) -> Self {
        Self {
            name,
            help,
            averaging,
            nature,
            tail_rule,
            role: Role::Ordinary,
        }
    }

    pub(crate) const fn with_tail_rule(self, tail_rule: TailRule) -> Self {
        Self { tail_rule, ..self }
    }

    pub(crate) const fn with_role(self, role: Role) -> Self {
        Self { role, ..self }
    }

    /// Its name without a prefix.
    #[doc(hidden)]
    pub const fn name(self) -> &'static str {
        self.name
    }

    /// The name of its metric and its series for a class, or with an empty prefix for the system.
    pub fn name_in(self, prefix: &str) -> String {
        qualified(prefix, self.name)
    }

    /// Its entry in [`Model::glossary`](crate::Model::glossary).
    pub fn glossary_entry(self, prefix: &str) -> (String, &'static str) {
        (self.name_in(prefix), self.help)
    }

    /// Whether it has no steady state in a class whose backlog grows.
    pub(crate) fn needs_stability(self) -> bool {
        self.tail_rule != TailRule::Bounded
    }

    /// The metric of the whole system. It knows what overload and heavy tails leave of it.
    pub fn of_system(self, stability: &Stability, tails: Tails) -> Metric {
        self.metric("", tails)
            .with_estimability(self.estimability(stability))
    }

    /// The same for a part with this name, which has customers.
    pub(crate) fn of_part(self, name: &str, stability: &Stability, tails: Tails) -> Metric {
        let metric = self.of_system(stability, tails).of_part(name);
        metric.within(0.0, f64::INFINITY)
    }

    /// The same for a class.
    pub fn of_class(self, class: &Class, stability: &Stability, tails: Tails) -> Metric {
        let is_absent = class.arrival == Arrival::Never;
        let needs_customers =
            self.averaging == Averaging::Observations || self.tail_rule == TailRule::Age;
        let estimability = match self.estimability(stability) {
            Estimability::Steady if is_absent && needs_customers => {
                Estimability::SolvedOnly("no customer of this class arrives".into())
            }
            other => other,
        };
        let is_growth = self.role == Role::Growth;
        let mut metric = self.metric(&class.name, tails);
        metric.is_population = self.role == Role::Population;
        metric
            .within(
                if is_growth { f64::NEG_INFINITY } else { 0.0 },
                f64::INFINITY,
            )
            .with_estimability(estimability)
            .fixed_if(is_absent || (is_growth && stability.is_stable()))
    }

    fn estimability(self, stability: &Stability) -> Estimability {
        match stability {
            _ if self.role == Role::StabilityLimit => {
                Estimability::SolvedOnly("solved only".into())
            }
            Stability::Unknown(why) => Estimability::Unknown(why.clone()),
            Stability::Unstable(why) if self.needs_stability() => {
                Estimability::Unstable(why.clone())
            }
            _ => Estimability::Steady,
        }
    }

    fn metric(self, prefix: &str, tails: Tails) -> Metric {
        use TailRule::*;
        let (finite_below, estimable_below) = self.moment_limits(tails);
        let involves_waits = matches!(self.tail_rule, Sojourn | Wait | BusyPeriod);
        let mut metric = Metric::of_series(&self.name_in(prefix), self.averaging, self.nature)
            .with_resolution(tails.resolution.filter(|_| involves_waits))
            .with_tail(finite_below, estimable_below);
        metric.is_stability_limit = self.role == Role::StabilityLimit;
        match tails.has_high_kurtosis && self.needs_stability() {
            true => metric.with_caution(
                "rare, very long services make this interval cover less often than it says",
            ),
            false => metric,
        }
    }

    /// The orders from which its moments, and the variances of their estimators, are infinite.
    fn moment_limits(self, tails: Tails) -> (f64, f64) {
        use TailRule::*;
        let Tails {
            own, queue, delay, ..
        } = tails;
        let directly = |index: f64| (index, index / 2.0);
        // One long service delays a number of customers in proportion to its length.
        let or_queueing = |(finite, estimable): (f64, f64)| {
            (finite.min(queue - 1.0), estimable.min(queue / 2.0 - 1.0))
        };
        let (finite, estimable) = match self.tail_rule {
            Service => directly(own),
            BusyPeriod => directly(queue),
            Sojourn => or_queueing(directly(own.min(delay))),
            Wait => or_queueing(directly(delay)),
            Backlog => or_queueing(directly(f64::INFINITY)),
            Age => {
                let pause = tails.own_gaps.min(tails.stall);
                or_queueing((pause - 1.0, pause.min(own).min(delay) / 2.0 - 1.0))
            }
            PeakAge => {
                let pause = tails.own_gaps.min(tails.stall);
                or_queueing((pause, pause.min(own).min(delay) / 2.0))
            }
            Bounded => directly(f64::INFINITY),
        };
        // A long gap is a time without the class's own customers, so their averages do not feel it.
        let is_of_own_customers = self.averaging == Averaging::Observations
            && !matches!(self.tail_rule, Backlog | BusyPeriod);
        let cycle = if is_of_own_customers {
            tails.cycle
        } else {
            tails.cycle.min(tails.own_gaps)
        };
        (finite, if cycle > 2.0 { estimable } else { 0.0 })
    }
}

/// The names and meanings of a model's metrics.
pub fn glossary(
    classes: &[(&str, &[Measure])],
    overall: &[Measure],
) -> Vec<(String, &'static str)> {
    let mut entries = Vec::new();
    for (prefix, measures) in classes.iter().chain([&("", overall)]) {
        entries.extend(
            measures
                .iter()
                .map(|measure| measure.glossary_entry(prefix)),
        );
    }
    entries
}
