//! A chain as the rates into each state, and sweeps over its balance equations.

use super::rates::Chain;
use rayon::prelude::*;

/// A sweep works on this many parts at once, each of at least so many states. The parts do not depend
/// on the threads, so neither do the results.
const PARTS: usize = 8;
const LEAST_IN_A_PART: usize = 10_000;

pub struct Inflows {
    /// By state, where its sources begin.
    starts: Vec<u32>,
    sources: Vec<u32>,
    rates: Vec<f64>,
    /// The total rate out of each state.
    pub outflows: Vec<f64>,
}

impl Inflows {
    pub fn of(chain: &Chain) -> Self {
        let (mut starts, mut outflows) = (vec![0; chain.size + 1], vec![0.0; chain.size]);
        for step in &chain.moves {
            starts[step.to as usize + 1] += 1;
            outflows[step.from as usize] += step.rate;
        }
        for state in 0..chain.size {
            starts[state + 1] += starts[state];
        }
        let (mut sources, mut rates) = (vec![0; chain.moves.len()], vec![0.0; chain.moves.len()]);
        let mut next = starts.clone();
        for step in &chain.moves {
            let place = &mut next[step.to as usize];
            (sources[*place as usize], rates[*place as usize]) = (step.from, step.rate);
            *place += 1;
        }
        Self {
            starts,
            sources,
            rates,
            outflows,
        }
    }

    pub fn size(&self) -> usize {
        self.outflows.len()
    }

    /// That of one sweep, with the sums that go with it.
    pub fn work(&self) -> f64 {
        (self.sources.len() + 8 * self.size()) as f64
    }

    pub fn part_size(&self) -> usize {
        self.size().div_ceil(PARTS).max(LEAST_IN_A_PART)
    }

    #[inline(always)]
    fn rates_into(&self, state: usize) -> impl Iterator<Item = (usize, f64)> {
        let places = self.starts[state] as usize..self.starts[state + 1] as usize;
        let pairs = self.sources[places.clone()].iter().zip(&self.rates[places]);
        pairs.map(|(&source, &rate)| (source as usize, rate))
    }

    /// The most states that are equally many steps away from the first.
    pub fn width(&self) -> usize {
        let (mut is_seen, mut layer, mut width) = (vec![false; self.size()], vec![0], 1);
        is_seen[0] = true;
        while !layer.is_empty() {
            let sources = layer.iter().flat_map(|&state| self.rates_into(state));
            let new = sources.filter(|&(source, _)| !std::mem::replace(&mut is_seen[source], true));
            layer = new.map(|(source, _)| source).collect();
            width = width.max(layer.len());
        }
        width
    }

    /// Balances each state in turn, as Gauss and Seidel do, with an `extra` flow into it, if any.
    /// Each part takes the values of the others from `old`.
    pub fn sweep(&self, old: &[f64], extra: Option<&[f64]>, new: &mut [f64]) {
        let size = self.part_size();
        new.par_chunks_mut(size)
            .enumerate()
            .for_each(|(part, own)| {
                let first = part * size;
                own.copy_from_slice(&old[first..][..own.len()]);
                for state in first..first + own.len() {
                    let mut inflow = extra.map_or(0.0, |extra| extra[state]);
                    for (source, rate) in self.rates_into(state) {
                        inflow += rate
                            * own
                                .get(source.wrapping_sub(first))
                                .unwrap_or_else(|| &old[source]);
                    }
                    own[state - first] = inflow / self.outflows[state];
                }
            });
    }

    /// By how much more flows into each state than out of it. The sums lose no digits, however long.
    pub fn imbalances(&self, values: &[f64], extra: Option<&[f64]>) -> Vec<f64> {
        let imbalance = |state: usize| {
            let (mut sum, mut lost) = (-values[state] * self.outflows[state], 0.0);
            let flows = self
                .rates_into(state)
                .map(|(source, rate)| rate * values[source]);
            for flow in flows.chain(extra.map(|extra| extra[state])) {
                let next = sum + flow;
                let taken = next - sum;
                lost += (sum - (next - taken)) + (flow - taken);
                sum = next;
            }
            sum + lost
        };
        (0..self.size())
            .into_par_iter()
            .with_min_len(LEAST_IN_A_PART)
            .map(imbalance)
            .collect()
    }
}
