//! How slowly the tail of a series falls, from the peaks of its excursions.
//!
//! The values within one excursion rise and fall together, so only its peak counts.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The highest fifth of the peaks are the tail, within these numbers.
const FEWEST_PEAKS: usize = 50;
const MOST_PEAKS: usize = 400;

/// The excursions on both sides of the mean.
#[derive(Default)]
pub struct Peaks {
    above: Side,
    below: Side,
    current: f64,
}

#[derive(Default)]
struct Side {
    /// The bits of the highest peaks, which sort as positive numbers do.
    highest: BinaryHeap<Reverse<u64>>,
    excursions: usize,
}

impl Peaks {
    /// Adds the next distance from the mean.
    #[inline]
    pub fn push(&mut self, deviation: f64) {
        if deviation * self.current < 0.0 {
            self.close();
        }
        if deviation.abs() > self.current.abs() {
            self.current = deviation;
        }
    }

    fn close(&mut self) {
        match std::mem::take(&mut self.current) {
            peak if peak < 0.0 => self.below.add(-peak),
            peak => self.above.add(peak),
        }
    }

    /// On the side that reaches further: 0 for an exponential tail, and `1 / a` for one that falls
    /// like the power `a`.
    pub fn shape(mut self) -> Option<f64> {
        self.close();
        let reach = |side: &Side| side.highest.iter().map(|peak| peak.0).max();
        [self.below, self.above]
            .into_iter()
            .max_by_key(reach)?
            .shape()
    }
}

impl Side {
    fn add(&mut self, peak: f64) {
        let peak = Reverse(peak.to_bits());
        self.excursions += 1;
        if self.highest.len() < MOST_PEAKS {
            self.highest.push(peak);
        } else if let Some(mut lowest) = self.highest.peek_mut().filter(|lowest| peak < **lowest) {
            *lowest = peak;
        }
    }

    /// That of a generalized Pareto law, by Hosking and Wallis's weighted moments.
    fn shape(self) -> Option<f64> {
        let falling = self
            .highest
            .into_sorted_vec()
            .into_iter()
            .take(self.excursions / 5);
        let mut peaks: Vec<f64> = falling.map(|peak| f64::from_bits(peak.0)).collect();
        // Whole numbers tie, so the tail starts half-way between two different ones.
        let lowest = *peaks.last()?;
        peaks.retain(|&peak| peak > lowest);
        let start = (lowest + peaks.last()?) / 2.0;

        let count = peaks.len() as f64;
        let (mut plain, mut weighted) = (0.0, 0.0);
        for (higher, peak) in peaks.iter().enumerate() {
            plain += peak - start;
            weighted += (peak - start) * (higher as f64 + 0.35) / count;
        }
        (peaks.len() >= FEWEST_PEAKS).then(|| 2.0 - plain / (plain - 2.0 * weighted))
    }
}
