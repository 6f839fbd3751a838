//! Quantiles and their intervals.
//!
//! One histogram of the whole run gives the quantile. How far to trust it follows from the
//! interval for the probability beyond it (Woodruff's method). The quantile is not known while
//! the run goes on, so each block counts the weight above a ladder of thresholds around it.

use super::ratio::Spread;
use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

/// Four digits: neighbouring values differ by at most 0.006%.
const DIGITS: u8 = 4;
/// The pilot's guess of the quantile is about this many units, and values stop at `MOST_UNITS`.
const UNITS_AT_GUESS: f64 = 65536.0;
const MOST_UNITS: u64 = 1 << 44;
/// Whole numbers up to this far from the origin each have a bin of their own.
const EXACT_COUNTS: f64 = 16384.0;
/// The histogram counts in whole numbers; a typical duration is this many of them.
const COUNTS_PER_DURATION: f64 = 65536.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Ladder {
    pub rungs: Vec<f64>,
    /// A power of two, so that whole numbers are held exactly.
    unit: f64,
    /// What the histogram counts from: 0, or a number below values that are negative or all large.
    origin: f64,
    unit_weight: f64,
}

impl Ladder {
    /// Places the rungs from a pilot's values and weights. `fallback` is a typical value.
    pub fn around(level: f64, mut values: Vec<(f64, f64)>, fallback: f64) -> Self {
        values.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut total = 0.0;
        let mut cumulative = Vec::new();
        for (_, weight) in &values {
            total += weight;
            cumulative.push(total);
        }
        let quantile = |level: f64| {
            let index = cumulative.partition_point(|&weight| weight < level * total);
            values
                .get(index)
                .or(values.last())
                .map_or(0.0, |pair| pair.0)
        };
        let mut rungs = Vec::new();
        for factor in [0.06, 0.12, 0.25, 0.5, 0.7, 1.0, 1.4, 2.0, 4.0, 8.0] {
            let beyond = (level.min(1.0 - level) * factor).min(0.95);
            rungs.push(quantile(if level < 0.5 { beyond } else { 1.0 - beyond }));
        }
        let guesses = [quantile(level), quantile(1.0), fallback, 1.0];
        let guess = guesses.into_iter().find(|&x| x > 0.0).unwrap_or(1.0);
        // A short pilot misses the far tail, so the ladder goes on past what it saw.
        let mut rung = rungs.iter().copied().fold(guess, f64::max);
        for step in 1..=12 {
            rung *= 1.0 + 0.05 * f64::from(step);
            rungs.extend(
                [rung]
                    .into_iter()
                    .chain((step < 5).then(|| guess * guess / rung)),
            );
        }
        rungs.sort_by(f64::total_cmp);
        rungs.dedup();
        let is_timed = values.iter().any(|pair| pair.1 != 1.0);
        let (least, most) = (quantile(0.0), quantile(1.0));
        let are_large_counts =
            guess > EXACT_COUNTS && values.iter().all(|pair| pair.0.fract() == 0.0);
        let margin = (4.0 * (most - least)).max(EXACT_COUNTS / 4.0);
        let (origin, guess) = match (least < 0.0, are_large_counts) {
            (true, _) => (least - 4.0 * (most - least).max(-least), most),
            (false, true) => ((least - margin).max(0.0), guess),
            (false, false) => (0.0, guess),
        };
        Self {
            rungs,
            origin,
            unit: libm::exp2(libm::log2((guess - origin) / UNITS_AT_GUESS).floor()),
            unit_weight: match is_timed {
                true => total / values.len() as f64 / COUNTS_PER_DURATION,
                false => 1.0,
            },
        }
    }
}

fn empty_histogram() -> Histogram<u64> {
    Histogram::new(DIGITS).expect("hdrhistogram offers up to five digits")
}

/// What one chunk records for a quantile.
#[derive(Clone)]
pub(crate) struct ChunkHistogram {
    ladder: Ladder,
    /// The weight of the values that exceed exactly so many rungs.
    between: Vec<f64>,
    histogram: Histogram<u64>,
}

