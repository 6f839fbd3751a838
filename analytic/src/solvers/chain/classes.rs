//! Which states recur.

use super::groups::Groups;
use super::rates::Chain;
use crate::{SolveError, Solved};

/// The states of the one closed class, in order, or an error if there are several.
pub fn only_closed_class(chain: &Chain) -> Solved<Vec<usize>> {
    let moves = chain.moves.iter();
    let forward = Groups::new(chain.size, moves.clone().map(|m| (m.from as usize, m.to)));
    let backward = Groups::new(chain.size, moves.map(|m| (m.to as usize, m.from)));
    let recurrent = recurrent_among_unmarked(&backward, vec![false; chain.size]);
    let mut leads_there = vec![false; chain.size];
    mark_reachable(&backward, recurrent, &mut leads_there);
    if leads_there.contains(&false) {
        let other = recurrent_among_unmarked(&backward, leads_there);
        return Err(SolveError::Reducible(
            recurrent.min(other),
            recurrent.max(other),
        ));
    }
    let mut in_class = vec![false; chain.size];
    mark_reachable(&forward, recurrent, &mut in_class);
    Ok((0..chain.size).filter(|&state| in_class[state]).collect())
}

pub fn leading_to(chain: &Chain, is_goal: impl Fn(usize) -> bool) -> Vec<bool> {
    let backward = Groups::new(
        chain.size,
        chain.moves.iter().map(|m| (m.to as usize, m.from)),
    );
    let mut marked = vec![false; chain.size];
    for goal in (0..chain.size).filter(|&state| is_goal(state)) {
        if !marked[goal] {
            mark_reachable(&backward, goal, &mut marked);
        }
    }
    marked
}

/// Searches backwards from each state not yet met. The last one to start a search leads to none
/// of the earlier ones, so all that it leads to was met in its own search, and leads back to it.
fn recurrent_among_unmarked(backward: &Groups<u32>, mut marked: Vec<bool>) -> usize {
    let mut last_start = 0;
    for state in 0..marked.len() {
        if !marked[state] {
            mark_reachable(backward, state, &mut marked);
            last_start = state;
        }
    }
    last_start
}

fn mark_reachable(links: &Groups<u32>, start: usize, marked: &mut [bool]) {
    let mut pending = vec![start];
    marked[start] = true;
    while let Some(state) = pending.pop() {
        for &next in links.of(state) {
            if !std::mem::replace(&mut marked[next as usize], true) {
                pending.push(next as usize);
            }
        }
    }
}
