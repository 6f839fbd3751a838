//! Which moments of a class are finite.

use super::{Discipline, Multiserver, restarts};
use crate::shared::tails::{Tails, service_tail};

pub fn of_class(system: &Multiserver, class: usize) -> Tails {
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
    let classes = &system.classes[..seen];
    let restarts = (0..seen).map(|other| restarts::tail_index(system, other));
    let heaviest = restarts.fold(service_tail(classes), f64::min);
    let mut tails = Tails::without_queue(&classes[class], classes);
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
            let load: f64 = waiting.map(|other| classes[other].load()).sum();
            tails.queue = all_stuck((system.servers as f64 - load.floor()).max(1.0));
        }
    }
    tails
}
