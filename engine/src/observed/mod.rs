//! Intervals from data that somebody else has recorded.
//!
//! Nothing is known of the system, and no second run can be asked for. So the data are read
//! several times: to see what they are, to choose between cycles and batches, and for each estimate.

mod batches;
mod cycles;
mod interval;
mod path;
mod plan;
mod quantile;
mod record;
mod replications;
mod rounding;
mod sketch;
mod sums;
mod tail;
mod trust;
mod warm_up;

pub use interval::Reading;
pub use path::Rounding;
pub use plan::{Cutting, Drift, WhyBatches};
pub use record::{Entry, Layout, Record};
pub use sketch::{Bin, Sketch, Stretch};
pub use trust::Weakness;

use crate::{Options, Summary};
use batches::Sum;
use path::Path;
use plan::Plan;
use std::io;

/// A record, and how it is best cut into independent pieces.
pub struct Observed<'a> {
    path: Path<'a>,
    plan: Plan,
}

impl<'a> Observed<'a> {
    /// Examines a record whose cycles start where its state is `regenerates_at`.
    ///
    /// `warm_up` is the number of rows to leave out of each replication, if the user has chosen it.
    pub fn new(
        record: &'a dyn Record,
        regenerates_at: f64,
        warm_up: Option<u64>,
    ) -> io::Result<Self> {
        let mut path = Path::new(record, regenerates_at);
        rounding::allow_for(&mut path)?;
        let plan = match warm_up {
            Some(rows) => Plan::with_warm_up(&path, rows)?,
            None => Plan::new(&path)?,
        };
        Ok(Self { path, plan })
    }

    /// Into what it is cut, and why.
    pub fn cutting(&self) -> Cutting {
        self.plan.cutting
    }

    /// What shows that it is not in one steady state.
    pub fn drift(&self) -> Option<Drift> {
        self.plan.drift
    }

    /// The rows that enter no estimate.
    pub fn rows_left_out(&self) -> u64 {
        self.path.rows.iter().sum::<u64>() - self.plan.window.rows()
    }

    /// The replications of which no row enters an estimate.
    pub fn replications_left_out(&self) -> usize {
        let windows = self.plan.window.0.iter();
        windows.filter(|rows| rows.is_empty()).count()
    }

    /// The plain statistic of all rows, without an interval; `None` if they have no weight.
    pub fn of_all_rows(&self, summary: Summary) -> io::Result<Option<f64>> {
        let all = self.path.after(0);
        if let Summary::Quantile(level) = summary {
            return quantile::select(&self.path, &all, level);
        }
        let mut total = Sum::default();
        self.path
            .each(&all, |step| total.add(step.reward(summary), step.weight))?;
        Ok(Some(total.mean()).filter(|mean| mean.is_finite()))
    }

    /// The values that were taken for 0.
    pub fn rounding(&self) -> Rounding {
        self.path.value_rounding
    }

    /// `None` without two pieces of some length.
    pub fn estimate(&self, summary: Summary, options: &Options) -> io::Result<Option<Reading>> {
        match summary {
            Summary::Quantile(level) => quantile::estimate(&self.path, &self.plan, level, options),
            _ => interval::estimate(&self.path, &self.plan, summary, options),
        }
    }

    /// Visits the reward and the length of each complete cycle of a series.
    pub fn each_cycle(&self, mut visit: impl FnMut(f64, f64)) -> io::Result<()> {
        let mut cycle = None::<Sum>;
        self.path.each(&self.path.after(0), |step| {
            if step.row == 0 {
                cycle = None;
            }
            if step.starts_cycle
                && let Some(ended) = cycle.replace(Sum::default())
            {
                visit(ended.reward, ended.weight);
            }
            if let Some(cycle) = &mut cycle {
                cycle.add(step.reward(Summary::Mean), step.weight);
            }
        })
    }

    /// What there is to plot.
    pub fn sketch(&self) -> io::Result<Sketch> {
        Sketch::new(&self.path, &self.plan)
    }
}
