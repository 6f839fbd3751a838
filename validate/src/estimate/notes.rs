//! What a reader must know about an estimate from a log.

use crate::output::numbers::{significant, times};
use regenq_engine::Summary;
use regenq_engine::internal::{Cutting, Drift, Layout, Observed, Weakness, WhyBatches};
use regenq_scenarios::internal::{Group, Log};
use std::io;

/// Negative values are pointed out if they are at most this share: they may stand for "none".
const ODD_SHARE: f64 = 0.1;

/// A series of a log, as far as notes speak of it.
pub struct Subject<'a> {
    pub log: &'a Log,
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
        let kept = self.rows - self.observed.rows_left_out();
        if let Some(warm_up) = self.log.warm_up.filter(|_| kept < self.rows.min(2)) {
            return format!(
                "a warm-up of {warm_up} rows leaves {kept} of {} rows, and an interval needs at least 2",
                self.rows
            );
        }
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
            Drift::ShortReplications => {
                let option = self.log.spelling.map(|spelling| {
                    let option = spelling.number_option("warmup", 0);
                    format!(", or give {option} for the mean of runs as short as these")
                });
                format!(
                    "most replications end before their warm-up does; run them longer{}",
                    option.unwrap_or_default()
                )
            }
            Drift::HeavyEnd { rows, without } => format!(
                "the last cycle is heavy and unfinished; without its {rows} rows the mean is {}, so the series may be growing",
                significant(without, 4)
            ),
        })
    }

    pub fn on_weakness(&self, weakness: Weakness) -> String {
        /// This many independent values of an ordinary distribution would be ample.
        const MANY: u64 = 4000;
        let pieces = match self.observed.cutting() {
            Cutting::Cycles(_) => "cycles",
            Cutting::Batches { .. } => "rows",
            Cutting::Replications => "replications",
        };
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
                let cause = match self.observed.cutting() {
                    Cutting::Cycles(MANY..) => {
                        "; a few unusual cycles, as in an incident, decide the estimate"
                    }
                    Cutting::Batches { .. } if self.rows >= MANY => {
                        "; the rows are strongly correlated, or a few of them, as in an incident, decide the estimate"
                    }
                    _ => "",
                };
                format!(
                    "too few {pieces} to trust the interval; it takes at least {longer} times as many{cause}"
                )
            }
            Weakness::HeavyTail(power) => format!(
                "the tail is too heavy to trust the interval; it falls like the power {}, so the variance of the estimate may be infinite",
                significant(power, 2)
            ),
            Weakness::Constant if self.has_cycles() => {
                "all cycles have the same ratio, so nothing shows how it varies".into()
            }
            Weakness::Constant if self.observed.cutting() == Cutting::Replications => {
                "all replications have the same mean, so nothing shows how it varies".into()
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
        let warm_up = |rows: u64| match rows {
            0 => "no warm-up".into(),
            1 => format!("a warm-up of 1 row{each}"),
            rows => format!("a warm-up of {rows} rows{each}"),
        };
        let chosen = self
            .log
            .warm_up
            .map(|rows| format!(" and {}", warm_up(rows)));
        let (why, found) = match (self.observed.cutting(), &chosen) {
            (Cutting::Batches { why, warm_up }, _) => (why, warm_up),
            (Cutting::Replications, _) => {
                let chosen = chosen.unwrap_or_default();
                return format!("Student's interval from {pieces} replications{chosen}");
            }
            (Cutting::Cycles(_), Some(chosen)) => return format!("{pieces} cycles{among}{chosen}"),
            (Cutting::Cycles(cycles), None) => {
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
        let warm_up = chosen.unwrap_or_else(|| format!(" and {} (MSER)", warm_up(found)));
        format!("{pieces} batches{among}{warm_up}; used because {why}")
    }

    /// What all rows give, if the estimate leaves some out.
    pub fn on_rows_left_out(&self, summary: Summary) -> io::Result<Option<String>> {
        if self.observed.rows_left_out() == 0 {
            return Ok(None);
        }
        let lost = match (
            self.observed.replications_left_out(),
            self.group.lanes.len(),
        ) {
            (0, _) | (_, 1) => String::new(),
            (lost, all) => format!("{lost} of {all} replications are left out whole; "),
        };
        let statistic = match summary {
            Summary::Mean if self.layout == Layout::Timed => "time average",
            Summary::Mean => "mean",
            Summary::Quantile(_) => "quantile",
            Summary::Probability(..) => "fraction",
            _ => "moment",
        };
        Ok(self.observed.of_all_rows(summary)?.map(|value| {
            let (rows, value) = (self.rows, significant(value, 6));
            format!("{lost}the plain {statistic} of all {rows} rows is {value}")
        }))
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
