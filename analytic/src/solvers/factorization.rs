//! The sparse LU factorization with which absorbing chains find their mean times.

use crate::budget::detached;
use crate::{SolveError, Solved};
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMat, Triplet};

/// The factorization of so many states may take a second or more.
const DETACHED_FROM: usize = 5000;

/// Factors the matrix that maps the mean time spent in each state to the mean number of entries into it.
///
/// `outflows` has the total rate out of each state. `transitions` are triples `(from, to, rate)`; whatever they lack
/// of that total leads to absorption.
pub fn absorbing_chain(
    outflows: &[f64],
    transitions: impl Iterator<Item = (usize, usize, f64)>,
) -> Solved<Lu<usize, f64>> {
    let size = outflows.len();
    let diagonal = (0..size).map(|state| Triplet::new(state, state, outflows[state]));
    let others = transitions.map(|(from, to, rate)| Triplet::new(to, from, -rate));
    let entries: Vec<_> = diagonal.chain(others).collect();
    let matrix = SparseColMat::try_new_from_triplets(size, size, &entries).ok();
    let factorize = move || matrix.and_then(|matrix| matrix.sp_lu().ok());
    let factors = match size < DETACHED_FROM {
        true => factorize(),
        false => detached(factorize)?,
    };
    factors.ok_or_else(|| {
        SolveError::TooLarge(
            "the equations for the mean time to absorption could not be solved".into(),
        )
    })
}
