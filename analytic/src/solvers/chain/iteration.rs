//! The stationary law of an irreducible chain by iteration, with a proof of how accurate it is.

use super::bound::{ROUNDING, error_bound, too_slow};
use super::inflows::Inflows;
use super::krylov::{Goal, correction};
use super::scales::{FLOOR, largest, least_flow, scales, worst};
use crate::solvers::CHAIN_ROUNDING;
use crate::solvers::allowance::Allowance;
use crate::{SolveError, Solved};
use regenq_engine::internal::tell_progress;

/// About the least imbalance that rounding allows in a large chain.
pub const BALANCED: f64 = 3e-14;
const FIRST_SWEEPS: usize = 10;
const FIRST_STEPS: usize = 60;
const MOST_STEPS: usize = 2000;
/// The bound gets this many steps, or as many as the probabilities took, and then one more try.
const STEPS_FOR_A_BOUND: usize = 400;
/// The iteration is given up after this many rounds that gain nothing.
const PATIENCE: usize = 12;

/// How well an iteration must balance each state, as a share of its flow.
#[derive(Clone, Copy)]
pub enum Care {
    /// For a result that only guides further work. Its accuracy is unknown.
    Rough(f64),
    Proven(f64),
}

#[derive(Clone)]
pub struct Stationary {
    pub probabilities: Vec<f64>,
    /// No error exceeds this share of the probability, or of the floor if that is larger.
    pub accuracy: f64,
    pub floor: f64,
}

impl Stationary {
    pub fn eliminated(probabilities: Vec<f64>) -> Self {
        Self {
            probabilities,
            accuracy: CHAIN_ROUNDING,
            floor: 0.0,
        }
    }
}

/// Makes the rounds longer while they gain little, and says when to give up.
struct Pace {
    steps: usize,
    least: f64,
    vain_rounds: usize,
}

impl Pace {
    fn new() -> Self {
        Self {
            steps: FIRST_STEPS,
            least: f64::INFINITY,
            vain_rounds: 0,
        }
    }

    fn note(&mut self, imbalance: f64) {
        if imbalance > 1e-2 * self.least {
            self.steps = MOST_STEPS.min(2 * self.steps);
        }
        self.vain_rounds = if imbalance < 0.5 * self.least {
            0
        } else {
            self.vain_rounds + 1
        };
        self.least = self.least.min(imbalance);
    }

    fn goal(&self, imbalance: f64) -> Goal {
        Goal {
            imbalance,
            steps: self.steps,
        }
    }
}

pub fn stationary(
    inflows: &Inflows,
    guess: Vec<f64>,
    care: Care,
    allowance: &Allowance,
) -> Solved<Stationary> {
    let size = inflows.size();
    let solve = || {
        let (Care::Rough(wanted) | Care::Proven(wanted)) = care;
        let before = allowance.left();
        let (probabilities, imbalance) =
            balance(inflows, first_values(inflows, guess), wanted, allowance)?;
        let accuracy = match care {
            Care::Rough(_) => f64::INFINITY,
            Care::Proven(_) => {
                let steps_taken = (before - allowance.left()) / (2.0 * inflows.work());
                let steps = STEPS_FOR_A_BOUND.max(steps_taken as usize);
                error_bound(
                    inflows,
                    &probabilities,
                    imbalance + ROUNDING,
                    steps,
                    allowance,
                )?
            }
        };
        Ok(Stationary {
            floor: least_flow(inflows, &probabilities)
                * largest(inflows.outflows.iter().map(|outflow| outflow.recip())),
            probabilities,
            accuracy: accuracy.max(CHAIN_ROUNDING),
        })
    };
    solve().map_err(|error| match error {
        SolveError::TooLarge(why) => SolveError::TooLarge(format!(
            "its {size} states are too many for Gaussian elimination, and {why}"
        )),
        other => other,
    })
}

