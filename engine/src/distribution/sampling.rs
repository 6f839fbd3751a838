//! The random numbers that draws are made from.

use rand::RngExt;
use rand_distr::Exp1;
use rand_pcg::Pcg64Mcg;

/// Keeps 32 bits of a draw. In rare tails `rand_distr` calls the system's logarithm, whose last
/// bit depends on the processor; rounding hides that, so a seed means the same everywhere.
#[inline]
pub fn portable(draw: f64) -> f64 {
    const DROPPED: u64 = (1 << 21) - 1;
    f64::from_bits((draw.to_bits() + DROPPED / 2) & !DROPPED)
}

#[inline]
pub fn unit_exponential(rng: &mut Pcg64Mcg) -> f64 {
    portable(rng.sample(Exp1))
}

/// An index, with probabilities proportional to the positive ones among `weights`.
pub fn pick<'a>(weights: impl Iterator<Item = &'a f64>, total: f64, rng: &mut Pcg64Mcg) -> usize {
    let mut left = rng.random::<f64>() * total;
    let mut chosen = 0;
    for (index, &weight) in weights.enumerate().filter(|(_, weight)| **weight > 0.0) {
        chosen = index;
        left -= weight;
        if left < 0.0 {
            break;
        }
    }
    chosen
}
