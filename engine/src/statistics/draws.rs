//! What a run drew, set beside the laws that it drew from.
//!
//! An interval comes from the variation that the run has seen. If the rare, long draws have not
//! come yet, it is narrow and wrong, and only the laws can tell.

use super::estimate::Doubt;
use crate::{Arrival, Distribution, Setup};
use libm::pow;
use serde::{Deserialize, Serialize};

/// A mean this many standard errors from its law's is no accident.
pub(super) const FAR_OFF: f64 = 6.0;
/// A source with fewer draws has shown nothing of its law.
const FEW_DRAWS: u64 = 10;
/// What never happened in a run may still be due this many times.
const UNSEEN_TIMES: f64 = 3.0;

/// The draws of one source.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Drawn {
    count: u64,
    largest: f64,
    /// The sums of the draws and of their squares, each less its mean.
    deviations: [f64; 2],
    /// The sums of the squares of those deviations.
    variations: [f64; 2],
}

impl Drawn {
    /// `moments` are the law's first two.
    pub fn record(&mut self, draws: &[f64], moments: [f64; 2]) {
        // Two lanes, which the processor can take at once.
        let mut sums = [[0.0; 2]; 4];
        let mut largest = [0.0; 2];
        let mut add = |lane: usize, draw: f64| {
            let (first, second) = (draw - moments[0], draw * draw - moments[1]);
            sums[0][lane] += first;
            sums[1][lane] += second;
            sums[2][lane] += first * first;
            sums[3][lane] += second * second;
            largest[lane] = if draw > largest[lane] {
                draw
            } else {
                largest[lane]
            };
        };
        let (pairs, rest) = draws.as_chunks::<2>();
        for pair in pairs {
            add(0, pair[0]);
            add(1, pair[1]);
        }
        rest.iter().for_each(|&draw| add(0, draw));
        let sums = sums.map(|lanes| lanes[0] + lanes[1]);
        self.add(&Self {
            count: draws.len() as u64,
            largest: largest[0].max(largest[1]),
            deviations: [sums[0], sums[1]],
            variations: [sums[2], sums[3]],
        });
    }

    pub fn add(&mut self, other: &Self) {
        self.count += other.count;
        self.largest = self.largest.max(other.largest);
        for power in 0..2 {
            self.deviations[power] += other.deviations[power];
            self.variations[power] += other.variations[power];
        }
    }

    /// The share by which the mean of this power is above the law's, if that is far more than
    /// the variation among the draws explains.
    fn offset(&self, law: &Distribution, order: u32) -> Option<f64> {
        let deviation = *self.deviations.get(order as usize - 1)?;
        let share = deviation / (self.count as f64 * law.moment(order));
        let is_far = deviation.abs() > FAR_OFF * self.variations[order as usize - 1].sqrt();
        (is_far && share.abs() > 1e-9).then_some(share)
    }

    /// The share of a moment that the run has not met, beyond what any run misses.
    fn missed(&self, law: &Distribution, order: u32) -> f64 {
        let beyond = law.moment_beyond(order, self.largest);
        let outweighs_largest =
            self.count as f64 * beyond > UNSEEN_TIMES * pow(self.largest, order.into());
        let unmet = if outweighs_largest {
            beyond / law.moment(order)
        } else {
            0.0
        };
        unmet.max(-self.offset(law, order).unwrap_or(0.0))
    }
}

/// The sources whose draws are independent, with their numbers and laws.
fn laws(setup: &Setup) -> impl Iterator<Item = (usize, &Distribution)> {
    setup
        .sources
        .iter()
        .enumerate()
        .filter_map(|(source, stream)| match stream {
            Arrival::Renewal(law) => Some((source, law)),
            _ => None,
        })
}

/// Finds draws that are too far from their law by the law's own variance too.
pub(super) fn faulty_sampler(setup: &Setup, drawn: &[Drawn]) -> Option<Doubt> {
    for (source, law) in laws(setup) {
        for (order, name) in [(1, "mean"), (2, "mean square")] {
            let Some(share) = drawn[source].offset(law, order) else {
                continue;
            };
            let variance = law.moment(2 * order) / pow(law.moment(order), 2.0) - 1.0;
            if share * share * drawn[source].count as f64 > FAR_OFF * FAR_OFF * variance {
                let percent = 100.0 * share;
                return Some(Doubt::lasting(format!(
                    "the draws from {} do not follow their law: their {name} is off by {percent:+.2}%",
                    law.brief()
                )));
            }
        }
    }
    None
}

/// For a metric that rests on this moment of the times: the largest share of it that the run has
/// not met, with the reason.
pub(super) fn shortage(setup: &Setup, drawn: &[Drawn], order: u32) -> Option<(f64, Doubt)> {
    // Where the higher moment is infinite, the model knows which metrics that spoils.
    let is_tame = |law: &Distribution, order: u32| law.moment(2 * order).is_finite();
    let work = |source: usize, law: &Distribution| {
        Some(law.moment(order) / pow(setup.speeds[source]?, order.into()))
    };
    let all_work: f64 = laws(setup)
        .filter_map(|(source, law)| Some(drawn[source].count as f64 * work(source, law)?))
        .filter(|work| work.is_finite())
        .sum();
    let of_source = |(source, law): (usize, &Distribution)| {
        let count = drawn[source].count;
        if count < FEW_DRAWS {
            let share =
                UNSEEN_TIMES * work(source, law).filter(|_| is_tame(law, order))? / all_work;
            let why = format!(
                "the time {} is long, and has hardly been drawn yet",
                law.brief()
            );
            return Some((share, Doubt::new(why, 4.0)));
        }
        // Long gaps bring no work, so no more than their mean counts.
        let highest = if setup.speeds[source].is_some() {
            order
        } else {
            1
        };
        let order = (1..=highest).rev().find(|&order| is_tame(law, order))?;
        let share = drawn[source].missed(law, order);
        let draws_needed = FEW_DRAWS as f64 * law.moment(2 * order) / pow(law.moment(order), 2.0);
        (share > 0.0).then(|| {
            let why = format!(
                "the rare, long draws of {} have hardly come yet",
                law.brief()
            );
            (share, Doubt::new(why, draws_needed / count as f64))
        })
    };
    laws(setup)
        .filter_map(of_source)
        .max_by(|a, b| a.0.total_cmp(&b.0))
}
