//! The metrics that the built-in models have in common, and the series behind them.

use super::tails::Tails;
use crate::{Class, Metric, Nature, Standing};
use regenq_engine::{Arrival, Averaging};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    Sojourn,
    Wait,
    FirstWait,
    Completion,
    Interruptions,
    HoldWait,
    HoldTime,
    Number,
    Queue,
    Orbit,
    OrbitAtArrivals,
    Throughput,
    Blocking,
    Dropped,
    Growth,
    MaxThroughput,
    // Those of the whole system.
    Utilization,
    Empty,
    EmptyOverlay,
    EmptyUnderlay,
    Availability,
    BusyPeriod,
}

use Measure::*;

/// With 32, the engine can tell from the measure alone that a report is not wanted.
const SERIES_PER_CLASS: usize = 32;
const _: () = assert!((BusyPeriod as usize) < SERIES_PER_CLASS);

impl Measure {
    /// The series of this measure for a class.
    #[inline]
    pub const fn of(self, class: usize) -> usize {
        class * SERIES_PER_CLASS + self as usize
    }

    /// The series of a measure of the whole system.
    #[inline]
    pub const fn overall(self) -> usize {
        self.of(0)
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Sojourn => ("sojourn", "time from arrival to departure"),
            Wait => ("wait", "all time out of service"),
            FirstWait => ("first_wait", "time until service first starts"),
            Completion => ("completion", "time from the first service to departure"),
            Interruptions => ("interruptions", "breaks in a customer's service"),
            HoldWait => ("hold_wait", "time until the packet first holds the server"),
            HoldTime => ("hold_time", "time from then to departure"),
            Number => ("number", "customers present, averaged over time"),
            Queue => ("queue", "customers waiting, averaged over time"),
            Orbit => ("orbit", "customers in the orbit, averaged over time"),
            OrbitAtArrivals => (
                "orbit_at_arrivals",
                "the orbit as arrivals of any class find it",
            ),
            Throughput => ("throughput", "completions per unit time"),
            Blocking => ("blocking", "share of arrivals refused"),
            Dropped => ("dropped", "share of those admitted that are cut off"),
            Growth => ("growth", "growth of the backlog per unit time"),
            MaxThroughput => (
                "max_throughput",
                "arrival rate at the stability limit (solved only)",
            ),
            Utilization => ("utilization", "share of the capacity in use"),
            Empty => ("empty", "share of time with nobody present"),
            EmptyOverlay => (
                "empty_overlay",
                "share of time empty with the primary absent",
            ),
            EmptyUnderlay => (
                "empty_underlay",
                "share of time empty with the primary present",
            ),
            Availability => ("availability", "share of time that the link is up"),
            BusyPeriod => ("busy_period", "length of a stretch with somebody present"),
        }
    }

    fn kind(self) -> (Averaging, Nature) {
        match self {
            Sojourn | Wait | FirstWait | Completion | HoldWait | HoldTime | BusyPeriod => {
                (Averaging::Observations, Nature::Time)
            }
            Interruptions | OrbitAtArrivals => (Averaging::Observations, Nature::Count),
            Blocking | Dropped => (Averaging::Observations, Nature::Share),
            Number | Queue | Orbit => (Averaging::Time, Nature::Count),
            Throughput | Growth | MaxThroughput => (Averaging::Rate, Nature::Number),
            Utilization | Empty | EmptyOverlay | EmptyUnderlay | Availability => {
                (Averaging::Time, Nature::Share)
            }
        }
    }

    /// Whether it has no steady state in a class whose backlog grows.
    pub fn needs_stability(self) -> bool {
        matches!(self.kind().1, Nature::Time | Nature::Count)
    }

    fn named(self, prefix: &str) -> String {
        match prefix {
            "" => self.words().0.into(),
            _ => format!("{prefix}.{}", self.words().0),
        }
    }

    /// The metric of the whole system.
    pub fn metric(self) -> Metric {
        let (averaging, nature) = self.kind();
        Metric::new(self.named(""), self.overall(), averaging, nature)
    }

    /// The metric of a class. `trouble` is the class's standing if its backlog is not steady.
    pub fn metric_of(self, index: usize, class: &Class, trouble: Option<&Standing>) -> Metric {
        let (averaging, nature) = self.kind();
        let is_absent = class.arrival == Arrival::Never;
        let standing = match trouble {
            _ if self == MaxThroughput => Standing::SolvedOnly("solved only".into()),
            Some(standing @ Standing::Unknown(_)) => standing.clone(),
            Some(standing) if self.needs_stability() => standing.clone(),
            _ if is_absent && averaging == Averaging::Observations => {
                Standing::SolvedOnly("no customer of this class arrives".into())
            }
            _ => Standing::Steady,
        };
        let least = if self == Growth {
            f64::NEG_INFINITY
        } else {
            0.0
        };
        Metric::new(self.named(&class.name), self.of(index), averaging, nature)
            .within(least, f64::INFINITY)
            .with_standing(standing)
            .fixed_if(is_absent || (self == Growth && trouble.is_none()))
    }

    /// Marks what the heavy tails of a system make infinite.
    pub fn with_tails(self, metric: Metric, tails: Tails) -> Metric {
        let Tails {
            own,
            queue,
            delay,
            is_wild,
            ..
        } = tails;
        // A long gap is a time without the class's own customers, so their averages do not feel it.
        let is_of_own_customers = self.kind().0 == Averaging::Observations
            && !matches!(self, OrbitAtArrivals | BusyPeriod);
        let cycle = if is_of_own_customers {
            tails.cycle
        } else {
            tails.cycle.min(tails.own_gaps)
        };
        let (finite, estimable) = match self {
            Completion | HoldTime | Interruptions => (own, own / 2.0),
            BusyPeriod => (queue, queue / 2.0),
            // One long service delays a number of customers in proportion to its length.
            Sojourn => (
                own.min(delay).min(queue - 1.0),
                (own.min(delay) / 2.0).min(queue / 2.0 - 1.0),
            ),
            Wait | FirstWait => (delay.min(queue - 1.0), (delay / 2.0).min(queue / 2.0 - 1.0)),
            _ if self.needs_stability() => (queue - 1.0, queue / 2.0 - 1.0),
            _ => (f64::INFINITY, f64::INFINITY),
        };
        let metric = match is_wild && self.needs_stability() {
            true => metric.with_caution(
                "rare, very long services make this interval cover less often than it says",
            ),
            false => metric,
        };
        let involves_waits = matches!(self, Sojourn | Wait | FirstWait | HoldWait | BusyPeriod);
        metric
            .with_blur(tails.blur.filter(|_| involves_waits))
            .with_tail(finite, if cycle > 2.0 { estimable } else { 0.0 })
    }
}

