//! Elimination within a dense matrix of rates.

use crate::budget::must_stop;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, Par};

/// States are eliminated this many at a time, so that most work is one matrix product.
const PANEL: usize = 16;
/// A state whose rate to all the remaining ones is below this has in effect none.
const LEAST_OUTFLOW: f64 = 1e-240;
/// Smaller numbers are flushed to 0 before they become subnormal, which is slow.
const LEAST_KEPT: f64 = 1e-290;

/// The rates among some states, row by row. The diagonal means nothing until a state is
/// eliminated; then it holds the state's total rate out.
#[derive(Default)]
pub struct Front {
    size: usize,
    rates: Vec<f64>,
}

impl Front {
    pub fn reset(&mut self, size: usize) {
        self.size = size;
        self.rates.clear();
        self.rates.resize(size * size, 0.0);
    }

    pub fn add(&mut self, from: usize, to: usize, rate: f64) {
        self.rates[from * self.size + to] += rate;
    }

    pub fn add_block(&mut self, indices: &[usize], rates: &[f64]) {
        for (&from, additions) in indices.iter().zip(rates.chunks(indices.len())) {
            let row = &mut self.rates[from * self.size..][..self.size];
            for (&to, addition) in indices.iter().zip(additions) {
                row[to] += addition;
            }
        }
    }

    /// Reroutes all flow around the first `count` states, or names one that has no way out. An
    /// interruption looks like that too.
    pub fn eliminate(&mut self, count: usize) -> Result<(), usize> {
        for first in (0..count).step_by(PANEL) {
            if must_stop() {
                return Err(first);
            }
            let end = count.min(first + PANEL);
            self.eliminate_panel(first, end)?;
            let all = MatMut::from_row_major_slice_mut(&mut self.rates, self.size, self.size);
            let (_, onward, inward, rest) = all.split_at_mut(end, end);
            let (inward, onward) = (
                inward.subcols_mut(first, end - first),
                onward.subrows_mut(first, end - first),
            );
            matmul(rest, Accum::Add, inward, onward, 1.0, Par::Seq);
        }
        Ok(())
    }

    /// Turns the panel's rows into the probabilities of the next state, and finishes its columns.
    fn eliminate_panel(&mut self, first: usize, end: usize) -> Result<(), usize> {
        let size = self.size;
        let (panel, below) = self.rates[first * size..].split_at_mut((end - first) * size);
        for state in first..end {
            let (row, later_rows) = panel[(state - first) * size..].split_at_mut(size);
            let outflow: f64 = row[state + 1..].iter().sum();
            if outflow < LEAST_OUTFLOW {
                return Err(state);
            }
            row[state] = outflow;
            let onward = &mut row[state + 1..];
            for rate in onward.iter_mut() {
                *rate = if *rate < LEAST_KEPT {
                    0.0
                } else {
                    *rate / outflow
                };
            }
            for later in later_rows.chunks_mut(size) {
                reroute(later[state], onward, &mut later[state + 1..]);
            }
        }
        for later in below.chunks_mut(size) {
            for (state, row) in (first..end).zip(panel.chunks(size)) {
                reroute(
                    later[state],
                    &row[state + 1..end],
                    &mut later[state + 1..end],
                );
            }
        }
        Ok(())
    }

    /// For each eliminated state, its column: the rates into it from the states after it.
    pub fn take_inflows(&self, count: usize) -> Vec<f64> {
        let mut inflows = vec![0.0; count * self.size];
        for (from, row) in self.rates.chunks(self.size).enumerate() {
            for (to, &rate) in row[..count].iter().enumerate() {
                inflows[to * self.size + from] = rate;
            }
        }
        inflows
    }

    /// The rates among the states from `first` on.
    pub fn leftover(&self, first: usize) -> Vec<f64> {
        let mut rates = Vec::with_capacity((self.size - first).pow(2));
        for row in self.rates.chunks(self.size).skip(first) {
            rates.extend_from_slice(&row[first..]);
        }
        rates
    }
}

#[inline]
fn reroute(rate_in: f64, onward: &[f64], rates: &mut [f64]) {
    if rate_in >= LEAST_KEPT {
        for (rate, probability) in rates.iter_mut().zip(onward) {
            *rate += rate_in * probability;
        }
    }
}
