//! A walk through the states that keeps no clock: each stay counts with its mean.

use super::parameters::Markov;
use super::table::{Jump, Table};
use crate::Fault;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use std::sync::Arc;

pub struct Walker {
    pub table: Table,
    pub place: usize,
    rng: Pcg64Mcg,
}

impl Walker {
    pub fn new(rules: &Arc<Markov>) -> Result<Self, Fault> {
        let mut walker = Self {
            table: Table::new(rules.clone(), Vec::new(), Arc::default()),
            place: 0,
            rng: Pcg64Mcg::seed_from_u64(0),
        };
        walker.go_to(&rules.start)?;
        Ok(walker)
    }

    pub fn go_to(&mut self, state: &[i64]) -> Result<(), Fault> {
        let place = self.table.place_of(state);
        self.place = self.table.enter(place, None).map_err(|fault| *fault)?;
        Ok(())
    }

    pub fn step(&mut self) -> Result<Jump, Fault> {
        let jump = self.table.jump(self.place, self.rng.random());
        let entered = self.table.enter(jump.to, Some(jump.transition));
        self.place = entered.map_err(|fault| *fault)?;
        Ok(jump)
    }

    pub fn state(&self) -> &Arc<[i64]> {
        &self.table.rows[self.place].state
    }

    pub fn mean_stay(&self) -> f64 {
        self.table.rows[self.place].mean_stay
    }

    /// By series, what it gains per unit time in this state.
    pub fn gains(&self, gains: &mut [f64]) {
        gains.fill(0.0);
        for ((series, _), &level) in self.table.means.iter().zip(self.table.levels(self.place)) {
            gains[*series] = level;
        }
        for jump in self.table.jumps(self.place) {
            for &series in &self.table.counters[jump.transition] {
                gains[series] += jump.rate;
            }
        }
    }
}
