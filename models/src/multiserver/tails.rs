//! Which moments of a class are finite.

use super::parameters::{Discipline, Multiserver};
use super::restarts;
use crate::parts::Tails;

/// `alone` are the tails that each class has by itself.
pub fn of_classes(system: &Multiserver, alone: &[Tails]) -> Vec<Tails> {
    let with_restarts = |class: usize| alone[class].cycle.min(restarts::tail_index(system, class));
    let services: Vec<f64> = (0..alone.len()).map(with_restarts).collect();
    (0..alone.len())
        .map(|class| of_class(system, class, alone, &services))
        .collect()
}

fn of_class(system: &Multiserver, class: usize, alone: &[Tails], services: &[f64]) -> Tails {
    let count = system.classes.len();
    // The classes that may hold a server when this one needs it, and those that queue ahead of it.
    let (seen, ahead) = match system.discipline {
        Discipline::Fifo => (count, count),
        Discipline::Preemptive => (class + 1, class + 1),
        _ => {
            let last_served = (class..count).find(|&other| system.grows(other));
            (last_served.map_or(count, |last| last + 1), class + 1)
        }
    };
    let heaviest = services[..seen]
        .iter()
        .copied()
        .fold(f64::INFINITY, f64::min);

    let mut tails = Tails::among(&alone[..seen], class);
    tails.cycle = tails.cycle.min(heaviest);
    if system.servers == 1 && system.is_displaced(class) {
        tails.own = heaviest;
    }
    // The index of the time for which so many servers are all stuck on long services.
    let all_stuck = |servers: f64| servers * (heaviest - 1.0) + 1.0;
    match system.buffers[class] {
        Some(0) => {}
        Some(_) => tails.delay = all_stuck(system.servers as f64),
        // A queue builds up only while the other servers cannot carry what is ahead in it.
        None => {
            let waiting = (0..ahead).filter(|&other| system.buffers[other].is_none());
            let load: f64 = waiting.map(|other| system.classes[other].load()).sum();
            tails.queue = all_stuck((system.servers as f64 - load.floor()).max(1.0));
        }
    }
    tails
}
