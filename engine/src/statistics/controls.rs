//! Control variates: removing the part of each sum that the luck of the draws explains.
//!
//! A control is a sum of (draw − its mean), each times something known before the draw. Its mean
//! is 0 whatever the process does, so subtracting a multiple of it cannot hide a fault.

use super::Block;

/// Regression needs many more blocks than controls.
const BLOCKS_PER_CONTROL: usize = 16;

/// The least-squares fit of any column on the controls, which are the last columns of a block.
pub(crate) struct Regression {
    /// An orthonormal basis of the controls.
    basis: Vec<Vec<f64>>,
    /// For each block, one over the share of its error that its residual shows.
    pub inflation: Vec<f64>,
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(x, y)| x * y).sum()
}

impl Regression {
    pub fn new(blocks: &[Block], controls: usize) -> Option<Self> {
        if controls == 0 || blocks.len() < BLOCKS_PER_CONTROL * controls {
            return None;
        }
        let width = blocks[0].columns.len();
        let mut regression = Self {
            basis: Vec::new(),
            inflation: Vec::new(),
        };
        for column in width - controls..width {
            let values: Vec<f64> = blocks.iter().map(|block| block.columns[column]).collect();
            let rest = regression.residuals(&values);
            let size = dot(&rest, &rest).sqrt();
            if size <= 1e-6 * dot(&values, &values).sqrt() {
                continue;
            }
            let unit: Vec<f64> = rest.iter().map(|value| value / size).collect();
            // A control that lives in a few blocks would just erase those blocks.
            if unit.iter().all(|value| value * value < 0.5) {
                regression.basis.push(unit);
            }
        }
        for block in 0..blocks.len() {
            let leverage: f64 = regression.basis.iter().map(|u| u[block] * u[block]).sum();
            regression.inflation.push(1.0 / (1.0 - leverage).max(0.1));
        }
        Some(regression)
    }

    pub fn residuals(&self, values: &[f64]) -> Vec<f64> {
        let mut rest = values.to_vec();
        for unit in &self.basis {
            let coefficient = dot(unit, &rest);
            for (value, part) in rest.iter_mut().zip(unit) {
                *value -= coefficient * part;
            }
        }
        rest
    }
}
