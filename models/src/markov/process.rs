//! The chain at work: one timer for the stay in a state, and one draw for the way out.

use super::Markov;
use super::pilot::{self, Findings, Rise};
use super::rarities::{self, Rarities};
use super::table::{Jump, Table};
use super::walker::Walker;
use crate::NoSimulation;
use crate::shared::stability::Purpose;
use regenq_engine::internal::{meet_rarities, with_rarities};
use regenq_engine::{Context, Distribution, Process, Setup, Simulator};
use std::sync::Arc;

const STAYS: usize = 0;
const CHOICES: usize = 1;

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
    let [shortest, longest] = time_scales(&findings, &rarities.aftermaths);
    let setup = Setup::new(1)
        .numbers(Distribution::exponential(1.0).expect("1 is a valid mean"))
        .choices()
        .time_scale(shortest)
        .time_scale(longest);
    let (signs, rarities): (Vec<_>, Vec<_>) = rarities.heavy.into_iter().unzip();
    let chain = Chain {
        table: Table::new(rules, home, signs.into()),
        place: 0,
        next: None,
    };
    Ok(Simulator::new(with_rarities(setup, rarities), chain))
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
struct Chain {
    table: Table,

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
        meet_rarities(sim, jump.rarities);
        for &series in &self.table.counters[jump.transition] {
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
