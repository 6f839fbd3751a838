//! A proven bound on the error of an iteration.
//!
//! That the values have stopped changing proves nothing: a nearly decomposable chain balances within
//! its parts long before it does between them. So the error is bounded. Hold one state fixed, and let
//! `A` be minus the generator on the others. Its inverse has no negative entry, and the error is the
//! imbalance times that inverse. If no imbalance exceeds `δ` times a state's flow `w`, and some `y` has
//! `y A ≥ w / 2`, then no error exceeds `2 δ y`. Such a `y` is found by a second, rough iteration, and
//! then checked. It is large just where the chain forgets slowly.

use super::inflows::Inflows;
use super::krylov::{Goal, correction};
use super::scales::{largest, scales, worst};
use crate::solvers::allowance::Allowance;
use crate::{SolveError, Solved};
use regenq_engine::internal::tell_progress;

/// The share of a state's flow by which rounding may hide an imbalance.
pub const ROUNDING: f64 = 1e-15;
/// A bound beyond this is of no use.
const USELESS: f64 = 1e-4;
const MOST_ROUNDS: usize = 12;

pub fn too_slow() -> SolveError {
    SolveError::TooLarge(
        "the chain forgets too slowly for an iteration to prove its accuracy".into(),
    )
}

/// The relative error of probabilities whose imbalances are at most this share of their flows.
pub fn error_bound(
    inflows: &Inflows,
    probabilities: &[f64],
    imbalance: f64,
    steps: usize,
    allowance: &Allowance,
) -> Solved<f64> {
    let scales = &scales(inflows, probabilities);
    tell_progress(|| format!("{} states, bounding the error", scales.len()));
    let mut flows: Vec<f64> = scales
        .iter()
        .zip(&inflows.outflows)
        .map(|(scale, outflow)| scale * outflow)
        .collect();
    let held = (0..flows.len())
        .max_by(|&one, &other| flows[one].total_cmp(&flows[other]))
        .unwrap_or(0);
    // All that is put into the other states is taken out there.
    flows[held] -= flows.iter().sum::<f64>();
    let (mut bounds, give_up_at) = (
        vec![0.0; flows.len()],
        allowance.left() - 3.0 * steps as f64 * inflows.work(),
    );
    for round in 0..=MOST_ROUNDS {
        let mut imbalances = inflows.imbalances(&bounds, Some(&flows));
        let at_held = std::mem::take(&mut imbalances[held]);
        let magnification = largest(
            bounds
                .iter()
                .zip(scales)
                .map(|(bound, scale)| bound.abs() / scale),
        );
        let shortfall = worst(inflows, &imbalances, scales) + 2.0 * ROUNDING * magnification;
        // Scaling the sum to 1 may double the error.
        let accuracy = 4.0 * imbalance * magnification;
        if shortfall <= 0.5 && accuracy <= USELESS {
            return Ok(accuracy);
        }
        if allowance.left() < give_up_at || accuracy > USELESS || !shortfall.is_finite() {
            break;
        }
        imbalances[held] = at_held;
        let goal = Goal {
            imbalance: 0.1 / (1 + round) as f64,
            steps,
        };
        let changes = correction(inflows, &imbalances, scales, goal, allowance)?;
        // Any multiple of the probabilities may be added.
        let shift = (bounds[held] + changes[held]) / probabilities[held];
        for ((bound, change), probability) in bounds.iter_mut().zip(changes).zip(probabilities) {
            *bound += change - shift * probability;
        }
        bounds[held] = 0.0;
    }
    Err(too_slow())
}
