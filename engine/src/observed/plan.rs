//! The choice between cycles, batches and replications, and the signs that a record is not steady.

use super::batches::{Sum, drifts, total_variance};
use super::cycles::Returns;
use super::path::{Path, Window};
use super::record::Layout;
use super::replications::order_matters;
use super::sums::Sums;
use super::warm_up::Course;
use crate::Summary;
use std::io;

/// With fewer cycles, an interval covers too rarely.
pub const LEAST_CYCLES: u64 = 100;
/// Fewer rows cannot show whether they are correlated.
pub const LEAST_ROWS: u64 = 200;
/// Replications of at most this many rows are too short for cycles or batches within them.
const FEW_ROWS: u64 = 20;
/// Fewer than `LEAST_CYCLES` cycles give way to batches if there are more than this many rows to each.
/// Fewer rows than this outside them are not looked into, as the interval is in doubt anyway.
const SELDOM: u64 = 20;
/// How many standard errors the unfinished cycles may move the mean before they are counted, before
/// the replications are too short for cycles, and before the only replication is in doubt.
const TO_COUNT: f64 = 0.2;
const TO_BIAS: f64 = 0.5;
const TO_DOUBT: f64 = 1.25;

/// Rows with a shorter memory are as good as independent.
const LEAST_MEMORY: f64 = 2.0;

/// The independent pieces of a record.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cutting {
    /// So many complete cycles.
    Cycles(u64),
    /// Batches.
    Batches {
        /// Why not cycles.
        why: WhyBatches,
        /// The rows that are left out at the start of each replication.
        warm_up: u64,
    },
    /// The replications, each of which has only a few rows.
    Replications,
}

/// Why cycles will not do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WhyBatches {
    /// There are only so many.
    Seldom(u64),
    /// They are not independent.
    Dependent,
    /// Too much lies outside the complete ones.
    Unfinished,
}

/// A sign that a record has no one steady state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Drift {
    /// The means of its quarters differ by more than chance.
    Trend([f64; 4]),
    /// So do those of its replications.
    BetweenReplications,
    /// The warm-up takes much of it.
    LongWarmUp,
    /// Most of its replications end before their warm-up does.
    ShortReplications,
    /// Its last cycle does not end.
    HeavyEnd {
        /// The rows of that cycle.
        rows: u64,
        /// The mean of the complete cycles.
        without: f64,
    },
}

pub struct Plan {
    pub cutting: Cutting,
    pub drift: Option<Drift>,
    pub window: Window,
    /// The mean of all rows.
    pub mean: f64,
    /// Roughly how many rows are worth one independent value.
    pub memory: f64,
}

impl Plan {
    /// A plan that finds out which rows to leave out.
    pub fn new(path: &Path) -> io::Result<Self> {
        Self::choose(path, true)
    }

    /// A plan that leaves out exactly the first `rows` of each replication.
    pub fn with_warm_up(path: &Path, rows: u64) -> io::Result<Self> {
        let mut plan = Self::choose(&path.without_first(rows), false)?;
        plan.window = path.after(rows);
        if let Cutting::Batches { warm_up, .. } = &mut plan.cutting {
            *warm_up = rows;
        }
        Ok(plan)
    }

    fn choose(path: &Path, seeks_warm_up: bool) -> io::Result<Self> {
        let course = Course::new(path)?;
        let mean = Sum::of(&course.stretches).mean();
        let rows = path.after(0).rows();
        let replications = path.rows.iter().filter(|&&rows| rows > 0).count();
        if replications > 1 && (path.longest() <= FEW_ROWS || rows < LEAST_ROWS) {
            let is_transient = seeks_warm_up && order_matters(path)?;
            return Ok(Self {
                cutting: Cutting::Replications,
                drift: is_transient.then_some(Drift::ShortReplications),
                window: path.after(0),
                mean,
                memory: 1.0,
            });
        }

        let in_batches = |plan: Self, why| plan.in_batches(path, &course, why, seeks_warm_up);
        let returns = Returns::new(path, mean)?;
        let mut plan = Self {
            cutting: Cutting::Cycles(returns.cycles),
            drift: None,
            window: returns.complete.clone(),
            mean,
            memory: memory(path)?,
        };
        let cycles = returns.cycles;
        let is_seldom = cycles < 2 || (cycles < LEAST_CYCLES && rows > SELDOM * cycles);
        if is_seldom && path.layout != Layout::Cycles {
            return in_batches(plan, WhyBatches::Seldom(cycles));
        }

        if cycles < LEAST_CYCLES && rows - plan.window.rows() < SELDOM {
            return Ok(plan);
        }

        let complete = Sums::new(path, &returns.complete, Summary::Mean, true)?;
        let whole = Sums::new(path, &returns.with_unfinished, Summary::Mean, false)?;
        let without = complete.total().mean();
        let error = complete
            .cycles
            .spread()
            .map_or(f64::INFINITY, |spread| spread.error);
        let shift = (whole.total().mean() - without).abs() / (error + 1e-12 * without.abs());
        let replications = replications as f64;
        if replications == 1.0 && shift > TO_DOUBT {
            plan = in_batches(plan, WhyBatches::Unfinished)?;
            let rows = whole.rows - complete.rows;
            plan.drift.get_or_insert(Drift::HeavyEnd { rows, without });
            return Ok(plan);
        }
        // Each replication cuts a long cycle short. That bias adds up, and chance does not.
        let are_short = shift > TO_BIAS || replications * replications * plan.memory > rows as f64;
        let has_ends = replications > 1.0 && path.layout != Layout::Cycles;
        if (has_ends && are_short) || 2 * complete.rows < rows {
            return in_batches(plan, WhyBatches::Unfinished);
        }
        if cycles >= LEAST_CYCLES {
            if returns.are_dependent(&complete) {
                return in_batches(plan, WhyBatches::Dependent);
            }
            plan.drift = drift_of(path, &course.stretches, &whole);
            if shift > TO_COUNT {
                plan.window = returns.with_unfinished;
            }
        }
        Ok(plan)
    }

