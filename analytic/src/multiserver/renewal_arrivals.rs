//! G/M/c and G/M/c/K, by the numbers that arrivals find.
//!
//! Between arrivals, a Poisson clock of the rate cμ ticks, and each tick ends a service with the
//! chance that its server is busy. Between two neighbouring numbers as much flows up as down.

use super::exponential::{write_exponential_delay, write_times_by_stages};
use super::needs::Need::*;
use super::needs::{CLASSIC, COUNTS, FLOWS, OVERALL, TIMES};
use super::part::Part;
use crate::classics::beyond;
use crate::error::go_on;
use crate::solvers::poisson::{ACCURACY, Points};
use crate::solvers::threshold;
use crate::{CountLaw, Sheet, SolveError, Solved};
use regenq_engine::{Arrival, Distribution};

const NAME: &str = "gmc";
const MOST_WORK: f64 = 2e9;
/// Smaller probabilities may rest on ticks that were left out.
const FLOOR: f64 = 1e-13;
/// A transform that is divided by is taken to be at least this.
const LEAST_TRANSFORM: f64 = 1e-200;

/// What arrivals find: listed numbers, and then perhaps a geometric tail with this ratio.
struct Found {
    masses: Vec<f64>,
    ratio: f64,
    /// 1 less that.
    complement: f64,
}

pub fn solve(all: Part, sheet: &mut Sheet) {
    let Some(part) = all
        .best(1)
        .filter(|part| part.discipline.keeps_order() && !part.meets(&[&[Poisson]]))
    else {
        return;
    };
    let (only, class) = (&part.members[0], part.members[0].class);
    let (laws, means) = (
        [TIMES, COUNTS].concat(),
        [FLOWS, if part.is_whole { OVERALL } else { &[] }].concat(),
    );
    let method = part
        .method(NAME, &[&[Renewal, Exponential], CLASSIC])
        .giving_laws(&laws)
        .giving_means(&means);
    let (true, Arrival::Renewal(gaps)) =
        (part.suits(&method, sheet) && only.stable, &class.arrival)
    else {
        return;
    };
    let Some(found) = sheet.attempt(&class.name, &[laws, means].concat(), || {
        at_arrivals(part, gaps)
    }) else {
        return;
    };
    let (servers, service) = (part.servers, class.service.mean());
    let room = only
        .buffer
        .map_or(found.masses.len(), |places| servers + places);
    let admitted = if only.buffer.is_some() {
        found.masses[..room].iter().sum()
    } else {
        1.0
    };
    let accuracy = ACCURACY * room as f64 / found.complement;
    let mut entry = sheet.numerical(NAME);
    entry.of(class).accuracy(accuracy);

    // Over time, as many leave a number downward as come up to it.
    let mut number = vec![0.0];
    let up_to = found.masses[..room].iter().enumerate();
    number.extend(up_to.map(|(below, mass)| class.load() * mass / (below + 1).min(servers) as f64));
    let law = |masses: &[f64]| {
        CountLaw::new(masses)
            .with_geometric_tail(found.ratio)
            .reliable_above(FLOOR)
    };
    number[0] = 1.0 - number.iter().sum::<f64>() - number[room] * found.ratio / found.complement;
    let empty = number[0];
    entry
        .law("number", &law(&number))
        .law("queue", &law(&beyond(servers, &number)));
    if only.buffer.is_some() {
        let waiting: f64 = (servers..=room)
            .map(|count| (count - servers) as f64 * number[count])
            .sum();
        let rate = admitted * class.rate();
        entry
            .mean("throughput", rate)
            .mean("first_wait", waiting / rate)
            .delays(rate, waiting / rate, service);
        entry
            .accuracy(accuracy + LEAST_TRANSFORM / found.masses[room])
            .mean("blocking", found.masses[room]);
    } else {
        let delayed = found.masses[servers] / found.complement;
        write_exponential_delay(
            class,
            delayed,
            service / (servers as f64 * found.complement),
            &mut entry,
        );
    }
    if part.is_whole {
        entry
            .overall()
            .accuracy(accuracy)
            .mean("utilization", admitted * class.load() / servers as f64);
        entry.accuracy(accuracy / empty.abs()).mean("empty", empty);
    }
    if only.buffer.is_some() {
        write_times_by_stages(class, servers, &found.masses[..room], NAME, sheet);
    }
}

fn at_arrivals(part: Part, gaps: &Distribution) -> Solved<Found> {
    let (servers, buffer) = (part.servers, part.members[0].buffer);
    let tick_rate = servers as f64 / part.members[0].class.service.mean();
    let (ratio, complement) = match buffer {
        Some(_) => (0.0, 1.0),
        None => {
            let complement = threshold(0.0, 1.0, |rest| {
                tick_rate * gaps.lst_remainder(1, tick_rate * rest) <= 1.0
            });
            (gaps.lst(tick_rate * complement), complement)
        }
    };
    let top = servers + buffer.unwrap_or(0);
    let mut masses = vec![1.0];
    if top > 1 || buffer.is_some() {
        // After so many ticks, even the fullest system has emptied.
        let ticks =
            2.0 * top as f64 + servers as f64 * (60.0 + (servers as f64).ln()) + 60.0 / complement;
        let at_least = Points::within(gaps, tick_rate)?.at_least(ticks as usize)?;
        if (top * at_least.len()) as f64 > MOST_WORK {
            return Err(SolveError::TooLarge(
                "too many servers or places for the chain of arrivals".into(),
            ));
        }
        // By the ticks since an arrival: the weight that has come to the present level from above.
        let at_the_top = |tick: usize| match (buffer, tick) {
            (Some(_), _) => f64::from(tick == 0),
            (None, 0) => 0.0,
            (None, _) => ratio.powi(tick as i32 - 1),
        };
        let mut from_above: Vec<f64> = (0..at_least.len()).map(at_the_top).collect();
        for level in (1..=top).rev() {
            go_on()?;
            let busy = level.min(servers) as f64 / servers as f64;
            let down: f64 = from_above
                .iter()
                .zip(&at_least[1..])
                .map(|(weight, tail)| weight * tail)
                .sum();
            let mass = busy * down / gaps.lst(busy * tick_rate).max(LEAST_TRANSFORM);
            masses.push(mass);
            let scale = mass.max(1.0);
            if scale > 1.0 {
                masses
                    .iter_mut()
                    .rev()
                    .take_while(|earlier| **earlier > 0.0)
                    .for_each(|earlier| *earlier /= scale);
            }
            descend(
                &mut from_above,
                mass,
                [busy, (level - 1).min(servers) as f64 / servers as f64],
                scale,
            );
        }
    } else {
        masses = vec![ratio, 1.0];
    }
    masses.reverse();
    let total = masses.iter().sum::<f64>() + masses[top] * ratio / complement;
    masses.iter_mut().for_each(|mass| *mass /= total);
    Ok(Found {
        masses,
        ratio,
        complement,
    })
}

/// From what has come to one level from above, to the same for the level below. `started` is the
/// weight that an arrival put there, and `busy` the chances that a tick leaves each of the two.
fn descend(weights: &mut [f64], mut started: f64, busy: [f64; 2], scale: f64) {
    let mut below = 0.0;
    for weight in weights {
        let leaving = busy[0] * (*weight + started) / scale;
        started *= 1.0 - busy[0];
        (*weight, below) = (below, below * (1.0 - busy[1]) + leaving);
    }
}
