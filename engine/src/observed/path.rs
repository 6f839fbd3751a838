//! The rows of a record with their weights, whatever its layout.

use super::record::{Entry, Layout, Record};
use crate::Summary;
use std::io;
use std::ops::Range;

/// Numbers that differ from another by rounding alone.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rounding {
    /// The greatest such difference.
    pub within: f64,
    /// The rows that have one.
    pub rows: u64,
}

#[derive(Clone, Copy)]
pub struct Step {
    pub replication: usize,
    /// Its number within the replication, from 0.
    pub row: u64,
    pub value: f64,
    pub weight: f64,
    /// The value times the weight. A cycle may have one without any length.
    amount: f64,
    pub starts_cycle: bool,
}

impl Step {
    /// What it adds to the numerator of a mean, a moment or a probability.
    #[inline]
    pub fn reward(&self, summary: Summary) -> f64 {
        match summary {
            Summary::Moment(order) => (1..order).fold(self.amount, |power, _| power * self.value),
            Summary::Probability(comparison, threshold) => {
                self.weight * f64::from(comparison.holds_to_rounding(self.value, threshold))
            }
            _ => self.amount,
        }
    }
}

/// The rows that are used of each replication.
#[derive(Clone)]
pub struct Window(pub Vec<Range<u64>>);

impl Window {
    pub fn rows(&self) -> u64 {
        self.0.iter().map(|rows| rows.end - rows.start).sum()
    }
}

pub struct Path<'a> {
    pub record: &'a dyn Record,
    pub layout: Layout,
    pub rows: Vec<u64>,
    pub regenerates_at: f64,
    pub value_rounding: Rounding,
    pub state_rounding: Rounding,
    /// The rows of the record that come before row 0 of each replication.
    skipped: u64,
}

impl<'a> Path<'a> {
    pub fn new(record: &'a dyn Record, regenerates_at: f64) -> Self {
        Self {
            record,
            layout: record.layout(),
            rows: record.rows(),
            regenerates_at,
            value_rounding: Rounding::default(),
            state_rounding: Rounding::default(),
            skipped: 0,
        }
    }

    /// The path as if the first rows of each replication had not been recorded.
    pub fn without_first(&self, skipped: u64) -> Self {
        let left = |rows: &u64| rows.saturating_sub(skipped);
        Self {
            rows: self.rows.iter().map(left).collect(),
            skipped,
            ..*self
        }
    }

    /// All of each replication but its first rows.
    pub fn after(&self, warm_up: u64) -> Window {
        Window(
            self.rows
                .iter()
                .map(|&rows| warm_up.min(rows)..rows)
                .collect(),
        )
    }

    pub fn longest(&self) -> u64 {
        self.rows.iter().copied().max().unwrap_or(0)
    }

    /// The median length of the replications; of two middle ones, the longer.
    pub fn median_length(&self) -> u64 {
        let mut lengths = self.rows.clone();
        lengths.sort_unstable();
        lengths.get(lengths.len() / 2).copied().unwrap_or(0)
    }

    pub fn each(&self, window: &Window, mut visit: impl FnMut(Step)) -> io::Result<()> {
        for (replication, rows) in window.0.iter().enumerate() {
            self.each_of(replication, |step| {
                if rows.contains(&step.row) {
                    visit(step);
                }
            })?;
        }
        Ok(())
    }

    /// A row's weight may depend on the next one, so each is held back until that has come.
    fn each_of(&self, replication: usize, mut visit: impl FnMut(Step)) -> io::Result<()> {
        let (mut held, mut row, mut was_there) = (None::<Entry>, 0, false);
        let mut release = |entry: Entry, until: f64| {
            let is_there = (entry.state - self.regenerates_at).abs() <= self.state_rounding.within;
            let is_zero = entry.value.abs() <= self.value_rounding.within;
            let value = if is_zero { 0.0 } else { entry.value };
            let mut step = Step {
                replication,
                row,
                value,
                weight: 1.0,
                amount: value,
                starts_cycle: is_there,
            };
            match self.layout {
                Layout::Observations => {}
                Layout::Timed => {
                    step.weight = until - entry.time;
                    step.amount = value * step.weight;
                    step.starts_cycle &= !was_there;
                }
                Layout::Cycles => {
                    step.weight = entry.time;
                    step.value = if entry.time > 0.0 {
                        value / entry.time
                    } else {
                        0.0
                    };
                    step.starts_cycle = true;
                }
            }
            visit(step);
            (row, was_there) = (row + 1, is_there);
        };
        let mut to_skip = self.skipped;
        self.record.replay(replication, &mut |entries| {
            let skipped = to_skip.min(entries.len() as u64);
            to_skip -= skipped;
            for entry in &entries[skipped as usize..] {
                if let Some(before) = held.replace(*entry) {
                    release(before, entry.time);
                }
            }
        })?;
        if let Some(last) = held {
            release(last, last.time);
        }
        Ok(())
    }
}
