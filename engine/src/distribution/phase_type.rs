//! Times made of exponential phases.

use super::{Checked, Distribution, Family, InvalidParameter};

/// The most phases that a phase-type law or a Markovian arrival process may have.
const MOST_PHASES: usize = 200;

/// A time as the life of a small Markov chain.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PhaseType {
    /// The probability of starting in each phase.
    pub start: Vec<f64>,
    /// The sub-generator: rates between phases, and minus the total rate on the diagonal.
    pub rates: Vec<Vec<f64>>,
    /// The rate of ending from each phase.
    pub exits: Vec<f64>,
}

pub(crate) fn check_square(name: &str, matrix: &[Vec<f64>], size: usize) -> Checked<()> {
    let cause = if size == 0 || size > MOST_PHASES {
        format!("{size} phases are outside the limits of 1 to {MOST_PHASES}")
    } else if matrix.len() != size || matrix.iter().any(|row| row.len() != size) {
        format!("`{name}` must have {size} rows of {size} numbers")
    } else if matrix.iter().flatten().any(|rate| !rate.is_finite()) {
        format!("`{name}` must hold finite numbers")
    } else {
        return Ok(());
    };
    Err(InvalidParameter(cause))
}

/// Solves a small system whose matrix is diagonally dominant, so that it needs no pivoting.
pub(crate) fn solve_linear(mut matrix: Vec<Vec<f64>>, mut right: Vec<f64>) -> Vec<f64> {
    for pivot in 0..right.len() {
        let pivot_row = matrix[pivot].clone();
        for row in (0..right.len()).filter(|&row| row != pivot) {
            let factor = matrix[row][pivot] / pivot_row[pivot];
            if factor != 0.0 {
                right[row] -= factor * right[pivot];
                for (entry, above) in matrix[row].iter_mut().zip(&pivot_row) {
                    *entry -= factor * above;
                }
            }
        }
    }
    (0..right.len()).map(|i| right[i] / matrix[i][i]).collect()
}

impl PhaseType {
    fn new(start: Vec<f64>, rates: Vec<Vec<f64>>) -> Self {
        let exit_rate = |(phase, row): (usize, &Vec<f64>)| {
            let exit = -row.iter().sum::<f64>();
            let is_rounding = exit.abs() <= 1e-12 * row[phase].abs();
            if is_rounding { 0.0 } else { exit }
        };
        let exits = rates.iter().enumerate().map(exit_rate).collect();
        Self {
            start,
            rates,
            exits,
        }
    }

    pub(super) fn checked(start: Vec<f64>, rates: &[Vec<f64>]) -> Checked<Self> {
        check_square("rates", rates, start.len())?;
        let phases = Self::new(start, rates.to_vec());
        for (phase, row) in rates.iter().enumerate() {
            let mut moves = row.iter().enumerate().filter(|(to, _)| *to != phase);
            if phases.exits[phase] < 0.0 || moves.any(|(_, &rate)| rate < 0.0) {
                return Err(InvalidParameter(format!(
                    "row {} of `rates` must add up to 0 or less, with a negative number only on the diagonal",
                    phase + 1
                )));
            }
        }
        let mut can_end: Vec<bool> = phases.exits.iter().map(|&exit| exit > 0.0).collect();
        for _ in 0..rates.len() {
            for (phase, row) in rates.iter().enumerate() {
                can_end[phase] |= (0..row.len()).any(|to| row[to] > 0.0 && can_end[to]);
            }
        }
        match can_end.iter().position(|&ends| !ends) {
            None => Ok(phases),
            Some(phase) => Err(InvalidParameter(format!(
                "by `rates`, a time in phase {} never ends",
                phase + 1
            ))),
        }
    }

    /// `start · Π (s I − T)⁻¹ · end`, with one factor for each `s` in `shifts`.
    pub(super) fn resolve(&self, shifts: &[f64], end: &[f64]) -> f64 {
        let mut vector = end.to_vec();
        for shift in shifts {
            let mut matrix = self.rates.clone();
            for (phase, row) in matrix.iter_mut().enumerate() {
                row.iter_mut().for_each(|rate| *rate = -*rate);
                row[phase] += shift;
            }
            vector = solve_linear(matrix, vector);
        }
        self.start.iter().zip(vector).map(|(p, x)| p * x).sum()
    }

    pub(super) fn ones(&self) -> Vec<f64> {
        vec![1.0; self.start.len()]
    }

    pub(super) fn moment(&self, order: u32) -> f64 {
        let factorial: f64 = (1..=order).map(f64::from).product();
        factorial * self.resolve(&vec![0.0; order as usize], &self.ones())
    }

