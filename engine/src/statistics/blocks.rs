//! The record of a run: a bounded number of independent blocks.
//!
//! A sum of whole cycles is as good as a cycle, so neighbours are added up as the run grows.
//! That leaves the event loop nothing to do at a regeneration but count it.

use crate::Counts;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Block {
    pub counts: Counts,
    pub columns: Vec<f64>,
}

impl Block {
    pub fn absorb(&mut self, other: &Block) {
        self.counts.add(&other.counts);
        for (sum, addition) in self.columns.iter_mut().zip(&other.columns) {
            *sum += addition;
        }
    }
}

pub(crate) struct Blocks {
    pub list: Vec<Block>,
    pub total: Counts,
    capacity: usize,
    least_events: u64,
}

impl Blocks {
    pub fn new(capacity: usize) -> Self {
        Self {
            list: Vec::new(),
            total: Counts::default(),
            capacity,
            least_events: 0,
        }
    }

    pub fn push(&mut self, block: Block) {
        self.total.add(&block.counts);
        self.append(block);
        if self.list.len() > self.capacity {
            self.least_events = 2 * self.total.events / self.capacity as u64;
            for block in std::mem::take(&mut self.list) {
                self.append(block);
            }
        }
    }

    fn append(&mut self, block: Block) {
        match self.list.last_mut() {
            Some(last) if last.counts.events < self.least_events => last.absorb(&block),
            _ => self.list.push(block),
        }
    }
}

/// The correlation between neighbours, of each reward less its share of the total. It is 0 for
/// rewards that do not vary.
pub(crate) fn lag_correlation(rewards: &[f64], lengths: &[f64]) -> f64 {
    let ratio = rewards.iter().sum::<f64>() / lengths.iter().sum::<f64>();
    let pairs = rewards.iter().zip(lengths);
    let deviations: Vec<f64> = pairs
        .map(|(reward, length)| reward - ratio * length)
        .collect();
    let variance: f64 = deviations.iter().map(|d| d * d).sum();
    let covariance: f64 = deviations.windows(2).map(|pair| pair[0] * pair[1]).sum();
    let size: f64 = rewards.iter().map(|reward| reward.abs()).sum();
    // Smaller deviations are rounding, by which constant times slowly drift against each other.
    if variance.sqrt() > 1e-8 * size {
        covariance / variance
    } else {
        0.0
    }
}
