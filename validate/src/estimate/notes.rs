//! What a reader must know about an estimate from a log.

use crate::output::numbers::{significant, times};
use regenq_engine::internal::{Cutting, Drift, Layout, Observed, Weakness, WhyBatches};
use regenq_scenarios::internal::Group;

/// Negative values are pointed out if they are at most this share: they may stand for "none".
const ODD_SHARE: f64 = 0.1;

/// A series of a log, as far as notes speak of it.
pub struct Subject<'a> {
    pub group: &'a Group,
    pub observed: &'a Observed<'a>,
    pub layout: Layout,
    pub rows: u64,
    pub regenerates_at: f64,
}

impl Subject<'_> {
    pub fn has_cycles(&self) -> bool {
        matches!(self.observed.cutting(), Cutting::Cycles(_))
    }

    pub fn on_no_estimate(&self) -> String {
        match (self.layout, self.rows) {
            (Layout::Cycles, 0 | 1) => format!(
                "too few cycles: {} complete, and an interval needs at least 2",
                self.rows
            ),
            (Layout::Cycles, _) => "the cycles have no length".into(),
            (Layout::Timed, 2..) => "no time passes between the rows".into(),
            (_, 2..) => "its powers are past the range of numbers".into(),
            _ => format!(
                "too few rows: {}, and an interval needs at least 2",
                self.rows
            ),
        }
    }

    pub fn on_drift(&self) -> Option<String> {
        Some(match self.observed.drift()? {
            Drift::Trend(quarters) => {
                // Enough digits to tell them apart.
                let shown = |digits| quarters.map(|mean| significant(mean, digits));
                let digits = (3..15)
                    .find(|&digits| shown(digits).iter().any(|mean| *mean != shown(digits)[0]));
                let means = shown(digits.unwrap_or(15)).join(", ");
                format!(
                    "the series has a trend, or is too short; the means of its quarters are {means}"
                )
            }
            Drift::BetweenReplications => {
                "the replications differ by more than chance; are they runs of one system?".into()
            }
            Drift::LongWarmUp => "the series has hardly left its warm-up; run longer".into(),
            Drift::HeavyEnd { rows, without } => format!(
                "the last cycle is heavy and unfinished; without its {rows} rows the mean is {}, so the series may be growing",
                significant(without, 4)
            ),
        })
    }

    pub fn on_weakness(&self, weakness: Weakness) -> String {
        let pieces = if self.has_cycles() { "cycles" } else { "rows" };
        match weakness {
            Weakness::Few {
                pieces: count,
                least,
            } => {
                format!(
                    "too few {pieces} to trust the interval: {count}, where {least} is the least"
                )
            }
            Weakness::Short(longer) => {
                let longer = times(1.5 * longer);
                format!(
                    "too few {pieces} to trust the interval; it takes at least {longer} times as many"
                )
            }
            Weakness::HeavyTail(power) => format!(
                "the tail is too heavy to trust the interval; it falls like the power {}, so the variance of the estimate may be infinite",
                significant(power, 2)
            ),
            Weakness::Constant if self.has_cycles() => {
                "all cycles have the same ratio, so nothing shows how it varies".into()
            }
            Weakness::Constant => {
                "all batches have the same mean, so nothing shows how it varies".into()
            }
            Weakness::Unseen => "never or always so, and the interval is only a bound".into(),
        }
    }

    /// How the series was cut, into so many `pieces`.
    pub fn on_method(&self, pieces: u64) -> String {
        let replications = self.group.lanes.len();
        let (among, each) = match replications {
            0 | 1 => (String::new(), ""),
            count => (format!(" in {count} replications"), " of each"),
        };
        let (why, warm_up) = match self.observed.cutting() {
            Cutting::Batches { why, warm_up } => (why, warm_up),
            Cutting::Cycles(cycles) => {
                return match self.observed.rows_left_out() {
                    0 => format!("{cycles} cycles{among}"),
                    rows => format!(
                        "{cycles} cycles{among}; {rows} of {} rows lie outside the cycles",
                        self.rows
                    ),
                };
            }
        };
        let at = self.regenerates_at;
        let why = match why {
            WhyBatches::Seldom(0) => format!("the state never returns to {at}"),
            WhyBatches::Seldom(cycles) => {
                format!("the state returns to {at} only {cycles} time(s)")
            }
            WhyBatches::Dependent if self.layout == Layout::Cycles => {
                "the rows are not independent".into()
            }
            WhyBatches::Dependent => {
                format!("the cycles between returns to {at} are not independent")
            }
            WhyBatches::Unfinished => "too much lies outside complete cycles".into(),
        };
        let warm_up = match warm_up {
            0 => "no warm-up".into(),
            rows => format!("a warm-up of {rows} rows{each}"),
        };
        format!("{pieces} batches{among} and {warm_up} (MSER); used because {why}")
    }

    /// What became of odd cells.
    pub fn on_cells(&self) -> Vec<String> {
        let (rounding, blanks) = (self.observed.rounding(), self.group.blanks);
        let (negatives, least) = self.group.negatives;
        let are_odd = -least > rounding.within && (negatives as f64) < ODD_SHARE * self.rows as f64;
        let remarks = [
            (blanks > 0).then(|| {
                format!(
                    "{blanks} of {} observations are blank or NA, and left out",
                    self.rows + blanks
                )
            }),
            (rounding.rows > 0).then(|| {
                format!(
                    "{} values within {} of 0 count as 0",
                    rounding.rows,
                    significant(rounding.within, 2)
                )
            }),
            are_odd.then(|| {
                format!(
                    "{negatives} of the values are negative, down to {}",
                    significant(least, 6)
                )
            }),
        ];
        remarks.into_iter().flatten().collect()
    }
}
