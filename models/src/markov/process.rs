//! The chain at work: one timer for the stay in a state, and one draw for the way out.

use super::parameters::{Markov, series_name};
use super::pilot::{self, Findings, Rise};
use super::rarities::{self, Rarities};
use super::table::{Jump, Table};
use super::walker::Walker;
use crate::NoSimulation;
use crate::formula::Ingredient;
use crate::purpose::Purpose;
use regenq_engine::internal::{meet_rarities, with_rarities};
use regenq_engine::{
    Context, Counter, Distribution, Level, Process, RandomSource, Setup, Simulator, Timer,
};
use std::collections::HashMap;
use std::sync::Arc;

pub fn simulator(rules: &Markov) -> Result<Simulator, NoSimulation> {
    let rules = Arc::new(rules.clone());
    let mut walker = Walker::new(&rules)?;
    let findings = pilot::explore(&mut walker)?;
    let (home, rarities) = match (&findings.rise, findings.visits.last()) {
        (
            Some(Rise {
                variable,
                is_slowing: false,
            }),
            _,
        ) if rules.purpose != Purpose::Trace => {
            return Err(NoSimulation::Unsettled(format!(
                "`{}` rose all through a pilot run of a million transitions: it has no steady state, or one far from `start`",
                rules.variables[*variable].name
            )));
        }
        (None, Some((home, _))) => (home.to_vec(), rarities::find(&mut walker, &findings)),
        // No state on the way up will be seen again.
        _ => (Vec::new(), Rarities::default()),
    };
    let mut setup = Setup::default();
    for time in time_scales(&findings, &rarities.aftermaths) {
        setup.add_time_scale(time);
    }
    let (signs, rarities): (Vec<_>, Vec<_>) = rarities.heavy.into_iter().unzip();
    let table = Table::new(rules, home, signs.into());
    let (levels, counters) = add_series(&table, &mut setup);
    let chain = ChainProcess {
        stay_ends: setup.add_timer(),
        unit_stays: setup.add_numbers(&Distribution::exponential(1.0).expect("1 is a valid mean")),
        choices: setup.add_choices(),
        levels,
        counters,
        table,
        place: 0,
        next: None,
    };
    Ok(Simulator::new(with_rarities(setup, rarities), chain))
}

/// The series of the time averages, and those that count each transition.
fn add_series(table: &Table, setup: &mut Setup) -> (Vec<Level>, Vec<Vec<Counter>>) {
    let (mut levels, mut by_place) = (Vec::new(), HashMap::new());
    for (place, ingredient) in table.rules.ingredients().iter().enumerate() {
        match ingredient {
            Ingredient::Mean(_) => levels.push(setup.add_level(&series_name(place))),
            Ingredient::Rate(_) => {
                by_place.insert(place, setup.add_counter(&series_name(place)));
            }
        }
    }
    let counters_at = |places: &Vec<usize>| places.iter().map(|place| by_place[place]).collect();
    (levels, table.counters.iter().map(counters_at).collect())
}

/// The mean times of the fastest and of the slowest transition, where each is fastest. A rare
/// one that is soon forgotten counts with the time that takes, not with the wait for it.
fn time_scales(findings: &Findings, aftermaths: &[(usize, f64)]) -> [f64; 2] {
    let (mut shortest, mut longest) = (f64::INFINITY, 0.0f64);
    for (transition, rate) in findings
        .top_rates
        .iter()
        .enumerate()
        .filter(|(_, rate)| **rate > 0.0)
    {
        let aftermath = aftermaths.iter().find(|(rare, _)| *rare == transition);
        let until_forgotten = aftermath.map_or(f64::INFINITY, |(_, time)| *time);
        shortest = shortest.min(1.0 / rate);
        longest = longest.max(until_forgotten.min(1.0 / rate));
    }
    [shortest, longest.max(shortest)]
}

#[derive(Clone)]
struct ChainProcess {
    stay_ends: Timer,
    /// Stays of mean 1.
    unit_stays: RandomSource,
    choices: RandomSource,
    levels: Vec<Level>,
    counters: Vec<Vec<Counter>>,
    table: Table,

    place: usize,
    next: Option<Jump>,
}

impl ChainProcess {
    #[inline]
    fn enter(&mut self, place: usize, by: Option<usize>, sim: &mut Context) {
        self.place = match self.table.enter(place, by) {
            Ok(place) => place,
            Err(fault) => return sim.fail(fault.to_string()),
        };
        for (series, &level) in self.levels.iter().zip(self.table.levels(self.place)) {
            series.set(level, sim);
        }
        let row = &self.table.rows[self.place];
        let stay = self.unit_stays.draw(sim) * row.mean_stay;
        self.stay_ends.set(stay, sim);
        self.next = Some(self.table.jump(self.place, self.choices.draw(sim)));
        if row.is_home {
            sim.regenerate();
        }
    }
}

impl Process for ChainProcess {
    fn start(&mut self, sim: &mut Context) {
        let start = self.table.rules.start.clone();
        let place = self.table.place_of(&start);
        self.enter(place, None, sim);
    }

    #[inline]
    fn on_timer(&mut self, _: Timer, sim: &mut Context) {
        let Some(jump) = self.next else { return };
        sim.count_customer();
        meet_rarities(sim, jump.rarities);
        for counter in &self.counters[jump.transition] {
            counter.add(1.0, sim);
        }
        self.enter(jump.to, Some(jump.transition), sim);
    }

    fn shift_clock(&mut self, _: f64) {}

    fn backlog(&self) -> f64 {
        self.table.rows[self.place].size
    }

    fn describe_timer(&self, _: Timer) -> String {
        let name = |jump: Jump| self.table.rules.transitions[jump.transition].name.clone();
        self.next.map(name).unwrap_or_default()
    }

    fn describe(&self) -> String {
        self.table.rules.show(&self.table.rows[self.place].state)
    }
}
