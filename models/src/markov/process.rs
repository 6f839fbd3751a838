//! The chain at work: one timer for the stay in a state, and one draw for the way out.

use super::table::{Jump, Table};
use super::{Ingredient, Markov, Transition, pilot};
use crate::NoSimulation;
use regenq_engine::{Context, Distribution, Process, Setup, Simulator};
use std::sync::Arc;

const STAYS: usize = 0;
const CHOICES: usize = 1;

pub fn simulator(rules: &Markov) -> Result<Simulator, NoSimulation> {
    let rules = Arc::new(rules.clone());
    let findings = pilot::explore(&rules)?;
    let setup = Setup::new(1)
        .numbers(Distribution::exponential(1.0).expect("1 is a valid mean"))
        .choices()
        .time_scale(findings.time_scales[0])
        .time_scale(findings.time_scales[1]);
    let ingredients = rules.ingredients();
    let counters = |transition: &Transition| -> Vec<usize> {
        let counts = |series: &usize| match &ingredients[*series] {
            Ingredient::Rate(name) => transition.is_named(name),
            Ingredient::Mean(_) => false,
        };
        (0..ingredients.len()).filter(counts).collect()
    };
    let chain = Chain {
        counters: rules.transitions.iter().map(counters).collect(),
        table: Table::new(rules, findings.home),
        place: 0,
        next: None,
    };
    Ok(Simulator::new(setup, chain))
}

#[derive(Clone)]
struct Chain {
    table: Table,
    /// The series that count each transition.
    counters: Vec<Vec<usize>>,
    place: usize,
    next: Option<Jump>,
}

impl Chain {
    #[inline]
    fn enter(&mut self, place: usize, by: Option<usize>, sim: &mut Context) {
        self.place = match self.table.enter(place, by) {
            Ok(place) => place,
            Err(fault) => return sim.fail(fault.to_string()),
        };
        for ((series, _), &level) in self.table.means.iter().zip(self.table.levels(self.place)) {
            sim.set_level(*series, level);
        }
        let row = &self.table.rows[self.place];
        let stay = sim.draw(STAYS) * row.mean_stay;
        sim.schedule(0, stay);
        self.next = Some(self.table.jump(self.place, sim.draw(CHOICES)));
        if row.is_home {
            sim.regenerate();
        }
    }
}

impl Process for Chain {
    fn start(&mut self, sim: &mut Context) {
        let start = self.table.rules.start.clone();
        let place = self.table.place_of(&start);
        self.enter(place, None, sim);
    }

    #[inline]
    fn fire(&mut self, _: usize, sim: &mut Context) {
        let Some(jump) = self.next else { return };
        sim.count_customer();
        for &series in &self.counters[jump.transition] {
            sim.add(series, 1.0);
        }
        self.enter(jump.to, Some(jump.transition), sim);
    }

    fn shift_clock(&mut self, _: f64) {}

    fn backlog(&self) -> f64 {
        self.table.rows[self.place].size
    }

    fn timer_name(&self, _: usize) -> String {
        let name = |jump: Jump| self.table.rules.transitions[jump.transition].name.clone();
        self.next.map(name).unwrap_or_default()
    }

    fn describe(&self) -> String {
        self.table.rules.show(&self.table.rows[self.place].state)
    }
}
