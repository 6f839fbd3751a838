//! The retrial queue as a Markov chain, for phase-type service.
//!
//! A state is the sizes of the stable orbits, then who is served (0 for nobody, else one more
//! than the place among the orbits and then the streams), then the phase of that service.

use super::queue::RetrialQueue;
use crate::solvers::Computed;
use crate::solvers::law::CountLaw;
use crate::solvers::phases::positive;
use crate::solvers::truncation::{self, Coordinate, Weighted};
use crate::{Qbd, Sheet, SolveError, Solved};
use regenq_engine::PhaseType;
use regenq_models::retrial::Policy;

const METRICS: &[&str] = &[
    "orbit",
    "orbit_at_arrivals",
    "wait",
    "first_wait",
    "sojourn",
    "number",
    "queue",
    "empty",
];

struct Rules<'a> {
    system: &'a RetrialQueue<'a>,
    services: Vec<PhaseType>,
}

pub fn solve(system: &RetrialQueue, sheet: &mut Sheet) {
    let classes = system.orbits.iter().map(|orbit| orbit.class);
    let classes = classes.chain(system.streams.iter().map(|(class, _)| *class));
    let Some(services) = classes.map(|class| class.service.phases()).collect() else {
        return;
    };
    let rules = Rules { system, services };
    match (&system.orbits[..], system.policy) {
        ([], _) => {}
        ([_], Policy::Constant) => rules.write_qbd(sheet),
        // The formula has all that a truncation would give, but for this.
        ([_], _) if !sheet.wants("", &["empty"]) => {}
        _ => rules.write_truncation(sheet),
    }
}

impl Rules<'_> {
    fn moves(&self, state: &[i64], go: &mut dyn FnMut(&[i64], f64)) {
        let orbits = &self.system.orbits;
        let (who, phase) = (orbits.len(), orbits.len() + 1);
        let mut change = |changes: &[(usize, i64)], rate: f64| {
            let mut next = state.to_vec();
            changes
                .iter()
                .for_each(|&(place, value)| next[place] = value);
            go(&next, rate);
        };
        if let Some(served) = (state[who] as usize).checked_sub(1) {
            let (service, current) = (&self.services[served], state[phase] as usize);
            for (next, rate) in positive(&service.rates[current]) {
                change(&[(phase, next as i64)], rate);
            }
            change(&[(who, 0), (phase, 0)], service.exits[current]);
            for (index, orbit) in orbits.iter().enumerate() {
                change(&[(index, state[index] + 1)], orbit.class.rate());
            }
            return;
        }
        let fresh = orbits.iter().map(|orbit| orbit.class.rate());
        let fresh = fresh.chain(self.system.streams.iter().map(|(_, rate)| *rate));
        for (index, rate) in fresh.enumerate() {
            for (first, share) in positive(&self.services[index].start) {
                let [taken, begun] = [(who, index as i64 + 1), (phase, first as i64)];
                change(&[taken, begun], rate * share);
                if let Some(orbit) = orbits.get(index).filter(|_| state[index] > 0) {
                    let retrying = if self.system.policy == Policy::Linear {
                        state[index]
                    } else {
                        1
                    };
                    let rate = retrying as f64 * orbit.retrial_rate * share;
                    change(&[taken, begun, (index, state[index] - 1)], rate);
                }
            }
        }
    }

    fn stationary(&self) -> Solved<Qbd<[i64; 2]>> {
        Qbd::solve((0, [0, 0]), 1, |size, &[who, phase], go| {
            let state = [size as i64, who, phase];
            self.moves(&state, &mut |next, rate| {
                go(next[0] as usize, [next[1], next[2]], rate)
            });
            Ok(())
        })
    }

    fn write_qbd(&self, sheet: &mut Sheet) {
        let orbit = &self.system.orbits[0];
        let name = &orbit.class.name;
        let Some(law) = sheet.attempt(name, METRICS, || self.stationary()) else {
            return;
        };
        let mut entry = sheet.numerical("qbd");
        entry.by(&law);
        if !self.system.never_empty {
            entry.mean(
                "empty",
                law.mean(|size, phase| f64::from(size == 0 && phase[0] == 0)),
            );
        }
        orbit.write(law.mean(|size, _| size as f64), &mut entry);
        let sizes = ["orbit", "orbit_at_arrivals", "queue"];
        if sizes.iter().any(|metric| sheet.wants_law(name, metric))
            && let Some(states) = sheet.attempt(name, &sizes, || law.states())
        {
            let masses = states.iter().map(|((size, _), p)| (*size as f64, *p));
            let of_size = CountLaw::from_masses(masses.collect()).reliable_above(1e-10);
            for metric in sizes {
                sheet
                    .numerical("qbd")
                    .by(&law)
                    .of(orbit.class)
                    .law(metric, &of_size);
            }
        }
    }

    fn write_truncation(&self, sheet: &mut Sheet) {
        let orbits = &self.system.orbits;
        if !orbits
            .iter()
            .any(|orbit| sheet.wants(&orbit.class.name, METRICS))
        {
            return;
        }
        let start = vec![0; orbits.len() + 2];
        let axes: Vec<Coordinate> = (0..orbits.len()).map(Coordinate::regular).collect();
        let measure = |law: &Weighted| {
            let size = |axis: &Coordinate| {
                Computed::sum(law.iter().map(|(state, p)| state[axis.index] as f64 * p))
            };
            // The first state is the empty one.
            Ok(axes
                .iter()
                .map(size)
                .chain([Computed::from_chain(law[0].1)])
                .collect())
        };
        let moves = |state: &[i64], go: &mut dyn FnMut(&[i64], f64)| {
            self.moves(state, go);
            Ok(())
        };
        match truncation::solve(&start, &axes, moves, measure) {
            Ok(answers) => {
                let mut entry = sheet.numerical("truncation");
                if let (Some(empty), false) = (answers[orbits.len()], self.system.never_empty) {
                    entry.accuracy(empty.accuracy()).mean("empty", empty.value);
                }
                for (orbit, size) in orbits.iter().zip(answers) {
                    if let Some(size) = size {
                        orbit.write(size.value, entry.accuracy(size.accuracy()));
                    }
                }
            }
            Err(error) => {
                // These orbits are known to be stable, whatever the truncation made of them.
                let error = SolveError::TooLarge(error.to_string());
                for orbit in orbits {
                    sheet.obstruct(&orbit.class.name, METRICS, error.clone());
                }
            }
        }
    }
}
