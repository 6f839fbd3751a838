//! The matrices of the repeating levels, by cyclic reduction with a shift.
//!
//! The first-passage matrix G has the eigenvalue 1. Near the stability limit another root of the
//! same equation comes close to it, which costs plain methods half their digits or all of them.
//! Moving that known eigenvalue to 0 first (He, Meini and Rhee, 2001) keeps the two apart.

use crate::solvers::chain::Chain;
use crate::{SolveError, Solved};
use faer::linalg::solvers::Solve;
use faer::{Mat, MatRef};
use std::cmp::Ordering;

/// Each step doubles the number of levels that are accounted for.
const MOST_STEPS: usize = 64;
const MOST_RESIDUAL: f64 = 1e-11;

/// The rates from a phase to a phase one level down, in the same level, and one level up.
pub struct Blocks {
    down: Mat<f64>,
    local: Mat<f64>,
    up: Mat<f64>,
}

impl Blocks {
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
        self.local[(from, from)] -= rate;
    }

    /// The rates of trips upward by the phase in which they return, and the rate matrix R.
    pub fn solve(&self) -> Solved<(Mat<f64>, Mat<f64>)> {
        if self.up.norm_max() == 0.0 {
            return Ok((self.up.clone(), self.up.clone()));
        }
        self.check_drift()?;
        // G is that of the chain of jumps too, whose rows are all of one size.
        let size = self.up.nrows();
        let scaled =
            |block: &Mat<f64>| Mat::from_fn(size, size, |i, j| block[(i, j)] / -self.local[(i, i)]);
        let (down, local, up) = (scaled(&self.down), scaled(&self.local), scaled(&self.up));
        let passage = first_passage(&down, &local, &up);
        let residual = (&down + (&local + &up * &passage) * &passage).norm_max();
        if residual.is_nan() || residual > MOST_RESIDUAL || !passage.is_all_finite() {
            let why = format!("the QBD did not converge: its residual is {residual:.1e}");
            return Err(SolveError::Unconverged(why));
        }
        let returns = &self.up * &passage;
        let mut until_below = -(&self.local + &returns);
        // The diagonal from the row sums, which are known, so that nothing cancels in it.
        for phase in 0..size {
            until_below[(phase, phase)] = 0.0;
            until_below[(phase, phase)] = self.down.row(phase).sum() - until_below.row(phase).sum();
        }
        let rate_matrix = until_below.partial_piv_lu().rsolve(&self.up);
        Ok((returns, rate_matrix))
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
        if rising < falling * (1.0 - 1e-13) {
            return Ok(());
        }
        Err(SolveError::Unstable(format!(
            "when large, it rises at the rate {rising:.6}, which must be below the rate at which it falls, {falling:.6}"
        )))
    }
}

/// The least solution of `down + local G + up G² = 0`.
fn first_passage(down: &Mat<f64>, local: &Mat<f64>, up: &Mat<f64>) -> Mat<f64> {
    let size = up.nrows();
    // With Q the matrix whose entries are all 1/size, this is `block · Q`.
    let averaged = |block: MatRef<f64>| {
        let means: Vec<f64> = (0..size)
            .map(|i| block.row(i).sum() / size as f64)
            .collect();
        Mat::from_fn(size, size, |i, _| means[i])
    };
    let shifted_down = down - averaged(down.as_ref());
    let mut local = local + averaged(up.as_ref());
    let (mut down, mut up, mut first_local) = (shifted_down.clone(), up.clone(), local.clone());
    for _ in 0..MOST_STEPS {
        let factors = local.partial_piv_lu();
        let falling = flushed(factors.solve(&down));
        let up_and_back = &up * &falling;
        first_local -= &up_and_back;
        // Each correction is about the square of the one before, so the next would not count.
        if up_and_back.norm_max() * size as f64 <= 1e-10 {
            break;
        }
        let rising = flushed(factors.solve(&up));
        local -= up_and_back + &down * &rising;
        down = flushed(-(&down * &falling));
        up = flushed(-(&up * &rising));
    }
    let shifted = first_local.partial_piv_lu().solve(&shifted_down);
    Mat::from_fn(size, size, |i, j| 1.0 / size as f64 - shifted[(i, j)])
}

/// Zeroes entries whose products would be subnormal numbers, which are slow.
fn flushed(mut matrix: Mat<f64>) -> Mat<f64> {
    for column in 0..matrix.ncols() {
        for entry in matrix.col_as_slice_mut(column) {
            *entry = if entry.abs() < 1e-100 { 0.0 } else { *entry };
        }
    }
    matrix
}
