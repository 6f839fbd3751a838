//! A time that is a random number of equal exponential stages.

use super::law::{Law, TimeLaw, tail_sums};
use super::poisson;

/// `masses[n]` is the probability of `n` stages, each of this rate.
pub fn law(masses: Vec<f64>, rate: f64) -> impl Law {
    let more_than = tail_sums(&masses[1..]);
    let tail = move |time: f64| poisson_mixture(&more_than, rate * time);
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

/// The mean of `values[N]` for a Poisson number `N`. Values past the end are 0.
pub fn poisson_mixture(values: &[f64], mean: f64) -> f64 {
    if mean == 0.0 {
        return values.first().copied().unwrap_or(0.0);
    }
    // The probabilities of counts that are further from the mean underflow.
    let reach = 40.0 * mean.sqrt() + 200.0;
    let counts = (mean - reach) as usize..((mean + reach) as usize).min(values.len());
    counts
        .map(|count| poisson::probability(count, mean) * values[count])
        .sum()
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
