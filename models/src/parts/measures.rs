//! The measures that a station reports. A model declares any others beside its own code.

use super::measure::{Measure, Role, TailRule};

/// Time from arrival to departure.
pub const SOJOURN: Measure = Measure::time("sojourn", "time from arrival to departure");
/// All time out of service.
pub const WAIT: Measure =
    Measure::time("wait", "all time out of service").with_tail_rule(TailRule::Wait);
/// Time until service first starts.
pub const FIRST_WAIT: Measure =
    Measure::time("first_wait", "time until service first starts").with_tail_rule(TailRule::Wait);
/// Time from the first service to departure.
pub const COMPLETION: Measure =
    Measure::time("completion", "time from the first service to departure")
        .with_tail_rule(TailRule::Service);
/// Breaks in a customer's service.
pub const INTERRUPTIONS: Measure =
    Measure::observed_count("interruptions", "breaks in a customer's service")
        .with_tail_rule(TailRule::Service);
/// Customers present, averaged over time.
pub const NUMBER: Measure =
    Measure::count("number", "customers present, averaged over time").with_role(Role::Population);
/// Customers waiting, averaged over time.
pub const QUEUE: Measure = Measure::count("queue", "customers waiting, averaged over time");
/// Completions per unit time.
pub const THROUGHPUT: Measure = Measure::rate("throughput", "completions per unit time");
/// Share of arrivals refused.
pub const BLOCKING: Measure = Measure::share("blocking", "share of arrivals refused");
/// Share of those admitted that are cut off.
pub const DROPPED: Measure = Measure::share("dropped", "share of those admitted that are cut off");
/// Growth of the backlog per unit time.
pub const GROWTH: Measure =
    Measure::rate("growth", "growth of the backlog per unit time").with_role(Role::Growth);
/// Arrival rate at the stability limit (solved only).
pub const MAX_THROUGHPUT: Measure = Measure::rate(
    "max_throughput",
    "arrival rate at the stability limit (solved only)",
)
.with_role(Role::StabilityLimit);
/// Share of the capacity in use.
pub const UTILIZATION: Measure = Measure::time_share("utilization", "share of the capacity in use");
/// Share of time with nobody present.
pub const EMPTY: Measure = Measure::time_share("empty", "share of time with nobody present");
/// Share of those admitted that give up waiting.
pub const ABANDONED: Measure =
    Measure::share("abandoned", "share of those admitted that give up waiting");
/// Time of all who are admitted until service starts or they give up.
pub const TIME_IN_QUEUE: Measure = Measure::time(
    "time_in_queue",
    "time of all who are admitted until service starts or they give up",
)
.with_tail_rule(TailRule::Wait);
/// Time since the freshest completed customer arrived, averaged over time.
pub const AGE: Measure = Measure::age(
    "age",
    "time since the freshest completed customer arrived, averaged over time",
);
/// That age just before each completion that lowers it.
pub const PEAK_AGE: Measure = Measure::time(
    "peak_age",
    "that age just before each completion that lowers it",
)
.with_tail_rule(TailRule::PeakAge);
