//! What both processes of rules work with.

use crate::formula::Ingredient;
use crate::markov::machine::Program;
use crate::markov::parameters::series_name;
use crate::markov::sign::Sign;
use regenq_engine::{
    Cohort, Counter, Distribution, Level, Observations, RandomSource, Setup, Timer,
};
use rustc_hash::FxHashMap;
use std::ops::Deref;
use std::sync::Arc;

#[derive(Clone, Copy)]
pub enum Series {
    Level(Level),
    Times(Observations, Cohort),
}

#[derive(Clone)]
pub struct Outfit {
    pub program: Arc<Program>,
    /// The state in which the process regenerates, once its clocks are fresh.
    pub home: Option<Arc<[i64]>>,
    pub signs: Arc<[Sign]>,
    /// The variables that grow without bound.
    pub growing: Vec<usize>,
    /// The next transition with a rate.
    pub stay_ends: Timer,
    /// Stays of mean 1.
    pub unit_stays: RandomSource,
    pub choices: RandomSource,
    /// The series of each gauge of the program, and those that count each transition.
    pub gauges: Vec<Series>,
    pub counters: Arc<[Vec<Counter>]>,
}

impl Outfit {
    pub fn new(
        program: Arc<Program>,
        home: Option<Arc<[i64]>>,
        signs: Arc<[Sign]>,
        setup: &mut Setup,
    ) -> Self {
        let (mut gauges, mut by_series) = (Vec::new(), FxHashMap::default());
        for (series, ingredient) in program.rules.ingredients().iter().enumerate() {
            let name = series_name(series);
            match ingredient {
                Ingredient::Mean(_) => gauges.push(Series::Level(setup.add_level(&name))),
                Ingredient::TimeIn(_) => {
                    let units = setup.add_cohort();
                    gauges.push(Series::Times(
                        setup.add_observations_of(units, &name),
                        units,
                    ));
                }
                Ingredient::Rate(_) => {
                    by_series.insert(series, setup.add_counter(&name));
                }
            }
        }
        let counters =
            |series: &Vec<usize>| series.iter().map(|series| by_series[series]).collect();
        Self {
            home,
            signs,
            growing: program.rules.growing(),
            stay_ends: setup.add_timer(),
            unit_stays: setup
                .add_numbers(&Distribution::exponential(1.0).expect("1 is a valid mean")),
            choices: setup.add_choices(),
            gauges,
            counters: program.counters.iter().map(counters).collect(),
            program,
        }
    }
}

/// An outfit that a process never changes, so that one copy need not take it from another.
pub struct Shared(pub Outfit);

impl Clone for Shared {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }

    fn clone_from(&mut self, source: &Self) {
        if !Arc::ptr_eq(&self.counters, &source.counters) {
            *self = source.clone();
        }
    }
}

impl Deref for Shared {
    type Target = Outfit;

    #[inline(always)]
    fn deref(&self) -> &Outfit {
        &self.0
    }
}