/// The names and meanings of a model's metrics.
pub fn glossary(
    classes: &[(&str, &[Measure])],
    overall: &[Measure],
) -> Vec<(String, &'static str)> {
    let mut entries = Vec::new();
    for (prefix, measures) in classes.iter().chain([&("", overall)]) {
        entries.extend(measures.iter().map(|m| (m.named(prefix), m.words().1)));
    }
    entries
}

/// The metrics of two classes that never queue, and so are always stable.
pub fn loss_metrics(
    classes: &[Class; 2],
    measures: [&[Measure]; 2],
    overall: &[Measure],
    is_main: impl Fn(Measure) -> bool,
) -> Vec<Metric> {
    let mut metrics = Vec::new();
    for (index, class) in classes.iter().enumerate() {
        let tails = Tails::without_queue(class, classes);
        for &measure in measures[index] {
            // Of the first class only the blocking is of much interest.
            let main = is_main(measure) && (index > 0 || measure == Blocking);
            metrics.push(
                measure.with_tails(measure.metric_of(index, class, None).main_if(main), tails),
            );
        }
    }
    let tails = Tails::without_queue(&classes[0], classes);
    let of_system = |measure: &Measure| measure.with_tails(measure.metric().main_if(false), tails);
    metrics.extend(overall.iter().map(of_system));
    metrics
}
