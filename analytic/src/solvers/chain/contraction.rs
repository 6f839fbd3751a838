//! Elimination of the states that have only one predecessor, before any ordering is sought.
//!
//! The probability of such a state is a multiple of its predecessor's, and removing it creates no fill-in. A
//! fill-reducing ordering misses that, because it sees only the symmetric pattern. Bulk service and clearing give
//! chains that consist almost wholly of such states.

use super::rates::Chain;

/// A state with a smaller fraction of the flow of its root is kept, so that no rate underflows.
const LEAST_FLOW: f64 = 1e-100;

pub struct Contraction {
    /// The censored chain on the states that are kept.
    pub chain: Chain,
    /// By state: the kept state that it descends from, and the ratio of their probabilities.
    roots: Vec<(usize, f64)>,
}

#[derive(Clone, Copy)]
enum Predecessors {
    None,
    /// With the rate from it.
    One(usize, f64),
    Several,
}

impl Contraction {
    /// `None` unless that removes more than half of the states of an irreducible chain.
    pub fn of(chain: &Chain) -> Option<Self> {
        let (mut predecessors, mut outflows) =
            (vec![Predecessors::None; chain.size], vec![0.0; chain.size]);
        for step in &chain.moves {
            let (from, to) = (step.from as usize, step.to as usize);
            outflows[from] += step.rate;
            predecessors[to] = match predecessors[to] {
                Predecessors::None => Predecessors::One(from, step.rate),
                Predecessors::One(known, rate) if known == from => {
                    Predecessors::One(from, rate + step.rate)
                }
                _ => Predecessors::Several,
            };
        }
        let (mut roots, mut kept) = (Vec::<(usize, f64)>::with_capacity(chain.size), Vec::new());
        for state in 0..chain.size {
            let descent = match predecessors[state] {
                Predecessors::One(parent, rate) if parent < state => {
                    Some((roots[parent].0, roots[parent].1 * rate / outflows[state]))
                }
                _ => None,
            };
            let is_safe = |&(root, ratio): &(usize, f64)| {
                ratio * outflows[state] > LEAST_FLOW * outflows[kept[root]]
            };
            roots.push(descent.filter(is_safe).unwrap_or_else(|| {
                kept.push(state);
                (kept.len() - 1, 1.0)
            }));
        }
        if 2 * kept.len() >= chain.size {
            return None;
        }
        let mut censored = Chain::new(kept.len());
        censored.most_multiplications = chain.most_multiplications;
        for step in &chain.moves {
            let ((from, ratio), (to, _)) = (roots[step.from as usize], roots[step.to as usize]);
            censored.add(from, to, ratio * step.rate);
        }
        Some(Self {
            chain: censored,
            roots,
        })
    }

    /// The stationary distribution of the whole chain, from that of the censored one.
    pub fn expand(&self, probabilities: &[f64]) -> Vec<f64> {
        let weights = || {
            self.roots
                .iter()
                .map(|&(root, ratio)| probabilities[root] * ratio)
        };
        let total: f64 = weights().sum();
        weights().map(|weight| weight / total).collect()
    }
}
