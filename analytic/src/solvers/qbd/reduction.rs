//! The matrices of the repeating levels, by cyclic reduction.
//!
//! Each step watches the chain on only every other level of the step before. All that it adds up
//! are rates and times, so nothing cancels, however stiff the chain or rare a phase.

use super::matrices::{LEAST_ENTRY, add_product, lifted, product, row_sums, times_until_exit};
use crate::error::go_on;
use crate::solvers::chain::Chain;
use crate::{SolveError, Solved};
use faer::Mat;
use std::cmp::Ordering;

/// Each step doubles the number of levels that are accounted for.
const MOST_STEPS: usize = 64;
/// Each addition is about the square of the one before, so after one this small none counts.
const LAST_ADDITION: f64 = 1e-10;

/// The rates from a phase to a phase one level down, in the same level, and one level up.
pub struct LevelRates {
    down: Mat<f64>,
    local: Mat<f64>,
    up: Mat<f64>,
}

impl LevelRates {
    pub fn zeros(phases: usize) -> Self {
        let zeros = Mat::zeros(phases, phases);
        Self {
            down: zeros.clone(),
            local: zeros.clone(),
            up: zeros,
        }
    }

    pub fn add(&mut self, from: usize, to: usize, step: Ordering, rate: f64) {
        let block = match step {
            Ordering::Less => &mut self.down,
            Ordering::Equal if from == to => return,
            Ordering::Equal => &mut self.local,
            Ordering::Greater => &mut self.up,
        };
        block[(from, to)] += rate;
    }

    /// The rates of trips upward by the phase in which they return, and the rate matrix R.
    pub fn solve(&self) -> Solved<(Mat<f64>, Mat<f64>)> {
        if self.up.norm_max() == 0.0 {
            return Ok((self.up.clone(), self.up.clone()));
        }
        self.check_drift()?;
        // In this unit of time, a negligible rate is so whatever the user's unit.
        let unit = self.up.norm_max();
        let scaled = Self {
            down: &self.down / unit,
            local: &self.local / unit,
            up: &self.up / unit,
        };
        let returns = scaled.returns()?;
        let within_level = &scaled.local + &returns;
        let times = times_until_exit(within_level.as_ref(), &row_sums(scaled.down.as_ref()));
        Ok((returns * unit, product(scaled.up.as_ref(), times.as_ref())))
    }

    fn returns(&self) -> Solved<Mat<f64>> {
        let (mut down, mut local, mut up) =
            (self.down.clone(), self.local.clone(), self.up.clone());
        let mut returns = Mat::zeros(up.nrows(), up.nrows());
        for _ in 0..MOST_STEPS {
            go_on()?;
            let exits = row_sums(down.as_ref()) + row_sums(up.as_ref());
            let times = times_until_exit(local.as_ref(), &exits);
            let falling = product(times.as_ref(), down.as_ref());
            let up_and_back = &up * &falling;
            returns += &up_and_back;
            if !returns.is_all_finite() {
                break;
            }
            if self.is_complete(&returns, &up_and_back) {
                return Ok(returns);
            }
            let rising = product(times.as_ref(), up.as_ref());
            local += up_and_back;
            add_product(&mut local, down.as_ref(), rising.as_ref());
            local = lifted(local);
            down = product(down.as_ref(), falling.as_ref());
            up = product(up.as_ref(), rising.as_ref());
        }
        Err(SolveError::Unconverged("the QBD did not converge".into()))
    }

    /// Whether all trips are back, and the last ones changed no entry, however small.
    fn is_complete(&self, returns: &Mat<f64>, added: &Mat<f64>) -> bool {
        let (left, back) = (row_sums(self.up.as_ref()), row_sums(returns.as_ref()));
        let phases = || 0..returns.nrows();
        let is_settled = |from: usize, to: usize| {
            added[(from, to)] <= LAST_ADDITION * returns[(from, to)] + 1e10 * LEAST_ENTRY
        };
        phases().all(|from| back[from] >= left[from] * (1.0 - 1e-12))
            && phases().all(|to| phases().all(|from| is_settled(from, to)))
    }

    /// Far from the boundary, the level must fall faster than it rises.
    fn check_drift(&self) -> Solved<()> {
        let size = self.up.nrows();
        let mut phases = Chain::new(size);
        for to in 0..size {
            for from in (0..size).filter(|&from| from != to) {
                phases.add(
                    from,
                    to,
                    self.down[(from, to)] + self.local[(from, to)] + self.up[(from, to)],
                );
            }
        }
        let law = phases.stationary()?;
        let flow =
            |block: &Mat<f64>| -> f64 { (0..size).map(|i| law[i] * block.row(i).sum()).sum() };
        let (rising, falling) = (flow(&self.up), flow(&self.down));
        if rising == 0.0 && falling == 0.0 {
            let why = "in the long run the level never changes";
            return Err(SolveError::TooLarge(why.into()));
        }
        if rising < falling * (1.0 - 1e-13) {
            return Ok(());
        }
        Err(SolveError::Unstable(format!(
            "when large, it rises at the rate {rising:.6}, which must be below the rate at which it falls, {falling:.6}"
        )))
    }
}
