//! A general clock as a count of ticks.
//!
//! While it runs, all that else happens is exponential, and can be put on the ticks of one Poisson
//! stream. The clock then matters only through how many ticks fall into its time, and the chain need
//! only count them. That chain has the time averages of the chain embedded at the clock's starts.

use crate::error::go_on;
use crate::solvers::poisson::Points;
use crate::{SolveError, Solved};
use regenq_engine::Distribution;

const MOST_TICKS: usize = 30_000;

/// The numbers of the stages that a clock may go to, with their chances. Stage 0 is its end.
pub type Chances = Vec<(i64, f64)>;

/// In the stage `n`, a clock waits for its `n`th tick. The last one or two stand for all later ticks.
#[derive(Clone)]
pub struct Ticks {
    pub rate: f64,
    /// Where a fresh clock goes, and then where each stage goes with its tick.
    next: Vec<Chances>,
    /// The relative error that the last stages give the mean square of the count.
    pub distortion: f64,
}

/// The ticks from some number on.
struct Rest {
    probability: f64,
    /// Given that many, the mean of the number `R` of further ones, and that of `R (R − 1)`.
    mean: f64,
    pairs: f64,
}

impl Rest {
    /// Geometric laws, each a share and a mean, that have both its moments if they can.
    fn geometric_parts(&self) -> Vec<(f64, f64)> {
        match self.pairs / (2.0 * self.mean * self.mean) {
            spread if (1.001..1e9).contains(&spread) => {
                let rare = 0.5 / (spread * (1.0 + (1.0 - 1.0 / spread).sqrt()));
                [1.0 - rare, rare]
                    .map(|share| (share, self.mean / (2.0 * share)))
                    .into()
            }
            _ => vec![(1.0, self.mean)],
        }
    }
}

impl Ticks {
    /// Each `refinement` follows the tail of the law twice as far.
    pub fn new(law: &Distribution, rate: f64, refinement: i32) -> Solved<Self> {
        let points = Points::within(law, rate)?;
        let (counted, is_complete) = how_many(law, &points, rate, refinement)?;
        let exactly = |count: usize| go_on().map(|()| points.exactly(count));
        let masses: Vec<f64> = (0..counted).map(exactly).collect::<Solved<_>>()?;

        let (first, all_pairs) = (counted as f64, rate * rate * law.moment(2));
        let early_pairs: f64 = (0..)
            .zip(&masses)
            .map(|(count, mass)| f64::from(count * (count - 1)) * mass)
            .sum();
        let probability = points.more_than(counted - 1).max(f64::MIN_POSITIVE);
        let mean = points.beyond(counted) / probability;
        let pairs = (all_pairs - early_pairs) / probability - first * (first - 1.0 + 2.0 * mean);
        let rest = Rest {
            probability,
            mean,
            pairs: if is_complete { 0.0 } else { pairs },
        };
        let parts = rest.geometric_parts();
        let fitted: f64 = parts
            .iter()
            .map(|(share, mean)| 2.0 * share * mean * mean)
            .sum();
        Ok(Self {
            rate,
            next: stages(&masses, rest.probability, &parts),
            distortion: if is_complete {
                0.0
            } else {
                (probability * (fitted - pairs) / all_pairs).abs().min(1.0)
            },
        })
    }

    pub fn last(&self) -> i64 {
        self.next.len() as i64 - 1
    }

    /// Where the tick of a stage leads; for 0, where a fresh clock starts.
    pub fn after(&self, stage: i64) -> &Chances {
        &self.next[stage as usize]
    }
}

/// How many ticks are counted one by one, and whether the rest is negligible.
fn how_many(
    law: &Distribution,
    points: &Points,
    rate: f64,
    refinement: i32,
) -> Solved<(usize, bool)> {
    let negligible = 1e-12 * 1e-4f64.powi(refinement) * (rate * law.mean()).min(1.0);
    let is_negligible =
        |count: usize| points.more_than(count - 1) * (count as f64).powi(2) <= negligible;
    let enough = match law.decay_rate() {
        0.0 => (4.0 * rate * start_of_tail(law) + 24.0) * 2f64.powi(refinement),
        _ => f64::INFINITY,
    };
    let mut count = 2;
    while (count as f64) < enough && !is_negligible(count) {
        count += 1 + count / 16;
        if count > MOST_TICKS {
            let why = format!("too many other transitions fit into one time of {law}");
            return Err(SolveError::TooLarge(why));
        }
    }
    Ok((count, is_negligible(count)))
}

/// Where a heavy tail has passed its last hump, and falls steadily.
fn start_of_tail(law: &Distribution) -> f64 {
    let (mut start, mut time) = (law.mean(), law.mean());
    while law.survival(time) > 1e-15 && time < 1e12 * law.mean() {
        if law.survival(2.0 * time) > 0.5 * law.survival(time) {
            start = 2.0 * time;
        }
        time *= 2.0;
    }
    start
}

fn stages(masses: &[f64], mut at_least: f64, parts: &[(f64, f64)]) -> Vec<Chances> {
    let last_stages = (masses.len() as i64..).zip(parts);
    let repeat = |(stage, (_, mean)): (i64, &(f64, f64))| {
        vec![(0, 1.0 / (1.0 + mean)), (stage, mean / (1.0 + mean))]
    };
    let mut next = vec![Chances::new(); masses.len()];
    next.extend(last_stages.clone().map(repeat));
    let mut onward: Chances = last_stages.map(|(stage, part)| (stage, part.0)).collect();
    for (count, &exactly) in masses.iter().enumerate().rev() {
        let more = at_least;
        at_least += exactly;
        next[count].push((0, exactly / at_least));
        next[count].extend(
            onward
                .iter()
                .map(|&(stage, share)| (stage, share * more / at_least)),
        );
        onward = vec![(count as i64, 1.0)];
    }
    next
}
