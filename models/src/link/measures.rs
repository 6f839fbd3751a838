//! What a link measures beyond a station.

use crate::parts::Measure;
use crate::parts::measure::TailRule;

/// Time until the packet first holds the server.
pub const HOLD_WAIT: Measure =
    Measure::time("hold_wait", "time until the packet first holds the server")
        .with_tail_rule(TailRule::Wait);
/// Time from first holding the server to departure.
pub const HOLD_TIME: Measure =
    Measure::time("hold_time", "time from then to departure").with_tail_rule(TailRule::Service);
/// Length of a stretch with somebody present.
pub const BUSY_PERIOD: Measure =
    Measure::time("busy_period", "length of a stretch with somebody present")
        .with_tail_rule(TailRule::BusyPeriod);
/// Fraction of time that the link is up.
pub const AVAILABILITY: Measure =
    Measure::time_share("availability", "share of time that the link is up");
/// Fraction of time empty with the primary absent.
pub const EMPTY_OVERLAY: Measure = Measure::time_share(
    "empty_overlay",
    "share of time empty with the primary absent",
);
/// Fraction of time empty with the primary present.
pub const EMPTY_UNDERLAY: Measure = Measure::time_share(
    "empty_underlay",
    "share of time empty with the primary present",
);
