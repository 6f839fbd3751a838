//! Spectrum sharing: primaries are the level, secondaries the phase.

use super::{Joint, TwoScales, mean};
use crate::{Entry, Sheet, Theory};
use regenq_models::spectrum::Spectrum;
use regenq_models::{Class, Key};

impl Theory for Spectrum {
    const REFERENCES: &'static [(&'static str, &'static str)] = super::REFERENCES;
    const SOLVE_KEYS: &'static [Key] = &[super::RADII];

    fn solve(&self, sheet: &mut Sheet) {
        super::solve(self, sheet);
    }

    fn solve_from_start(&self, sheet: &mut Sheet) {
        super::chain::follow(self, sheet);
    }
}

impl TwoScales for Spectrum {
    const METRICS: &'static [&'static str] = &[
        "blocking",
        "dropped",
        "throughput",
        "number",
        "utilization",
        "empty",
    ];

    fn slow(&self) -> &Class {
        &self.primary
    }

    fn fast(&self) -> &Class {
        &self.secondary
    }

    fn top_level(&self) -> usize {
        self.primary_channels
    }

    fn top_phase(&self, primaries: usize) -> usize {
        self.primary_channels + self.secondary_channels - primaries
    }

    fn departure_rate(&self, _: usize, secondaries: usize) -> f64 {
        secondaries as f64 / self.secondary.service.mean()
    }

    fn utilization(&self, primaries: usize, secondaries: usize) -> f64 {
        (primaries + secondaries) as f64 / self.top_phase(0) as f64
    }

    fn write(&self, law: &Joint, entry: &mut Entry) {
        let is_full = |primaries, secondaries| secondaries == self.top_phase(primaries);
        let blocking = mean(law, |i, j| is_full(i, j).into()); // (1)
        let admitted = self.secondary.rate() * mean(law, |i, j| f64::from(!is_full(i, j)));
        let exposed = mean(law, |i, j| {
            f64::from(is_full(i, j) && i < self.primary_channels)
        });
        let number = mean(law, |_, secondaries| secondaries as f64);
        entry
            .of(&self.secondary)
            .mean("blocking", blocking)
            .mean("dropped", self.primary.rate() * exposed / admitted) // (2)
            .mean("throughput", number / self.secondary.service.mean()) // (3)
            .mean("number", number)
            .overall()
            .mean("utilization", mean(law, |i, j| self.utilization(i, j)));
    }
}
