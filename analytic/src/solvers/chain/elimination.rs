//! Sparse elimination of an irreducible chain, by the multifrontal method.
//!
//! faer orders the states to keep the fill small and groups them. Each group is eliminated in
//! one dense [`Front`], and what is left of that front is added into the front of a later group.

use super::contraction::Contraction;
use super::front::Front;
use super::groups::Groups;
use super::rates::{Chain, MOST_MULTIPLICATIONS, Move};
use crate::budget::{detached, go_on, needs_effort};
use crate::{SolveError, Solved};
use faer::Side;
use faer::perm::PermRef;
use faer::sparse::SymbolicSparseColMat;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use std::sync::Arc;

/// This keeps a solution within about 2 GiB.
const MOST_STORED: f64 = 2e8;
const MOST_ATTEMPTS: usize = 12;
/// Finding an order for so many states may take a second or more.
const DETACHED_FROM: usize = 20_000;

type Supernodes = SymbolicSupernodalCholesky<u32>;

/// `approve` is told of the multiplications before they are made.
pub fn stationary(chain: &Chain, approve: impl Fn(f64) -> Solved<()>) -> Solved<Vec<f64>> {
    match Contraction::of(chain) {
        Some(contraction) => Ok(contraction.expand(&by_fronts(&contraction.chain, approve)?)),
        None => by_fronts(chain, approve),
    }
}

fn by_fronts(chain: &Chain, approve: impl Fn(f64) -> Solved<()>) -> Solved<Vec<f64>> {
    if chain.size == 1 {
        return Ok(vec![1.0]);
    }
    let pattern = Arc::new(upper_pattern(chain));
    let shared = pattern.clone();
    let find_order = move || analyse(&shared, SymmetricOrdering::Amd);
    let mut symbolic = match chain.size < DETACHED_FROM {
        true => find_order()?,
        false => detached(find_order)??,
    };
    for _ in 0..MOST_ATTEMPTS {
        let (Some(order), SymbolicCholeskyRaw::Supernodal(supernodes)) =
            (symbolic.perm(), symbolic.raw())
        else {
            break;
        };
        approve(check_size(supernodes, chain)?)?;
        let (state_at, place_of) = order.arrays();
        let likely = match eliminate(chain, supernodes, place_of) {
            Ok(columns) => {
                let law = substitute_back(supernodes, &columns, chain.size);
                return Ok(place_of.iter().map(|&place| law[place as usize]).collect());
            }
            Err(place) => place,
        };
        go_on()?;
        // The way from this state to all the remaining ones underflowed: it is far likelier than
        // they are. Kept to the end, it gives every other state somewhere to go.
        let mut state_at = state_at.to_vec();
        state_at[likely..].rotate_left(1);
        let mut place_of = vec![0; chain.size];
        for (place, &state) in state_at.iter().enumerate() {
            place_of[state as usize] = place as u32;
        }
        let order = PermRef::new_checked(&state_at, &place_of, chain.size);
        symbolic = analyse(&pattern, SymmetricOrdering::Custom(order))?;
    }
    let why = "parts of the chain reach each other too rarely for floating-point numbers";
    Err(SolveError::Unconverged(why.into()))
}

/// Which states are linked in either direction, as the upper triangle of a matrix.
fn upper_pattern(chain: &Chain) -> SymbolicSparseColMat<u32> {
    let link = |step: &Move| (step.from.max(step.to) as usize, step.from.min(step.to));
    let links = Groups::new(chain.size, chain.moves.iter().map(link));
    let (mut starts, mut rows, mut column) = (vec![0], Vec::new(), Vec::new());
    for state in 0..chain.size {
        column.extend(links.of(state).iter().chain([&(state as u32)]));
        column.sort_unstable();
        column.dedup();
        rows.append(&mut column);
        starts.push(rows.len() as u32);
    }
    SymbolicSparseColMat::new_checked(chain.size, chain.size, starts, None, rows)
}

fn analyse(
    pattern: &SymbolicSparseColMat<u32>,
    order: SymmetricOrdering<'_, u32>,
) -> Solved<SymbolicCholesky<u32>> {
    let parameters = CholeskySymbolicParams {
        supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
        ..Default::default()
    };
    factorize_symbolic_cholesky(pattern.as_ref(), Side::Upper, order, parameters)
        .map_err(|_| too_much_fill_in(pattern.ncols()))
}

pub fn too_much_fill_in(states: usize) -> SolveError {
    SolveError::TooLarge(format!(
        "Gaussian elimination of its {states} states would store more than {MOST_STORED:e} numbers"
    ))
}