    /// `P(X <= time)` and `P(X > time)`, by scaling and squaring. The end is one more phase.
    pub(super) fn sides(&self, time: f64) -> (f64, f64) {
        let size = self.start.len();
        let fastest = (0..size).map(|i| -self.rates[i][i]).fold(0.0, f64::max);
        if fastest * time > 1e200 {
            return (1.0, 0.0);
        }
        let mut rates = self.rates.clone();
        for (row, &exit) in rates.iter_mut().zip(&self.exits) {
            row.push(exit);
        }
        rates.push(vec![0.0; size + 1]);
        // Even a short time needs enough steps for a way through all phases.
        let steps = (4.0 * fastest * time).max(2.0 * size as f64);
        let squarings = steps.log2().ceil() as i32;
        let step = time / 2f64.powi(squarings);
        let mut term = vec![vec![0.0; size + 1]; size + 1];
        (0..=size).for_each(|i| term[i][i] = 1.0);
        let mut power = term.clone();
        for order in 1..14 {
            term = product(&term, &rates, step / f64::from(order));
            let additions = term.iter().flatten();
            for (sum, addition) in power.iter_mut().flatten().zip(additions) {
                *sum += addition;
            }
        }
        for _ in 0..squarings {
            power = product(&power, &power, 1.0);
            // Or each squaring would double the rounding error of a slow phase.
            for row in &mut power {
                let total: f64 = row.iter().sum();
                row.iter_mut().for_each(|chance| *chance /= total);
            }
        }
        let (mut ended, mut alive) = (0.0, 0.0);
        for (share, row) in self.start.iter().zip(&power) {
            ended += share * row[size];
            alive += share * row[..size].iter().sum::<f64>();
        }
        (ended, alive)
    }

    /// The exponential rate at which the tail falls: the largest `s` with a finite `E[exp(sX)]`.
    pub(super) fn decay_rate(&self) -> f64 {
        let size = self.start.len();
        let mut is_reached: Vec<bool> = self.start.iter().map(|&share| share > 0.0).collect();
        for _ in 0..size {
            for to in 0..size {
                is_reached[to] |=
                    (0..size).any(|from| is_reached[from] && self.rates[from][to] > 0.0);
            }
        }
        let reached: Vec<usize> = (0..size).filter(|&phase| is_reached[phase]).collect();
        // Below that rate, and only there, the means of exp(sX) solve this and are all positive.
        let is_finite_at = |s: f64| {
            let entry = |from: usize, to: usize| -self.rates[from][to] - s * f64::from(from == to);
            let row = |&from: &usize| reached.iter().map(|&to| entry(from, to)).collect();
            let means = solve_linear(reached.iter().map(row).collect(), vec![1.0; reached.len()]);
            means.iter().all(|&mean| mean > 0.0)
        };
        let slowest = reached.iter().map(|&phase| -self.rates[phase][phase]);
        let mut high = slowest.fold(f64::INFINITY, f64::min);
        let mut low = 1e-18 * high;
        for _ in 0..56 {
            let middle = (low * high).sqrt();
            *(if is_finite_at(middle) {
                &mut low
            } else {
                &mut high
            }) = middle;
        }
        high
    }
}

fn product(left: &[Vec<f64>], right: &[Vec<f64>], factor: f64) -> Vec<Vec<f64>> {
    let entry = |row: &[f64], column: usize| -> f64 {
        row.iter().zip(right).map(|(x, r)| x * r[column]).sum()
    };
    left.iter()
        .map(|row| (0..row.len()).map(|j| factor * entry(row, j)).collect())
        .collect()
}

impl Distribution {
    /// The law as exponential phases, if it is exactly that, with at most 200 of them.
    pub fn phases(&self) -> Option<PhaseType> {
        match &self.family {
            Family::Exponential => Some(stages(1, self.mean)),
            Family::Gamma { shape } => {
                let count = shape.round();
                let is_erlang = (shape - count).abs() < 1e-12 && count <= MOST_PHASES as f64;
                is_erlang.then(|| stages(count as usize, self.mean))
            }
            Family::Hyperexponential { shares, rates } if rates.len() <= MOST_PHASES => {
                let mut matrix = vec![vec![0.0; rates.len()]; rates.len()];
                for (phase, rate) in rates.iter().enumerate() {
                    matrix[phase][phase] = -rate;
                }
                Some(PhaseType::new(shares.clone(), matrix))
            }
            Family::PhaseType(phases) => Some(PhaseType::clone(phases)),
            _ => None,
        }
    }
}

fn stages(count: usize, mean: f64) -> PhaseType {
    let rate = count as f64 / mean;
    let mut start = vec![0.0; count];
    start[0] = 1.0;
    let mut rates = vec![vec![0.0; count]; count];
    for (stage, row) in rates.iter_mut().enumerate() {
        row[stage] = -rate;
        if stage + 1 < count {
            row[stage + 1] = rate;
        }
    }
    PhaseType::new(start, rates)
}
