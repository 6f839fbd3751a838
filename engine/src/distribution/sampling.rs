//! Draws, made in blocks so that the choice of family is paid once a block.

use super::{Distribution, Family, PhaseType};
use rand::RngExt;
use rand_distr::{Exp1, Gamma, Open01, StandardNormal};
use rand_pcg::Pcg64Mcg;

/// Keeps 32 bits of a draw. In rare tails `rand_distr` calls the system's logarithm, whose last
/// bit depends on the processor; rounding hides that, so a seed means the same everywhere.
#[inline]
fn portable(draw: f64) -> f64 {
    const DROPPED: u64 = (1 << 21) - 1;
    f64::from_bits((draw.to_bits() + DROPPED / 2) & !DROPPED)
}

#[inline]
pub(crate) fn unit_exponential(rng: &mut Pcg64Mcg) -> f64 {
    portable(rng.sample(Exp1))
}

/// An index, with probabilities proportional to the positive ones among `weights`.
pub(crate) fn pick<'a>(
    weights: impl Iterator<Item = &'a f64>,
    total: f64,
    rng: &mut Pcg64Mcg,
) -> usize {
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

impl Distribution {
    pub(crate) fn fill(&self, draws: &mut [f64], stream: &mut Pcg64Mcg) {
        let mean = self.mean;
        match &self.family {
            Family::Constant => draws.fill(mean),
            Family::Exponential => fill(draws, stream, |rng| mean * unit_exponential(rng)),
            Family::Gamma { shape } => {
                // A gamma of small shape is one of a larger shape times a power of a uniform.
                let boosted = *shape < 1.0;
                let gamma = Gamma::new(shape + f64::from(boosted), 1.0).expect("shape above 1");
                fill(draws, stream, |rng| {
                    let draw = portable(rng.sample(gamma)) * mean / shape;
                    if boosted {
                        // The law has no mass at 0, even where a draw underflows.
                        (draw * libm::exp(-unit_exponential(rng) / shape)).max(f64::MIN_POSITIVE)
                    } else {
                        draw
                    }
                });
            }
            Family::Hyperexponential { shares, rates } => fill(draws, stream, |rng| {
                unit_exponential(rng) / rates[pick(shares.iter(), 1.0, rng)]
            }),
            Family::Uniform { min, max } => fill(draws, stream, |rng| {
                min + (max - min) * rng.sample::<f64, _>(Open01)
            }),
            Family::Lognormal { mu, sigma } => fill(draws, stream, |rng| {
                libm::exp(mu + sigma * portable(rng.sample(StandardNormal)))
            }),
            Family::Weibull { shape, scale } => fill(draws, stream, |rng| {
                scale * libm::pow(unit_exponential(rng), 1.0 / shape)
            }),
            Family::Pareto { shape, min } => fill(draws, stream, |rng| {
                min * libm::exp(unit_exponential(rng) / shape)
            }),
            Family::Geometric { p, step } => {
                let decay = -libm::log1p(-p);
                fill(draws, stream, |rng| {
                    step * ((unit_exponential(rng) / decay).floor() + 1.0)
                });
            }
            Family::PhaseType(phases) => fill(draws, stream, |rng| life(phases, rng)),
            Family::Samples(values) => fill(draws, stream, |rng| {
                values[rng.random_range(0..values.len() as u64) as usize]
            }),
        }
    }
}

#[inline]
fn fill(draws: &mut [f64], stream: &mut Pcg64Mcg, draw: impl Fn(&mut Pcg64Mcg) -> f64) {
    // A local copy lets the generator's state stay in registers.
    let mut rng = stream.clone();
    draws.fill_with(|| draw(&mut rng));
    *stream = rng;
}

fn life(phases: &PhaseType, rng: &mut Pcg64Mcg) -> f64 {
    let mut phase = pick(phases.start.iter(), 1.0, rng);
    let mut time = 0.0;
    while let Some(row) = phases.rates.get(phase) {
        let total = -row[phase];
        time += unit_exponential(rng) / total;
        phase = pick(row.iter().chain([&phases.exits[phase]]), total, rng);
    }
    time
}
