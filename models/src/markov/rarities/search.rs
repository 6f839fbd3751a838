//! The states in the order of the likeliest way to each, and the first sight of each rarity.

use super::excursion::Usual;
use crate::Fault;
use crate::fault::FaultKind;
use crate::markov::pilot::Findings;
use crate::markov::sign::Sign;
use crate::markov::walker::Walker;
use regenq_engine::internal::is_interrupted;
use rustc_hash::FxHashSet;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

const MOST_STATES: usize = 1 << 13;
/// The states that wait for their turn have at most about this many values in all.
const MOST_PENDING: usize = 1 << 22;
/// A state is costly if a formula under `metrics` is this many times its usual peak there.
const COSTLY: f64 = 1000.0;
/// A long run may take a path whose probability is above e to the minus this, about 1e-12.
const WITHIN_REACH: f64 = 28.0;

pub struct Sighting {
    pub sign: Sign,
    /// Where it was seen, and for a transition also where that leads.
    pub states: Vec<Arc<[i64]>>,
    /// Minus the logarithm of the probability of the way there.
    pub surprise: f64,
}

struct Lookout<'a> {
    usual: &'a Usual,
    sightings: Vec<Sighting>,
    is_seen: Vec<bool>,
    values_seen: FxHashSet<(usize, i64)>,
    /// By variable: the distance from its usual values at which it was last noted, each way.
    distances: Vec<[i64; 2]>,
    /// By series: the costly state that may weigh most, and the logarithm of that weight.
    costliest: Vec<Option<(f64, Sighting)>>,
}

/// Fails if a run may well take a variable past its largest value.
pub fn sightings(
    walker: &mut Walker,
    findings: &Findings,
    usual: &Usual,
) -> Result<Vec<Sighting>, Fault> {
    let mut lookout = Lookout {
        usual,
        sightings: Vec::new(),
        is_seen: findings.is_common.clone(),
        values_seen: FxHashSet::default(),
        distances: vec![[0; 2]; walker.state().len()],
        costliest: usual.peaks.iter().map(|_| None).collect(),
    };
    // Numbers that are not negative order like their bits.
    let home = findings
        .visits
        .last()
        .map(|(state, _)| Reverse((0, state.clone())));
    let mut pending = BinaryHeap::from_iter(home);
    let (mut reached, program) = (FxHashSet::default(), walker.program.clone());
    let rules = &program.rules;
    while let Some(Reverse((bits, state))) = pending.pop()
        && reached.len() < MOST_STATES / rules.width()
        && !is_interrupted()
    {
        // A fault in the rules is for the run to report, if it gets there.
        if !reached.insert(state.clone()) || walker.go_to(&state).is_err() {
            continue;
        }
        let surprise = f64::from_bits(bits);
        lookout.note_values(&state, surprise);
        lookout.note_costs(walker, surprise);
        let mean_stay = walker.mean_stay();
        let moves = walker.machine.moves(&program, |transition, rate, next| {
            let surprise = surprise + libm::log(rate * mean_stay).abs();
            if !std::mem::replace(&mut lookout.is_seen[transition], true) {
                lookout.sightings.push(Sighting {
                    sign: Sign::Transition(transition),
                    states: vec![state.clone(), next.into()],
                    surprise,
                });
            }
            if !reached.contains(next) && pending.len() * next.len() < MOST_PENDING {
                pending.push(Reverse((surprise.to_bits(), next.into())));
            }
        });
        if moves.is_none() && surprise < WITHIN_REACH {
            let fault = rules.fault_in(&state);
            if fault.kind == FaultKind::Overflow {
                return Err(fault);
            }
        }
    }
    let costly = lookout.costliest.into_iter().flatten().map(|pair| pair.1);
    Ok(costly.chain(lookout.sightings).collect())
}

impl Lookout<'_> {
    fn note_values(&mut self, state: &Arc<[i64]>, surprise: f64) {
        for (variable, &value) in state.iter().enumerate() {
            let values = &self.usual.values[variable];
            if values.contains(value) {
                continue;
            }
            let sign = if values.are_few() {
                self.values_seen
                    .insert((variable, value))
                    .then_some(Sign::Value(variable, value))
            } else {
                let is_above = value > values.most;
                let distance = values.distance(value);
                let noted = &mut self.distances[variable][usize::from(is_above)];
                // Each level is half as far again as the one before.
                (2 * distance > 3 * *noted).then(|| {
                    *noted = distance;
                    if is_above {
                        Sign::AtLeast(variable, value)
                    } else {
                        Sign::AtMost(variable, value)
                    }
                })
            };
            self.sightings.extend(sign.map(|sign| Sighting {
                sign,
                states: vec![state.clone()],
                surprise,
            }));
        }
    }

    fn note_costs(&mut self, walker: &Walker, surprise: f64) {
        for (place, gauge) in walker
            .program
            .gauges
            .iter()
            .enumerate()
            .filter(|(_, gauge)| !gauge.is_count)
        {
            let (series, term, level) = (&gauge.series, &gauge.term, walker.read(place));
            let peak = match self.usual.peaks[*series] {
                0.0 => 1.0,
                peak => peak,
            };
            let weight = libm::log(level.abs()) - surprise / 2.0;
            let costliest = &mut self.costliest[*series];
            if level.abs() > COSTLY * peak
                && costliest.as_ref().is_none_or(|known| weight > known.0)
            {
                let (sign, states) = (
                    Sign::Size(term.clone(), level.abs()),
                    vec![walker.state().into()],
                );
                *costliest = Some((
                    weight,
                    Sighting {
                        sign,
                        states,
                        surprise,
                    },
                ));
            }
        }
    }
}
