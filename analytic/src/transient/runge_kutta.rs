//! One step of Kolmogorov's forward equations while rates change, by the pair of Dormand and Prince,
//! "A family of embedded Runge-Kutta formulae".
//!
//! A chain never magnifies an error, whether that is a share of each probability or some misplaced
//! mass. So the errors of the steps just add up.

use super::curves::stays_near;
use super::graph::Graph;
use super::mass::Mass;
use super::uniformization::add_scaled;
use crate::Solved;

/// A step may err by this share of each probability, and beyond that by so many times the cut.
const SHARE: f64 = 1e-11;
const CUTS: f64 = 1e5;

const NODES: [f64; 7] = [0.0, 0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0];
const STAGES: [&[f64]; 7] = [
    &[],
    &[0.2],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[
        19372.0 / 6561.0,
        -25360.0 / 2187.0,
        64448.0 / 6561.0,
        -212.0 / 729.0,
    ],
    &[
        9017.0 / 3168.0,
        -355.0 / 33.0,
        46732.0 / 5247.0,
        49.0 / 176.0,
        -5103.0 / 18656.0,
    ],
    &WEIGHTS,
];
const WEIGHTS: [f64; 6] = [
    35.0 / 384.0,
    0.0,
    500.0 / 1113.0,
    125.0 / 192.0,
    -2187.0 / 6784.0,
    11.0 / 84.0,
];
/// Those less the weights of the formula of order 4.
const ERRORS: [f64; 7] = [
    71.0 / 57600.0,
    0.0,
    -71.0 / 16695.0,
    71.0 / 1920.0,
    -17253.0 / 339200.0,
    22.0 / 525.0,
    -0.025,
];

/// The probabilities at one of the times that a step looks at.
pub struct Stage {
    /// Its share of an integral over the step.
    pub weight: f64,
    pub factors: Vec<f64>,
    pub of: Vec<f64>,
}

pub struct Step {
    /// `None` if it must be tried again.
    pub result: Option<(Mass, Vec<Stage>)>,
    /// The length of the next try.
    pub next_length: f64,
}

pub fn step(graph: &mut Graph, start: &Mass, end: f64) -> Solved<Step> {
    let (length, curves) = (end - start.time, graph.curves.len());
    let again = |next_length: f64| {
        Ok(Step {
            result: None,
            next_length,
        })
    };
    let (mut stages, mut slopes) = (Vec::<Stage>::new(), Vec::<Vec<f64>>::new());
    for (place, node) in NODES.into_iter().enumerate() {
        let mut of = start.of.clone();
        for (slope, share) in slopes.iter().zip(STAGES[place]) {
            add_scaled(&mut of, slope, length * share);
        }
        let factors = graph.factors_at((start.time + node * length).min(end))?;
        slopes.push(slope(graph, &of, &factors)?);
        if graph.curves.len() > curves {
            return again(length);
        }
        stages.push(Stage {
            weight: length * WEIGHTS.get(place).unwrap_or(&0.0),
            factors,
            of,
        });
    }
    let is_seen = |place: usize| {
        stays_near(
            &*graph.curves[place],
            (start.time, end),
            stages.iter().map(|stage| stage.factors[place + 1]),
        )
    };
    if !(0..curves).all(is_seen) {
        return again(length / 2.0);
    }

    let mut errors = Vec::new();
    slopes
        .iter()
        .zip(ERRORS)
        .for_each(|(slope, share)| add_scaled(&mut errors, slope, length * share));
    let mut of = stages[6].of.clone();
    of.resize(errors.len(), 0.0);
    let (cut, mut misplaced) = (graph.attempt.cut, 0.0);
    // How many times too large the error is: that of any probability, or of the integral of a curve.
    let mut excess = (1..=curves)
        .map(|curve| error_of_curve(&stages, curve))
        .fold(0.0, f64::max);
    for (share, error) in of.iter_mut().zip(errors) {
        excess = excess.max(error.abs() / (SHARE * share.abs() + CUTS * cut));
        misplaced += (error.abs() - SHARE * share.abs()).max(0.0);
        if *share <= cut {
            misplaced += std::mem::take(share).abs();
        }
    }
    let next_length = length * (0.9 * excess.powf(-0.2)).clamp(0.2, 4.0);
    if excess > 1.0 || !misplaced.is_finite() {
        return again(next_length.min(0.9 * length));
    }
    let mass = Mass {
        time: end,
        of,
        lost: start.lost + misplaced,
        rounding: start.rounding + SHARE * excess.max(1e-4),
    };
    Ok(Step {
        result: Some((mass, stages)),
        next_length,
    })
}

fn error_of_curve(stages: &[Stage], curve: usize) -> f64 {
    let error: f64 = stages
        .iter()
        .zip(ERRORS)
        .map(|(stage, share)| share * stage.factors[curve])
        .sum();
    let (length, most) = stages.iter().fold((0.0, 0.0f64), |(sum, most), stage| {
        (sum + stage.weight, most.max(stage.factors[curve]))
    });
    error.abs() / (SHARE * most + 1e-14 / length)
}

/// How fast each probability changes. A state that is cut gives nothing away.
fn slope(graph: &mut Graph, shares: &[f64], factors: &[f64]) -> Solved<Vec<f64>> {
    let (mut slope, mut work, cut) = (
        vec![0.0; graph.len()],
        5 * shares.len() + 50,
        graph.attempt.cut,
    );
    for (state, &share) in shares
        .iter()
        .enumerate()
        .filter(|(_, share)| share.abs() > cut)
    {
        if graph.known_hops(state).is_none() {
            graph.hops(state)?;
            slope.resize(graph.len(), 0.0);
        }
        let (hops, mut leaving) = (graph.hops(state)?, 0.0);
        for hop in hops {
            let flow = share * hop.rate * factors.get(hop.curve as usize).unwrap_or(&0.0);
            slope[hop.to as usize] += flow;
            leaving += flow;
        }
        slope[state] -= leaving;
        work += 2 + hops.len();
    }
    graph.attempt.spend(work as f64)?;
    Ok(slope)
}
