//! Which classes have a steady state, and which of their moments are finite.

use super::{Discipline, Multiserver, OnPreemption, process};
use crate::Standing;
use crate::shared::load::{loss_share, reaches, saturation_test};
use crate::shared::measure::{Tails, service_tail};

pub fn troubles(system: &Multiserver) -> Vec<Option<Standing>> {
    let count = system.classes.len();
    let is_unlimited = |class: usize| system.buffers[class].is_none();
    let arrives = |class: usize| system.classes[class].rate() > 0.0;
    let mut troubles = vec![None; count];
    if system.discipline == Discipline::Fifo {
        // Behind a growing line, classes with a buffer get no service.
        let loads = (0..count).filter(|&class| is_unlimited(class));
        let load = loads.map(|class| system.classes[class].load()).sum();
        let who = match &system.classes[..] {
            [only] => format!("`{}`", only.name),
            _ => "the classes without a buffer limit".into(),
        };
        let trouble = overload(system, load, &who);
        for class in (0..count).filter(|&class| arrives(class)) {
            troubles[class] = trouble.clone();
        }
        return troubles;
    }
    // Bounds on the load that the classes so far put on the servers.
    let (mut least, mut most) = (0.0, 0.0);
    for class in (0..count).filter(|&class| arrives(class)) {
        let (at_least, at_most) = carried_load(system, class);
        (least, most) = (least + at_least, most + at_most);
        if !is_unlimited(class) {
            continue;
        }
        let name = &system.classes[class].name;
        let trouble = endless_restarts(system, class)
            .or_else(|| overload(system, least, &format!("`{name}` and the classes above it")))
            .or_else(|| {
                overload(system, most, name)?;
                let endless: Vec<bool> = (0..count).map(|other| other == class).collect();
                let mut above = system.clone();
                above.classes.truncate(class + 1);
                saturation_test(process::simulator(&above, &endless[..=class]), class, name)
            });
        if trouble.is_some() {
            for starved in (class..count).filter(|&class| arrives(class)) {
                troubles[starved] = trouble.clone();
            }
            break;
        }
    }
    // Without preemption, a class with no waiting place never finds a free server either.
    if system.discipline == Discipline::NonPreemptive {
        let trouble = troubles.iter().flatten().next().cloned();
        for class in (0..count).filter(|&class| system.buffers[class] == Some(0)) {
            troubles[class] = trouble.clone();
        }
    }
    troubles
}

/// Whether an unstable class gets no service at all.
pub fn is_starved(system: &Multiserver, class: usize) -> bool {
    let is_endless = |other: usize| !system.is_stable(other) && system.buffers[other].is_none();
    let is_behind = system.discipline != Discipline::Fifo && (0..class).any(is_endless);
    is_behind || system.buffers[class].is_some()
}

fn overload(system: &Multiserver, load: f64, who: &str) -> Option<Standing> {
    let servers = system.servers as f64;
    let just_fits = system.is_deterministic() && reaches(servers, load);
    (reaches(load, servers) && !just_fits).then(|| {
        Standing::Unstable(format!(
            "the load of {who} is {load:.4}, and must be below the number of servers, {servers}"
        ))
    })
}

/// Bounds on the servers that a class keeps busy while a lower one always has work.
fn carried_load(system: &Multiserver, index: usize) -> (f64, f64) {
    let class = &system.classes[index];
    let offered = class.load();
    match system.buffers[index] {
        None if system.conserves_work(index) => (offered, offered),
        None if system.on_preemption == OnPreemption::Restart => (offered, f64::INFINITY),
        _ if !system.conserves_work(index) => (0.0, f64::INFINITY),
        Some(0) if system.discipline == Discipline::NonPreemptive => (0.0, 0.0),
        // Morozov, Rogozin, Nguyen and Phung-Duc, condition (7).
        Some(0) if !system.is_displaced(index) && class.arrival.is_poisson() => {
            let carried = offered * (1.0 - loss_share(system.servers, offered));
            (carried, carried)
        }
        _ => (0.0, offered),
    }
}

/// The order from which the moments of a service with its restarts are infinite. A service of
/// length `x` is tried about `exp(rate · x)` times.
fn restart_tail(system: &Multiserver, class: usize) -> f64 {
    let better = &system.classes[..class];
    let restarts = system.is_displaced(class) && system.on_preemption == OnPreemption::Restart;
    let is_poisson = better.iter().all(|class| class.arrival.is_poisson());
    if !restarts || !is_poisson || system.buffers[class].is_some() {
        return f64::INFINITY;
    }
    let decay = system.classes[class].service.decay_rate();
    match system.servers {
        1 => decay / better.iter().map(|class| class.rate()).sum::<f64>(),
        _ if decay == 0.0 => 0.0,
        _ => f64::INFINITY,
    }
}

fn endless_restarts(system: &Multiserver, class: usize) -> Option<Standing> {
    (restart_tail(system, class) <= 1.0).then(|| {
        Standing::Unstable(format!(
            "long services of `{}` restart so often that their mean completion time is infinite",
            system.classes[class].name
        ))
    })
}

pub fn tails(system: &Multiserver, class: usize) -> Tails {
    let seen = match system.discipline {
        Discipline::Preemptive => class + 1,
        _ => system.classes.len(),
    };
    let classes = &system.classes[..seen];
    let restarts = (0..seen).map(|other| restart_tail(system, other));
    let heaviest = restarts.fold(service_tail(classes), f64::min);
    let mut tails = Tails::without_queue(&classes[class], classes);
    tails.cycle = tails.cycle.min(heaviest);
    if system.servers == 1 && system.is_displaced(class) {
        tails.own = heaviest;
    }
    if system.buffers[class].is_none() {
        // A queue builds up only while enough servers are stuck on long services.
        let waiting = (0..seen).filter(|&other| system.buffers[other].is_none());
        let load: f64 = waiting.map(|other| classes[other].load()).sum();
        let stuck = (system.servers as f64 - load.floor()).max(1.0);
        tails.queue = stuck * (heaviest - 1.0) + 1.0;
    }
    tails
}
