//! What the imbalance of each state is measured against.

use super::inflows::Inflows;

/// States are balanced relative to their own flow, down to this share of the largest.
pub const FLOOR: f64 = 1e-30;

/// Not a number if any is none.
pub fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |most, value| {
        if value > most || value.is_nan() {
            value
        } else {
            most
        }
    })
}

/// The least flow that counts as itself.
pub fn least_flow(inflows: &Inflows, probabilities: &[f64]) -> f64 {
    FLOOR
        * largest(
            probabilities
                .iter()
                .zip(&inflows.outflows)
                .map(|(probability, outflow)| probability * outflow),
        )
}

pub fn scales(inflows: &Inflows, probabilities: &[f64]) -> Vec<f64> {
    let (least, states) = (
        least_flow(inflows, probabilities),
        probabilities.iter().zip(&inflows.outflows),
    );
    states
        .map(|(probability, outflow)| probability.max(least / outflow))
        .collect()
}

/// The largest imbalance as a share of its state's flow.
pub fn worst(inflows: &Inflows, imbalances: &[f64], scales: &[f64]) -> f64 {
    let states = imbalances.iter().zip(scales).zip(&inflows.outflows);
    largest(states.map(|((imbalance, scale), outflow)| imbalance.abs() / (scale * outflow)))
}