impl ChunkHistogram {
    pub fn new(ladder: &Ladder) -> Self {
        Self {
            ladder: ladder.clone(),
            between: vec![0.0; ladder.rungs.len() + 1],
            histogram: empty_histogram(),
        }
    }

    pub fn record(&mut self, value: f64, weight: f64) {
        self.between[self.ladder.rungs.partition_point(|&rung| rung < value)] += weight;
        // Rounding up keeps an exact 0, such as no wait at all, apart from small values.
        let units = ((value - self.ladder.origin) / self.ladder.unit).ceil();
        let units = (units as u64).min(MOST_UNITS);
        let count = (weight / self.ladder.unit_weight + 0.5) as u64;
        self.histogram
            .record_n(units, count)
            .expect("the histogram grows as needed");
    }

    /// Appends the weight above each rung, and starts the next block.
    pub fn take_rungs(&mut self, columns: &mut Vec<f64>) {
        let first = columns.len();
        let mut above = 0.0;
        for weight in self.between[1..].iter().rev() {
            above += weight;
            columns.push(above);
        }
        columns[first..].reverse();
        self.between.fill(0.0);
    }

    pub fn forget(&mut self) {
        self.histogram.reset();
    }

    /// The histogram as pairs of a value and its count.
    pub fn recorded(&self) -> Vec<(u64, u64)> {
        let bins = self.histogram.iter_recorded();
        bins.map(|bin| (bin.value_iterated_to(), bin.count_at_value()))
            .collect()
    }
}

/// The histogram of a whole run.
pub(crate) struct RunHistogram {
    histogram: Histogram<u64>,
    unit: f64,
    origin: f64,
}

impl RunHistogram {
    pub fn new(ladder: &Ladder) -> Self {
        Self {
            histogram: empty_histogram(),
            unit: ladder.unit,
            origin: ladder.origin,
        }
    }

    pub fn add(&mut self, recorded: &[(u64, u64)]) {
        for &(units, count) in recorded {
            self.histogram
                .record_n(units, count)
                .expect("the histogram grows as needed");
        }
    }

    /// The least and the greatest value that the quantile may have had before rounding.
    pub fn quantile(&self, level: f64, whole: bool) -> (f64, f64) {
        let units = self.histogram.value_at_quantile(level.clamp(0.0, 1.0));
        let least = self.histogram.lowest_equivalent(units) as f64;
        let most = self.histogram.highest_equivalent(units) as f64;
        // Values were rounded up, so they lie above the unit before the bin.
        let above = self.origin + (least - 1.0) * self.unit;
        let up_to = match most >= MOST_UNITS as f64 {
            true => f64::INFINITY,
            false => self.origin + most * self.unit,
        };
        match (least, whole) {
            (0.0, _) if self.origin < 0.0 => (f64::NEG_INFINITY, up_to),
            (0.0, _) => (0.0, up_to),
            (_, true) => (above.floor() + 1.0, up_to.floor()),
            (_, false) => (above, up_to),
        }
    }
}

/// The sampling law of a probability of size `share`, from those measured at the rungs.
pub(crate) fn spread_at(share: f64, rungs: &[Spread]) -> Option<Spread> {
    let varying = || rungs.iter().filter(|rung| rung.error > 1e-12 * rung.value);
    let by_value = |a: &&Spread, b: &&Spread| a.value.total_cmp(&b.value);
    let smaller = varying()
        .filter(|rung| rung.value <= share)
        .max_by(by_value);
    let larger = varying().filter(|rung| rung.value > share).min_by(by_value);
    let (nearest, error) = match (smaller, larger) {
        (Some(smaller), Some(larger)) => {
            let along = libm::log(share / smaller.value) / libm::log(larger.value / smaller.value);
            let error = smaller.error * libm::pow(larger.error / smaller.error, along);
            (if along < 0.5 { smaller } else { larger }, error)
        }
        // Off the ladder, assume the worse of independent and fully dependent values.
        (Some(only), None) | (None, Some(only)) => {
            let ratio = share / only.value;
            (only, only.error * ratio.max(ratio.sqrt()))
        }
        (None, None) => return None,
    };
    Some(Spread {
        value: share,
        error,
        ..*nearest
    })
}
