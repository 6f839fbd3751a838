//! The correction that balances a chain, by van der Vorst's BiCGStab on top of its sweeps.

use super::inflows::Inflows;
use crate::Solved;
use crate::solvers::allowance::Allowance;
use rayon::prelude::*;

/// When to stop: once a sweep would move no state by more than this share of its scale, or after so
/// many steps of two sweeps.
#[derive(Clone, Copy)]
pub struct Goal {
    pub imbalance: f64,
    pub steps: usize,
}

/// Vectors over the states, in which each state counts relative to its scale.
struct Space<'a> {
    inflows: &'a Inflows,
    weights: Vec<f64>,
}

impl Space<'_> {
    fn dot(&self, one: &[f64], other: &[f64]) -> f64 {
        let size = self.inflows.part_size();
        let parts = one
            .par_chunks(size)
            .zip(other.par_chunks(size))
            .zip(self.weights.par_chunks(size));
        let sums: Vec<f64> = parts
            .map(|((one, other), weights)| weighted_dot(one, other, weights))
            .collect();
        sums.iter().sum()
    }

    fn update(
        &self,
        values: &mut [f64],
        with: [&[f64]; 2],
        new: impl Fn(f64, f64, f64) -> f64 + Sync,
    ) {
        let size = self.inflows.part_size();
        let parts = values
            .par_chunks_mut(size)
            .zip(with[0].par_chunks(size))
            .zip(with[1].par_chunks(size));
        parts.for_each(|((values, one), other)| {
            for ((value, &one), &other) in values.iter_mut().zip(one).zip(other) {
                *value = new(*value, one, other);
            }
        });
    }

    /// What a sweep takes away from a vector.
    fn apply(&self, vector: &[f64], image: &mut [f64]) {
        self.inflows.sweep(vector, None, image);
        self.update(image, [vector, vector], |swept, value, _| value - swept);
    }
}

/// Four sums at a time, which the processor can work on side by side.
fn weighted_dot(one: &[f64], other: &[f64], weights: &[f64]) -> f64 {
    let mut sums = [0.0; 4];
    for ((one, other), weights) in one.chunks(4).zip(other.chunks(4)).zip(weights.chunks(4)) {
        for (((sum, one), other), weight) in sums.iter_mut().zip(one).zip(other).zip(weights) {
            *sum += one * other * weight;
        }
    }
    sums.iter().sum()
}

/// The best correction that is met on the way; at worst that of one sweep.
pub fn correction(
    inflows: &Inflows,
    imbalances: &[f64],
    scales: &[f64],
    goal: Goal,
    allowance: &Allowance,
) -> Solved<Vec<f64>> {
    let space = Space {
        inflows,
        weights: scales.iter().map(|scale| scale.powi(-2)).collect(),
    };
    let [mut correction, mut residual, mut image, mut second_image] =
        [(); 4].map(|()| vec![0.0; inflows.size()]);
    inflows.sweep(&correction, Some(imbalances), &mut residual);
    let (shadow, mut direction, mut best) = (residual.clone(), residual.clone(), residual.clone());
    let first = space.dot(&residual, &residual);
    let (mut along_shadow, mut least) = (first, first);
    for _ in 0..goal.steps {
        allowance.spend(2.0 * inflows.work())?;
        space.apply(&direction, &mut image);
        let length = along_shadow / space.dot(&shadow, &image);
        space.update(&mut residual, [&image, &image], |rest, image, _| {
            rest - length * image
        });
        space.apply(&residual, &mut second_image);
        let smoothing = smoothing(&space, &residual, &second_image);
        space.update(
            &mut correction,
            [&direction, &residual],
            |sum, direction, rest| sum + length * direction + smoothing * rest,
        );
        space.update(&mut residual, [&second_image, &image], |rest, image, _| {
            rest - smoothing * image
        });
        let size = space.dot(&residual, &residual);
        if size < least {
            least = size;
            best.copy_from_slice(&correction);
        }
        let is_small = |(rest, scale): (&f64, &f64)| rest.abs() <= goal.imbalance * scale;
        if residual.iter().zip(scales).all(is_small) {
            return Ok(correction);
        }
        // The rest of such a residual is rounding.
        if !size.is_finite() || size <= 1e-24 * first {
            break;
        }
        let before = std::mem::replace(&mut along_shadow, space.dot(&shadow, &residual));
        let kept = along_shadow / before * length / smoothing;
        space.update(&mut direction, [&residual, &image], |old, rest, image| {
            rest + kept * (old - smoothing * image)
        });
    }
    Ok(best)
}

/// The step that leaves the least residual, but never one so short that the method stalls: Sleijpen and
/// van der Vorst, "Maintaining convergence properties of BiCGstab methods in finite precision arithmetic".
fn smoothing(space: &Space, residual: &[f64], image: &[f64]) -> f64 {
    const LEAST_COSINE: f64 = 0.7;
    let [own, of_image] = [residual, image].map(|vector| space.dot(vector, vector).sqrt());
    let cosine = space.dot(residual, image) / (own * of_image);
    match own {
        0.0 => 0.0,
        _ => cosine.abs().max(LEAST_COSINE).copysign(cosine) * own / of_image,
    }
}