fn first_values(inflows: &Inflows, mut values: Vec<f64>) -> Vec<f64> {
    let unknown = match largest(values.iter().copied()) {
        0.0 => 1.0,
        most => FLOOR * most,
    };
    values.resize(inflows.size(), 0.0);
    values
        .iter_mut()
        .for_each(|value| *value = value.max(unknown));
    smoothed(inflows, values, FIRST_SWEEPS)
}

/// Sweeps keep all values positive, and mend those that a correction has left without digits.
fn smoothed(inflows: &Inflows, mut values: Vec<f64>, sweeps: usize) -> Vec<f64> {
    let mut next = vec![0.0; values.len()];
    for _ in 0..sweeps {
        inflows.sweep(&values, None, &mut next);
        std::mem::swap(&mut values, &mut next);
    }
    let total: f64 = values.iter().sum();
    values
        .iter_mut()
        .for_each(|value| *value = (*value / total).max(1e-200));
    values
}

/// Probabilities that balance as well as they can, and their worst imbalance.
fn balance(
    inflows: &Inflows,
    mut values: Vec<f64>,
    wanted: f64,
    allowance: &Allowance,
) -> Solved<(Vec<f64>, f64)> {
    let mut pace = Pace::new();
    loop {
        let (scales, imbalances) = (scales(inflows, &values), inflows.imbalances(&values, None));
        let imbalance = worst(inflows, &imbalances, &scales);
        tell_progress(|| format!("{} states, balanced to {imbalance:.0e}", values.len()));
        pace.note(imbalance);
        if imbalance <= wanted || (imbalance <= 1e3 * BALANCED && pace.vain_rounds > 1) {
            return Ok((values, imbalance));
        }
        if pace.vain_rounds > PATIENCE || !imbalance.is_finite() {
            return Err(too_slow());
        }
        // Until the values are roughly right, so are the scales.
        let goal = pace.goal(if imbalance > 0.1 { 1e-4 } else { 0.2 * wanted });
        let changes = correction(inflows, &imbalances, &scales, goal, allowance)?;
        for (value, change) in values.iter_mut().zip(changes) {
            *value = (*value + change).abs();
        }
        values = smoothed(inflows, values, if imbalance > 1e-6 { 2 } else { 0 });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Chain;
    use rand::{RngExt, SeedableRng};

    /// Four tangles of states with rates over some orders of magnitude, joined in a ring by weak links.
    fn tangles(orders: f64, link: f64, seed: u64) -> Chain {
        const EACH: usize = 100;
        let (mut chain, mut rng) = (
            Chain::new(4 * EACH),
            rand_pcg::Pcg64Mcg::seed_from_u64(seed),
        );
        for state in 0..4 * EACH {
            for step in [1, rng.random_range(2..EACH), rng.random_range(2..EACH)] {
                let rate = 10f64.powf(orders * rng.random::<f64>());
                chain.add(state, state / EACH * EACH + (state + step) % EACH, rate);
            }
            if state % EACH == 0 {
                chain.add(
                    state,
                    (state + EACH) % (4 * EACH),
                    link * (1 + state / EACH) as f64,
                );
            }
        }
        chain
    }

    #[test]
    fn the_bound_holds_or_no_value_is_given() {
        for seed in 0..10 {
            for (orders, link) in [
                (0.0, 1.0),
                (6.0, 1e3),
                (1.0, 1e-4),
                (1.0, 1e-7),
                (1.0, 1e-11),
                (1.0, 1e-17),
                (12.0, 1.0),
            ] {
                let chain = tangles(orders, link, seed);
                let care = Care::Proven(BALANCED);
                let Ok(law) = stationary(
                    &Inflows::of(&chain),
                    Vec::new(),
                    care,
                    &Allowance::default(),
                ) else {
                    assert!(
                        link < 1e-4 || orders > 6.0,
                        "{orders} orders, links of {link}, seed {seed}"
                    );
                    continue;
                };
                for (iterated, eliminated) in
                    law.probabilities.iter().zip(chain.stationary().unwrap())
                {
                    assert!(
                        (iterated - eliminated).abs() <= law.accuracy * eliminated.max(law.floor)
                    );
                }
            }
        }
    }
}
