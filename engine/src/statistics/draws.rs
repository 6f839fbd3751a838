//! The sums by which a run's draws are compared with their law.

use crate::Distribution;
use libm::pow;
use serde::{Deserialize, Serialize};

/// A mean this many standard errors from its law's is no accident.
pub(crate) const FAR_OFF: f64 = 6.0;
/// What never happened in a run may still be due this many times.
pub(crate) const UNSEEN_TIMES: f64 = 3.0;
const LANES: usize = 4;

/// The draws of one source.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Drawn {
    pub count: u64,
    largest: f64,
    /// The sums of the draws and of their squares, each less its mean.
    deviations: [f64; 2],
    /// The sums of the squares of those deviations.
    variations: [f64; 2],
}

/// [`Drawn::record`], which is compiled for each kind of vector instruction.
struct Recording<'a>(&'a mut Drawn, &'a [f64], [f64; 2]);

impl pulp::WithSimd for Recording<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        self.0.record_in_lanes(self.1, self.2);
    }
}

impl Drawn {
    /// `moments` are the law's first two.
    pub fn record(&mut self, draws: &[f64], moments: [f64; 2]) {
        pulp::Arch::new().dispatch(Recording(self, draws, moments));
    }

    #[inline(always)]
    fn record_in_lanes(&mut self, draws: &[f64], moments: [f64; 2]) {
        // The lanes are the same on any processor, and so are the sums.
        let mut sums = [[0.0; LANES]; 4];
        let mut largest = [0.0; LANES];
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
        let (groups, rest) = draws.as_chunks::<LANES>();
        for group in groups {
            (0..LANES).for_each(|lane| add(lane, group[lane]));
        }
        rest.iter().for_each(|&draw| add(0, draw));
        let sums = sums.map(|lanes| (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]));
        self.add(&Self {
            count: draws.len() as u64,
            largest: largest.into_iter().fold(0.0, f64::max),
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
    pub fn offset(&self, law: &Distribution, order: u32) -> Option<f64> {
        let deviation = *self.deviations.get(order as usize - 1)?;
        let share = deviation / (self.count as f64 * law.moment(order));
        let is_far = deviation.abs() > FAR_OFF * self.variations[order as usize - 1].sqrt();
        (is_far && share.abs() > 1e-9).then_some(share)
    }

    /// The share of a moment that the run has not met, beyond what any run misses.
    pub fn missed(&self, law: &Distribution, order: u32) -> f64 {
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
