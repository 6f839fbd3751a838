//! A time that is a random number of equal exponential stages.

use super::law::{Law, TimeLaw, tail_sums};
use super::poisson;

/// `masses[n]` is the probability of `n` stages, each of this rate.
pub fn law(masses: Vec<f64>, rate: f64) -> impl Law {
    let more_than = tail_sums(&masses[1..]);
    let tail = move |time: f64| {
        let (mean, reach) = (rate * time, 40.0 * (rate * time).sqrt() + 200.0);
        let ended = (mean - reach) as usize..((mean + reach) as usize).min(more_than.len());
        ended
            .map(|count| poisson::probability(count, mean) * more_than[count])
            .sum()
    };
    let moment = move |order: u32| {
        let of_stages = |count: usize| {
            (0..order)
                .map(|k| (count as f64 + f64::from(k)) / rate)
                .product::<f64>()
        };
        masses
            .iter()
            .enumerate()
            .map(|(count, mass)| mass * of_stages(count))
            .sum()
    };
    TimeLaw::new(tail, moment)
}

/// The stages with an exponential time added whose rate is this share of theirs.
pub fn lengthened(masses: &[f64], share: f64) -> Vec<f64> {
    let (mut lengthened, mut under_way) = (vec![0.0], 0.0);
    while lengthened.len() <= masses.len() || under_way > 1e-40 {
        under_way += masses.get(lengthened.len() - 1).unwrap_or(&0.0);
        lengthened.push(share * under_way);
        under_way *= 1.0 - share;
    }
    lengthened
}