/// The error for an elimination that takes this many multiplications.
pub fn too_much_work(states: usize, multiplications: f64) -> SolveError {
    let cause = format!(
        "Gaussian elimination of its {states} states would take {multiplications:.0e} operations"
    );
    needs_effort(&cause, multiplications / MOST_MULTIPLICATIONS)
}

/// The places of a group's own states, followed by those of the later states that they touch.
fn members(supernodes: &Supernodes, group: usize) -> (usize, Vec<usize>) {
    let own = supernodes.supernode_begin()[group]..supernodes.supernode_end()[group];
    let later = supernodes.supernode(group).pattern().iter().copied();
    (
        own.len(),
        own.chain(later).map(|place| place as usize).collect(),
    )
}

/// Returns the number of multiplications.
fn check_size(supernodes: &Supernodes, chain: &Chain) -> Solved<f64> {
    let (mut multiplications, mut stored, mut widest) = (0.0, 0.0, 0.0f64);
    for group in 0..supernodes.n_supernodes() {
        let own =
            f64::from(supernodes.supernode_end()[group] - supernodes.supernode_begin()[group]);
        let later = supernodes.supernode(group).pattern().len() as f64;
        multiplications += ((own + later).powi(3) - later.powi(3)) / 3.0;
        stored += own * (own + later);
        widest = widest.max(own + later);
    }
    if stored + 2.0 * widest * widest > MOST_STORED {
        return Err(too_much_fill_in(chain.size));
    } else if multiplications > chain.most_multiplications {
        return Err(too_much_work(chain.size, multiplications));
    }
    Ok(multiplications)
}

/// Returns [`Front::take_inflows`] of each group, or the place of a state with no way out.
fn eliminate(
    chain: &Chain,
    supernodes: &Supernodes,
    place_of: &[u32],
) -> Result<Vec<Vec<f64>>, usize> {
    let groups = supernodes.n_supernodes();
    let mut group_of = vec![0; chain.size];
    for group in 0..groups {
        let (begin, end) = (supernodes.supernode_begin(), supernodes.supernode_end());
        group_of[begin[group] as usize..end[group] as usize].fill(group);
    }
    let placed = |step: &Move| {
        let (from, to) = (place_of[step.from as usize], place_of[step.to as usize]);
        (group_of[from.min(to) as usize], (from, to, step.rate))
    };
    let moves = Groups::new(groups, chain.moves.iter().map(placed));
    let mut leftovers: Vec<Vec<(usize, Vec<f64>)>> = vec![Vec::new(); groups];
    let mut in_front = vec![0; chain.size];
    let (mut front, mut inflows) = (Front::default(), Vec::with_capacity(groups));
    for group in 0..groups {
        let (own, members) = members(supernodes, group);
        for (index, &place) in members.iter().enumerate() {
            in_front[place] = index;
        }
        front.reset(members.len());
        for &(from, to, rate) in moves.of(group) {
            front.add(in_front[from as usize], in_front[to as usize], rate);
        }
        for (child, rates) in std::mem::take(&mut leftovers[group]) {
            let touched = supernodes.supernode(child).pattern().iter();
            let indices: Vec<usize> = touched.map(|&place| in_front[place as usize]).collect();
            front.add_block(&indices, &rates);
        }
        // The very last state stays: all probabilities are found as multiples of its own.
        let count = own - usize::from(group + 1 == groups);
        front.eliminate(count).map_err(|index| members[index])?;
        inflows.push(front.take_inflows(count));
        if let Some(&next) = members.get(own) {
            leftovers[group_of[next]].push((group, front.leftover(own)));
        }
    }
    Ok(inflows)
}

fn substitute_back(supernodes: &Supernodes, inflows: &[Vec<f64>], size: usize) -> Vec<f64> {
    let mut law = vec![0.0; size];
    law[size - 1] = 1.0;
    for (group, inflows) in inflows.iter().enumerate().rev() {
        let (_, members) = members(supernodes, group);
        let mut weights: Vec<f64> = members.iter().map(|&place| law[place]).collect();
        for (index, inflow) in inflows.chunks(members.len()).enumerate().rev() {
            let later = weights.iter().zip(inflow).skip(index + 1);
            weights[index] = later.map(|(weight, rate)| weight * rate).sum::<f64>() / inflow[index];
            law[members[index]] = weights[index];
            // Weights are only in proportion so far, and must not overflow.
            if weights[index] > 1e20 {
                let scale = 1.0 / weights[index];
                let known = law[members[index]..].iter_mut();
                known
                    .chain(&mut weights)
                    .for_each(|weight| *weight *= scale);
            }
        }
    }
    let total: f64 = law.iter().sum();
    law.iter().map(|weight| weight / total).collect()
}
