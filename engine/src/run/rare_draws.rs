//! The rare events of a replication that its sources of randomness show: a first arrival or a failure
//! that seldom comes in time, a very long service, a very large batch, a phase that is seldom entered.

use super::simulator::{RareStart, Simulator};
use crate::statistics::Drawn;
use crate::{Arrival, Counts, Distribution, MarkovArrivals, RandomSource};
use std::iter::successors;
use std::rc::Rc;

/// Long draws are forced at sizes this many times apart, and at most at so many sizes.
const SIZE_RATIO: f64 = 4.0;
const MOST_SIZES: usize = 24;
/// No model takes larger batches.
const LARGEST_BATCH: f64 = 1e6;
/// A tail counts as heavy where it is this many times that of an exponential distribution.
const HEAVIER: f64 = 10.0;

/// `drawn` and `pilot` are the draws and the counts of a pilot run. No query looks beyond `horizon`.
pub(super) fn find(
    simulator: &Simulator,
    (drawn, pilot): (&[Drawn], Counts),
    horizon: f64,
) -> Vec<RareStart> {
    let (setup, shared) = (&simulator.setup, Rc::new(simulator.clone()));
    let mut found = Vec::new();
    for (number, arrival) in setup.sources.iter().enumerate() {
        let source = Source {
            simulator: &shared,
            number,
            draws: drawn[number].count as f64 / pilot.cycles as f64,
            replication_time: pilot.time / pilot.cycles as f64,
        };
        let is_of_batches = setup.uses[number].service_in_a_batch.is_some();
        match (arrival, setup.speeds[number]) {
            (Arrival::Never, _) => {}
            (Arrival::Renewal(_), _) if source.draws == 0.0 => {}
            (Arrival::Renewal(sizes), _) if is_of_batches => {
                found.extend(source.long_draws(sizes, LARGEST_BATCH, true));
            }
            (Arrival::Renewal(times), Some(speed)) => {
                let name = format!("an early end of the time {}", times.brief());
                found.push(source.short_draw(name, times, speed));
                found.extend(source.long_draws(times, 2.0 * horizon * speed, false));
            }
            _ if !setup.gaps.contains(&number) => {}
            (Arrival::Renewal(times), None) => {
                let name = match times.is_exponential() {
                    true => format!("an arrival of {arrival}"),
                    false => format!("an arrival after the time {}", times.brief()),
                };
                found.push(source.short_draw(name, times, 1.0));
            }
            (Arrival::Markov(process), None) => {
                let phases = 1..process.silent.len();
                found.extend(phases.map(|phase| source.in_phase(process, phase)));
            }
            (Arrival::Varying(stream), None) => {
                let curve = stream.curve.clone();
                found.push(source.with_first_draw(
                    format!("an arrival of {arrival}"),
                    0.0,
                    move |time| {
                        let (least, most) = curve.range(0.0, time);
                        // One arrival among many is no rare event, even if the rate is 0 at times.
                        ((least * time).max(most * time / 100.0), most * time)
                    },
                ));
            }
            _ => {}
        }
    }
    found
}

struct Source<'a> {
    simulator: &'a Rc<Simulator>,
    number: usize,
    /// The mean number of its draws in a replication.
    draws: f64,
    replication_time: f64,
}

impl Source<'_> {
    fn with_first_draw(
        &self,
        name: String,
        draw: f64,
        probability: impl Fn(f64) -> (f64, f64) + 'static,
    ) -> RareStart {
        let (simulator, source) = (self.simulator.clone(), RandomSource(self.number));
        RareStart {
            name,
            probability: Box::new(probability),
            path: Vec::new(),
            simulator: Box::new(move || Some((*simulator).clone().with_script(source, &[draw]))),
        }
    }

    /// A time, used up at `speed`, that ends within the replication.
    fn short_draw(&self, name: String, times: &Distribution, speed: f64) -> RareStart {
        let (times, draws) = (times.clone(), self.draws);
        self.with_first_draw(name, times.family.support().0, move |time| {
            let ends = times.sides(time * speed).0;
            (ends * draws.min(1.0), ends * draws)
        })
    }

    /// Draws of sizes up to `largest`, where the tail is heavier than the usual draws suggest.
    fn long_draws(&self, sizes: &Distribution, largest: f64, are_batches: bool) -> Vec<RareStart> {
        if !sizes.family.has_cheap_sides() {
            return Vec::new();
        }
        let largest = largest.min(sizes.family.support().1);
        let (mut found, mut beyond) = (Vec::new(), 0.0);
        for size in successors(Some(largest), |size| Some(size / SIZE_RATIO)).take(MOST_SIZES) {
            let tail = sizes.survival(size / 2.0);
            let expected = self.draws * (tail - std::mem::replace(&mut beyond, tail));
            let if_exponential = libm::pow(sizes.survival(size / 2.0 / SIZE_RATIO), SIZE_RATIO);
            if expected > 0.0 && tail > HEAVIER * if_exponential {
                let (name, size) = match are_batches {
                    true => (format!("a large batch of {}", sizes.brief()), size.ceil()),
                    false => (format!("a long draw of {}", sizes.brief()), size),
                };
                let whole_time = self.replication_time;
                let probability =
                    move |time: f64| (expected * (time / whole_time).min(1.0), expected);
                found.push(self.with_first_draw(name, size, probability));
            }
        }
        found
    }

    /// A Markovian arrival process starts in its first phase. Here it starts in another.
    fn in_phase(&self, process: &MarkovArrivals, phase: usize) -> RareStart {
        let rate_from = |from: usize| process.silent[from][phase] + process.arriving[from][phase];
        let others = (0..process.silent.len()).filter(|&from| from != phase);
        let (direct, fastest) = (rate_from(0), others.map(rate_from).fold(0.0, f64::max));
        let leaving = -process.silent[0][0] - process.arriving[0][0];
        let [silent, arriving] = [&process.silent, &process.arriving].map(|rates| {
            let mut rates = rates.clone();
            rates.swap(0, phase);
            rates.iter_mut().for_each(|row| row.swap(0, phase));
            rates
        });
        let (simulator, number) = (self.simulator.clone(), self.number);
        RareStart {
            name: format!("phase {} of a Markovian arrival process", phase + 1),
            probability: Box::new(move |time| {
                let leaves = -libm::expm1(-leaving * time);
                (leaves * direct / leaving, leaves.min(fastest * time))
            }),
            path: Vec::new(),
            simulator: Box::new(move || {
                let mut simulator = (*simulator).clone();
                simulator.setup.sources[number] = Arrival::markov(&silent, &arriving).ok()?;
                Some(simulator)
            }),
        }
    }
}
