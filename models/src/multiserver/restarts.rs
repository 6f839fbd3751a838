//! Services that start again after each preemption.
//!
//! A service of length x needs a stretch of that length without a preemption. If such stretches
//! have the probability exp(−δx) and such services exp(−γx), the completion time has a heavy tail
//! of index γ/δ, whatever the load.

use super::parameters::Multiserver;
use crate::Class;
use crate::parts::OnPreemption;
use crate::parts::Stability;
use regenq_engine::internal::support;
use regenq_engine::{Arrival, Distribution};

/// Indices this near 1 are 1, but for rounding.
const ROUNDING: f64 = 1e-9;

/// The classes that can make this one start again, and so keep it from ever leaving.
fn intruders(system: &Multiserver, class: usize) -> impl Iterator<Item = (usize, &Class)> {
    let restarts = system.on_preemption == OnPreemption::Restart
        && system.is_displaced(class)
        && system.buffers[class].is_none();
    let better = system.classes[..if restarts { class } else { 0 }]
        .iter()
        .enumerate();
    better.filter(|(_, better)| better.rate() > 0.0)
}

/// How fast the probability of a long time without an arrival falls.
fn silence_decay(arrival: &Arrival) -> f64 {
    match arrival {
        Arrival::Renewal(gaps) => gaps.decay_rate(),
        Arrival::Markov(process) => {
            let any_phase = vec![1.0 / process.silent.len() as f64; process.silent.len()];
            Distribution::phase_type(&any_phase, &process.silent)
                .map_or(f64::NAN, |gap| gap.decay_rate())
        }
        _ => 0.0,
    }
}

/// A bound on the time for which the better classes together stay away from one server.
fn longest_silence(system: &Multiserver, class: usize) -> f64 {
    let of_class = |(index, better): (usize, &Class)| {
        let Arrival::Renewal(gaps) = &better.arrival else {
            return f64::INFINITY;
        };
        let is_always_served = !system.is_limited(index) && system.conserves_work(index);
        support(gaps).1
            - if is_always_served {
                support(&better.service).0
            } else {
                0.0
            }
    };
    intruders(system, class)
        .map(of_class)
        .fold(f64::INFINITY, f64::min)
}

/// The index if every better arrival preempts, as on one server. More servers can only raise it.
/// It is not a number where the rates of decay do not tell.
fn least_index(system: &Multiserver, class: usize) -> f64 {
    let service = &system.classes[class].service;
    let longest = support(service).1;
    if intruders(system, class).next().is_none() {
        return f64::INFINITY;
    }
    if longest > longest_silence(system, class) * (1.0 + ROUNDING) {
        return 0.0;
    }
    if longest.is_finite() {
        return f64::INFINITY;
    }
    let decay: f64 = intruders(system, class)
        .map(|(_, better)| silence_decay(&better.arrival))
        .sum();
    service.decay_rate() / decay
}

fn are_poisson(system: &Multiserver, class: usize) -> bool {
    intruders(system, class).all(|(_, better)| better.arrival.is_poisson())
}

/// An order from which the moments of a service with its restarts are known to be infinite.
pub fn tail_index(system: &Multiserver, class: usize) -> f64 {
    match least_index(system, class) {
        index if system.servers == 1 && !index.is_nan() => index,
        // Now and then a Poisson stream takes all servers.
        0.0 if are_poisson(system, class) => 0.0,
        _ => f64::INFINITY,
    }
}

/// Stable here means that no single service stops the class; its load still may.
pub fn stability(system: &Multiserver, class: usize) -> Stability {
    let name = &system.classes[class].name;
    // At the index 1 itself the lesser factors of the tails decide, and Poisson gaps have none.
    let limit = if are_poisson(system, class) {
        1.0 + ROUNDING
    } else {
        1.0 - ROUNDING
    };
    if tail_index(system, class) <= limit {
        let why = match longest_silence(system, class).is_finite() {
            true => format!(
                "sooner or later a service of `{name}` is longer than any time between preemptions, and restarts for ever"
            ),
            false => format!(
                "long services of `{name}` restart so often that their mean completion time is infinite"
            ),
        };
        Stability::Unstable(why)
    } else if least_index(system, class) > 1.0 + ROUNDING {
        Stability::Stable
    } else {
        Stability::Unknown(format!(
            "rare, long services of `{name}` may restart without end"
        ))
    }
}
