//! Turns what a process reports into the sums of one block.
//!
//! A block is a row of numbers. Each query has a run of columns in it: the total weight, then
//! the weighted sum (for a quantile, the weight above each rung of its ladder).

use crate::statistics::{Ladder, Tally};
use crate::{Averaging, Query, Summary};

/// How many values a pilot run keeps to place the ladder of a quantile.
const MOST_PILOT_VALUES: usize = 1 << 17;

#[derive(Clone, Default)]
struct Series {
    /// Whether some probe needs each value, and not just their sum.
    probed: bool,
    sum: f64,
    count: f64,
    level: f64,
    since: f64,
}

pub(crate) enum Probe {
    Mean,
    Sum(f64),
    Quantile(Box<Tally>),
    /// Values and weights, kept as they are until a ladder exists.
    Pilot(Vec<(f64, f64)>),
}

pub(crate) struct Recorder {
    series: Vec<Series>,
    /// Bit `i` is set if some wanted series has a number that leaves `i` when divided by 32. Where
    /// that remainder is known when compiling, an unwanted report costs one test of one bit.
    remainders: u32,
    pub probes: Vec<(Query, Probe)>,
}

impl Recorder {
    /// `ladders` has one entry per query, or none at all in a pilot run.
    pub fn new(queries: &[Query], ladders: &[Option<Ladder>]) -> Self {
        let count = queries.iter().map(|query| query.series + 1).max();
        let mut series = vec![Series::default(); count.unwrap_or(0)];
        let mut probes = Vec::new();
        for (index, &query) in queries.iter().enumerate() {
            let probe = match (query.summary, ladders.get(index)) {
                (Summary::Mean, _) => Probe::Mean,
                (_, Some(Some(ladder))) => Probe::Quantile(Box::new(Tally::new(ladder))),
                (Summary::Quantile(_), _) => Probe::Pilot(Vec::new()),
                _ => Probe::Sum(0.0),
            };
            series[query.series].probed |= !matches!(probe, Probe::Mean);
            probes.push((query, probe));
        }
        let remainders = queries
            .iter()
            .fold(0, |bits, query| bits | 1 << (query.series % 32));
        Self {
            series,
            remainders,
            probes,
        }
    }

    #[inline(always)]
    pub fn wants(&self, index: usize) -> bool {
        self.remainders & 1 << (index % 32) != 0
    }

    /// Summing a series that nobody reads is cheaper than making sure that somebody does.
    #[inline(always)]
    fn maybe_wanted(&mut self, index: usize) -> Option<&mut Series> {
        if self.wants(index) {
            self.series.get_mut(index)
        } else {
            None
        }
    }

    #[inline(always)]
    pub fn observe(&mut self, index: usize, value: f64) {
        if let Some(series) = self.maybe_wanted(index) {
            series.sum += value;
            series.count += 1.0;
            if series.probed {
                self.probe(index, value, 1.0);
            }
        }
    }

    #[inline(always)]
    pub fn set_level(&mut self, index: usize, level: f64, now: f64) {
        if let Some(series) = self.maybe_wanted(index) {
            let (old_level, duration) = (series.level, now - series.since);
            series.sum += old_level * duration;
            (series.level, series.since) = (level, now);
            if series.probed {
                self.probe(index, old_level, duration);
            }
        }
    }

    #[cold]
    #[inline(never)]
    fn probe(&mut self, series: usize, value: f64, weight: f64) {
        let concerned = self.probes.iter_mut();
        for (query, probe) in concerned.filter(|(query, _)| query.series == series) {
            match (probe, query.summary) {
                (Probe::Sum(sum), Summary::Moment(order)) => {
                    *sum += (0..order).fold(weight, |product, _| product * value);
                }
                (Probe::Sum(sum), Summary::Probability(comparison, threshold)) => {
                    *sum += weight * f64::from(comparison.holds(value, threshold));
                }
                (Probe::Quantile(tally), _) => tally.record(value, weight),
                (Probe::Pilot(values), _) => {
                    if values.len() == MOST_PILOT_VALUES {
                        values.drain(..MOST_PILOT_VALUES / 2);
                    }
                    values.push((value, weight));
                }
                _ => {}
            }
        }
    }

    pub fn shift_clock(&mut self, by: f64) {
        self.series.iter_mut().for_each(|series| series.since -= by);
    }

    /// Ends a block that lasted `duration`, and returns its columns.
    pub fn take_block(&mut self, now: f64, duration: f64) -> Vec<f64> {
        for probe in 0..self.probes.len() {
            let query = self.probes[probe].0;
            if query.averaging == Averaging::Time {
                self.set_level(query.series, self.series[query.series].level, now);
            }
        }
        let mut columns = Vec::with_capacity(2 * self.probes.len());
        for (query, probe) in &mut self.probes {
            let series = &self.series[query.series];
            columns.push(match query.averaging {
                Averaging::Observations => series.count,
                Averaging::Time | Averaging::Rate => duration,
            });
            match probe {
                Probe::Mean | Probe::Pilot(_) => columns.push(series.sum),
                Probe::Sum(sum) => columns.push(std::mem::take(sum)),
                Probe::Quantile(tally) => tally.take_rungs(&mut columns),
            }
        }
        for series in &mut self.series {
            (series.sum, series.count) = (0.0, 0.0);
        }
        columns
    }
}
