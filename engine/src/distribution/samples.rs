//! Measured values as a law.

/// The values in rising order, with the moments that a run asks for again and again.
#[derive(Debug, PartialEq)]
pub(super) struct Samples {
    values: Vec<f64>,
    low_moments: [f64; 5],
}

fn mean_power(values: &[f64], order: u32) -> f64 {
    let powers = values.iter().map(|&value| libm::pow(value, order.into()));
    powers.sum::<f64>() / values.len() as f64
}

impl Samples {
    pub fn new(sorted: Vec<f64>) -> Self {
        let mut sums = [0.0; 5];
        for value in &sorted {
            let mut power = 1.0;
            for sum in &mut sums {
                *sum += power;
                power *= value;
            }
        }
        Self {
            low_moments: sums.map(|sum| sum / sorted.len() as f64),
            values: sorted,
        }
    }

    pub fn moment(&self, order: u32) -> f64 {
        let known = self.low_moments.get(order as usize).copied();
        known.unwrap_or_else(|| mean_power(&self.values, order))
    }
}

impl std::ops::Deref for Samples {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.values
    }
}
