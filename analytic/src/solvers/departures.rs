//! The time until a unit leaves a line that is served first in, first out, while a chain moves.
//!
//! The unit's own chain has a state for each state of the system and each place in the line. All places
//! move alike, so those states are never listed: they are rows of one array.

use super::Computed;
use super::allowance::Allowance;
use super::law::Law;
use super::{factorization, stages};
use crate::budget::{effort, needs_effort};
use crate::{SolveError, Solved};
use faer::Col;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use std::ops::Range;

const MOST_CELLS: usize = 20_000_000;
/// Linear systems are solved for at most so many states.
const MOST_FACTORED: usize = 30_000;
const MOST_WORK: f64 = 2e10;
/// Units are followed until this share is left, and laws are trusted for probabilities above the floor.
const NEGLIGIBLE: f64 = 1e-18;
pub const FLOOR: f64 = 1e-11;

/// A transition of the system.
#[derive(Clone, Copy)]
pub struct Hop {
    pub to: usize,
    pub rate: f64,
    /// How many units leave the head of the line.
    pub leaving: usize,
    pub is_marked: bool,
}

#[derive(Clone, Default)]
pub struct Stop {
    /// The length of the line in this state.
    pub count: usize,
    pub hops: Vec<Hop>,
    /// How often units enter at each place, from the last one forward, as the system comes into this state.
    pub entries: Vec<f64>,
}

impl Stop {
    fn outflow(&self) -> f64 {
        self.hops.iter().map(|hop| hop.rate).sum()
    }
}

pub struct Line {
    stops: Vec<Stop>,
    /// By state, where its places begin, with the head of the line. Those that nobody reaches are left out.
    starts: Vec<usize>,
    /// The share of the units that start in each.
    first: Vec<f64>,
}

const TOO_LONG: &str = "a unit's way through this count is too long to follow";

fn too_long() -> SolveError {
    SolveError::TooLarge(TOO_LONG.into())
}

impl Line {
    pub fn new(stops: Vec<Stop>) -> Solved<Self> {
        let entries = || {
            let of_stop = |(state, stop): (usize, &Stop)| {
                let places = (0..stop.count).rev().zip(stop.entries.clone());
                places.map(move |(place, flow)| (state, place, flow))
            };
            stops.iter().enumerate().flat_map(of_stop)
        };
        let total: f64 = entries().map(|entry| entry.2).sum();
        let matters = |entry: &(usize, usize, f64)| entry.2 > 1e-6 * NEGLIGIBLE * total;
        let places = entries()
            .filter(matters)
            .map(|entry| entry.1 + 1)
            .max()
            .unwrap_or(0);
        let mut starts = vec![0];
        for stop in &stops {
            starts.push(starts[starts.len() - 1] + stop.count.min(places));
            if starts[starts.len() - 1] > MOST_CELLS {
                return Err(too_long());
            }
        }
        let mut first = vec![0.0; starts[stops.len()]];
        for (state, place, flow) in entries().filter(matters) {
            first[starts[state] + place] += flow / total;
        }
        Ok(Self {
            stops,
            starts,
            first,
        })
    }

    /// The whole law, by uniformization: it never subtracts, but takes a step for each fastest transition.
    pub fn law(&self, allowance: &Allowance) -> Solved<impl Law + use<>> {
        let outflows: Vec<f64> = self.stops.iter().map(Stop::outflow).collect();
        let tick_rate = outflows.iter().copied().fold(0.0, f64::max);
        let work_of =
            |(stop, ends): (&Stop, &[usize])| (stop.hops.len() + 2) * (ends[1] - ends[0] + 16);
        let work = self
            .stops
            .iter()
            .zip(self.starts.windows(2))
            .map(work_of)
            .sum::<usize>() as f64;
        let (mut shares, mut next) = (self.first.clone(), self.first.clone());
        let (mut ended, mut left) = (vec![0.0], 1.0f64);
        while left > NEGLIGIBLE {
            allowance.take_time(work / 3.0)?;
            // At the pace so far, the rest would take too long.
            let done = ended.len() as f64 * work / MOST_WORK;
            let needed = done * NEGLIGIBLE.ln() / left.ln().min(-1e-300);
            if ended.len() > 5_000_000 {
                return Err(too_long());
            } else if done > effort() || (done > 0.1 && needed > 2.0 * effort()) {
                return Err(needs_effort(TOO_LONG, needed));
            }
            ended.push(self.tick(&shares, &outflows, tick_rate, &mut next));
            std::mem::swap(&mut shares, &mut next);
            if ended.len() % 8 == 0 {
                left = shares.iter().sum();
            }
        }
        Ok(stages::law(ended, tick_rate))
    }