    /// The stretches to leave out as the warm-up, and a doubt if the replications are too short for it.
    fn warm_up(&self, path: &Path, course: &Course) -> (usize, Option<Drift>) {
        let length = path.median_length();
        let stretches = course.stretches_within(length);
        let mut cut = course.warm_up(stretches);
        if self.memory > LEAST_MEMORY {
            // What is left of the start is the same in every replication, so more of them need less of it.
            let rows = self.memory * libm::log(path.rows.len() as f64) / 1.5;
            cut = cut.max(course.stretches_in(rows));
        }
        if cut >= stretches && length < path.longest() {
            // The few long replications must not stand for all.
            return (0, Some(Drift::ShortReplications));
        }
        let is_long = 2 * cut > stretches;
        (cut.min(stretches / 2), is_long.then_some(Drift::LongWarmUp))
    }

    fn in_batches(
        mut self,
        path: &Path,
        course: &Course,
        why: WhyBatches,
        seeks_warm_up: bool,
    ) -> io::Result<Self> {
        let (mut cut, doubt) = match seeks_warm_up {
            true => self.warm_up(path, course),
            false => (0, None),
        };
        let kept = Sums::new(
            path,
            &path.after(course.rows_before(cut)),
            Summary::Mean,
            false,
        )?;
        self.drift = drift_of(path, &course.stretches[cut..], &kept);
        if let Some(Drift::Trend(_)) = self.drift {
            // A series that does not settle has no warm-up.
            (self.drift, cut) = (Some(trend(&course.stretches)), 0);
        }
        self.drift = match doubt {
            Some(Drift::ShortReplications) => doubt,
            _ => self.drift.or(doubt),
        };
        let warm_up = course.rows_before(cut);
        self.cutting = Cutting::Batches { why, warm_up };
        self.window = path.after(warm_up);
        Ok(self)
    }

    pub fn has_cycles(&self) -> bool {
        matches!(self.cutting, Cutting::Cycles(_))
    }
}

/// Measured on the second halves, which the start has not touched.
fn memory(path: &Path) -> io::Result<f64> {
    let window = Window(path.rows.iter().map(|&rows| rows / 2..rows).collect());
    let sums = Sums::new(path, &window, Summary::Mean, false)?;
    if sums.range.0 >= sums.range.1 {
        return Ok(1.0);
    }
    let (total, mut squares) = (sums.total(), 0.0);
    path.each(&window, |step| {
        let deviation = step.reward(Summary::Mean) - total.mean() * step.weight;
        squares += deviation * deviation;
    })?;
    Ok((total_variance(&sums.stretches) / squares)
        .max(1.0)
        .min(sums.rows as f64))
}

/// `course` has the replications side by side, and `sums` one after another.
fn drift_of(path: &Path, course: &[Sum], sums: &Sums) -> Option<Drift> {
    match path.rows.len() {
        1 => drifts(&sums.stretches, &[]).then(|| trend(&sums.stretches)),
        _ if drifts(course, &sums.replications) => Some(trend(course)),
        _ => drifts(&sums.stretches, &[]).then_some(Drift::BetweenReplications),
    }
}

fn trend(sums: &[Sum]) -> Drift {
    let start = |quarter: usize| quarter * sums.len() / 4;
    Drift::Trend([0, 1, 2, 3].map(|part| Sum::of(&sums[start(part)..start(part + 1)]).mean()))
}
