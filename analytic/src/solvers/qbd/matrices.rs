//! Matrices without negative entries, handled without subtraction, so that every entry keeps its
//! relative accuracy.

use faer::linalg::matmul::matmul;
use faer::{Accum, Col, Mat, MatRef, Par};

/// Smaller entries are raised to this. Their products would be subnormal numbers, which are slow,
/// and 0 would say that something cannot happen.
pub const LEAST_ENTRY: f64 = 1e-150;
/// Up to this size, plain loops beat matrix products.
const SMALL: usize = 16;

pub fn row_sums(matrix: MatRef<f64>) -> Col<f64> {
    matrix * Col::<f64>::ones(matrix.ncols())
}

pub fn product(left: MatRef<f64>, right: MatRef<f64>) -> Mat<f64> {
    lifted(left * right)
}

/// `sum += left · right`
pub fn add_product(sum: &mut Mat<f64>, left: MatRef<f64>, right: MatRef<f64>) {
    matmul(sum, Accum::Add, left, right, 1.0, Par::Seq);
}

pub fn lifted(mut matrix: Mat<f64>) -> Mat<f64> {
    for column in 0..matrix.ncols() {
        for entry in matrix.col_as_slice_mut(column) {
            *entry = if *entry > 0.0 {
                entry.max(LEAST_ENTRY)
            } else {
                *entry
            };
        }
    }
    matrix
}

/// The mean time in each state, by the first one, of a chain with these `rates` between its
/// states and `exits` out of them all. The diagonal of `rates` is not read: as Grassmann, Taksar
/// and Heyman saw, a state's total rate is best found by adding up the others.
pub fn times_until_exit(rates: MatRef<f64>, exits: &Col<f64>) -> Mat<f64> {
    let size = exits.nrows();
    if size <= SMALL {
        return lifted(by_elimination(rates, exits));
    }
    let half = size / 2;
    let (within_first, onward, back, within_second) = rates.split_at(half, half);
    let (first_exits, second_exits) = exits.split_at_row(half);

    // A visit to the first half, and then the chain as seen only while in the second.
    let visit = times_until_exit(within_first, &(first_exits + row_sums(onward)));
    let entries = product(visit.as_ref(), onward);
    let detours = product(back, visit.as_ref());
    let mut censored = within_second.to_owned();
    add_product(&mut censored, back, entries.as_ref());
    let second = times_until_exit(censored.as_ref(), &(second_exits + &detours * first_exits));

    let second_to_first = product(second.as_ref(), detours.as_ref());
    let mut first = visit;
    add_product(&mut first, entries.as_ref(), second_to_first.as_ref());
    let first_to_second = product(entries.as_ref(), second.as_ref());
    faer::concat![[first, first_to_second], [second_to_first, second]]
}

/// The same by Gauss and Jordan: each state in turn is bypassed by all the others.
fn by_elimination(rates: MatRef<f64>, exits: &Col<f64>) -> Mat<f64> {
    let size = exits.nrows();
    // A row holds the rates, the exit, and the times gathered in the states bypassed so far.
    let mut rows = [[0.0; 2 * SMALL + 1]; SMALL];
    for (state, row) in rows[..size].iter_mut().enumerate() {
        (0..size).for_each(|to| row[to] = rates[(state, to)]);
        row[size] = exits[state];
        row[size + 1 + state] = 1.0;
    }
    for state in 0..size {
        let (later, used) = (state + 1, size + 2 + state);
        let total: f64 = rows[state][later..=size].iter().sum();
        rows[state][later..used]
            .iter_mut()
            .for_each(|entry| *entry /= total);
        let bypass = rows[state];
        for other in (0..size).filter(|&other| other != state) {
            let rate = rows[other][state];
            for (entry, onward) in rows[other][later..used]
                .iter_mut()
                .zip(&bypass[later..used])
            {
                *entry += rate * onward;
            }
        }
    }
    Mat::from_fn(size, size, |from, to| rows[from][size + 1 + to])
}