    /// Returns the share that leaves.
    fn tick(&self, shares: &[f64], outflows: &[f64], tick_rate: f64, next: &mut [f64]) -> f64 {
        for (ends, outflow) in self.starts.windows(2).zip(outflows) {
            let stays = 1.0 - outflow / tick_rate;
            for (next, &share) in next[ends[0]..ends[1]]
                .iter_mut()
                .zip(&shares[ends[0]..ends[1]])
            {
                // Subnormal numbers are slow.
                *next = if share < 1e-100 { 0.0 } else { share * stays };
            }
        }
        let mut ended = 0.0;
        for (stop, ends) in self.stops.iter().zip(self.starts.windows(2)) {
            let own = &shares[ends[0]..ends[1]];
            for hop in &stop.hops {
                let (gone, staying) = own.split_at(hop.leaving.min(own.len()));
                let chance = hop.rate / tick_rate;
                ended += chance * gone.iter().sum::<f64>();
                for (next, share) in next[self.starts[hop.to]..].iter_mut().zip(staying) {
                    *next += chance * share;
                }
            }
        }
        ended
    }

    /// By linear systems, which do not mind stiffness: the mean number of ways to choose `order` marks
    /// during a stay, or without `by_marks` the mean of `T^order / order!`.
    pub fn moment(&self, order: u32, by_marks: bool, allowance: &Allowance) -> Solved<Computed> {
        let factors = self.factors(allowance)?;
        let (mut entries, mut mean) = (self.first.clone(), None);
        for _ in 0..order {
            entries = self.times_spent(entries, &factors, allowance)?;
            mean.get_or_insert(entries.iter().sum::<f64>());
            if by_marks {
                entries = self.marks_met(&entries);
            }
        }
        // The solver subtracts, so each step that the fastest state could make adds a rounding error.
        let steps = self.stops.iter().map(Stop::outflow).fold(0.0, f64::max) * mean.unwrap_or(0.0);
        let value: f64 = entries.iter().sum();
        Ok(Computed {
            value,
            error: value * 1e-14 * f64::from(order) * steps,
        })
    }

    fn places(&self, state: usize) -> Range<usize> {
        self.starts[state]..self.starts[state + 1]
    }

    /// Of the matrix that maps the times in the states to the entries into them, while no unit leaves.
    /// It is the same at every place in the line.
    fn factors(&self, allowance: &Allowance) -> Solved<Lu<usize, f64>> {
        let size = self.stops.len();
        if size > MOST_FACTORED {
            return Err(too_long());
        }
        allowance.spend(200.0 * (size as f64).powf(1.5))?;
        let (mut outflows, mut transitions) = (Vec::new(), Vec::new());
        for (from, stop) in self.stops.iter().enumerate() {
            let moving = (stop.hops.iter()).filter(|hop| hop.to != from || hop.leaving > 0);
            let outflow: f64 = moving.clone().map(|hop| hop.rate).sum();
            outflows.push(if stop.hops.is_empty() { 1.0 } else { outflow });
            let without_departure = moving.filter(|hop| hop.leaving == 0);
            transitions.extend(without_departure.map(|hop| (from, hop.to, hop.rate)));
        }
        factorization::absorbing_chain(&outflows, transitions.into_iter())
    }

    /// Turns the entries into each state and place into the times spent there, from the back of the line.
    fn times_spent(
        &self,
        mut cells: Vec<f64>,
        factors: &Lu<usize, f64>,
        allowance: &Allowance,
    ) -> Solved<Vec<f64>> {
        let size = self.stops.len();
        for place in (0..(0..size)
            .map(|state| self.places(state).len())
            .max()
            .unwrap_or(0))
            .rev()
        {
            allowance.spend(500.0 * size as f64)?;
            let cell = |state: usize| self.places(state).nth(place);
            let times = factors.solve(&Col::from_fn(size, |state| {
                cell(state).map_or(0.0, |cell| cells[cell])
            }));
            for (state, own) in (0..size).filter_map(|state| Some((state, cell(state)?))) {
                cells[own] = times[state];
                for hop in self.stops[state]
                    .hops
                    .iter()
                    .filter(|hop| (1..=place).contains(&hop.leaving))
                {
                    cells[self.starts[hop.to] + place - hop.leaving] += times[state] * hop.rate;
                }
            }
        }
        Ok(cells)
    }

    /// Where marks leave the units that spend these times.
    fn marks_met(&self, times: &[f64]) -> Vec<f64> {
        let mut entries = vec![0.0; times.len()];
        for (state, stop) in self.stops.iter().enumerate() {
            for hop in stop
                .hops
                .iter()
                .filter(|hop| hop.is_marked && hop.leaving == 0)
            {
                for (entry, time) in entries[self.places(hop.to)]
                    .iter_mut()
                    .zip(&times[self.places(state)])
                {
                    *entry += time * hop.rate;
                }
            }
        }
        entries
    }
}
