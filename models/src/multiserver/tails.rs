//! Which moments of a class are finite.

use super::parameters::Multiserver;
use super::restarts;
use crate::parts::Tails;
use crate::station::Discipline;
use regenq_engine::Distribution;

/// What the tails of each class depend on.
struct AllClasses {
    /// The tail indices of the services, with their restarts.
    services: Vec<f64>,
    /// By count of the first classes, the load of those among them whose lines have no limit.
    loads: Vec<f64>,
    /// The fewest and the most servers that a customer needs.
    needs: (usize, usize),
}

/// `alone` are the tails that each class has by itself.
pub fn of_classes(system: &Multiserver, alone: &[Tails]) -> Vec<Tails> {
    let with_restarts = |class: usize| alone[class].cycle.min(restarts::tail_index(system, class));
    let services: Vec<f64> = (0..alone.len()).map(with_restarts).collect();
    let mut loads = vec![0.0];
    for (index, class) in system.classes.iter().enumerate() {
        let own = (!system.is_limited(index)).then(|| class.load());
        loads.push(loads[index] + own.unwrap_or(0.0));
    }
    let needs = || system.arriving().map(|class| system.classes[class].needs);
    let all = AllClasses {
        services,
        loads,
        needs: (needs().min().unwrap_or(1), needs().max().unwrap_or(1)),
    };
    (0..alone.len())
        .map(|class| with_rest(system, of_class(system, class, alone, &all)))
        .collect()
}

/// A long vacation or setup makes a long cycle, whatever else it does.
pub fn with_rest(system: &Multiserver, mut tails: Tails) -> Tails {
    tails.cycle = tails.cycle.min(rest_index(system));
    tails
}

fn rest_index(system: &Multiserver) -> f64 {
    system
        .rest
        .times()
        .map(Distribution::tail_index)
        .fold(f64::INFINITY, f64::min)
}

fn of_class(system: &Multiserver, class: usize, alone: &[Tails], all: &AllClasses) -> Tails {
    let count = system.classes.len();
    // The classes that may hold a server when this one needs it, and those that queue ahead of it.
    let (seen, ahead) = match system.discipline {
        Discipline::Preemptive => (class + 1, class + 1),
        Discipline::NonPreemptive => {
            let last_served = (class..count).find(|&other| system.grows(other));
            (last_served.map_or(count, |last| last + 1), class + 1)
        }
        _ => (count, count),
    };
    let heaviest = all.services[..seen]
        .iter()
        .copied()
        .fold(f64::INFINITY, f64::min);

    let mut tails = Tails::among(&alone[..seen], class);
    tails.cycle = tails.cycle.min(heaviest);
    let waits_out_others = matches!(
        system.discipline,
        Discipline::Preemptive | Discipline::PreemptiveLifo
    );
    if system.servers == 1 && system.is_displaced(class) && waits_out_others {
        tails.own = heaviest;
    }
    if system.servers == usize::MAX {
        return tails;
    }
    // Here a long service holds nobody up: it is the long job that waits, in proportion to its length.
    let gives_way =
        system.discipline.disturbs_service() && system.discipline != Discipline::Preemptive;
    let (narrowest, widest) = all.needs;
    // The index of the time for which so many servers are all stuck on long services, or at rest.
    let all_stuck = |servers: f64| match gives_way {
        true => rest_index(system),
        false => {
            ((servers / narrowest as f64).ceil() * (heaviest - 1.0) + 1.0).min(rest_index(system))
        }
    };
    // The first in line is stuck as soon as too few are left for it.
    let servers = (system.servers - (widest - 1)) as f64;
    tails.stall = all_stuck(servers);
    let patience = system.classes[class].patience.as_ref();
    match (system.buffers[class], patience) {
        (Some(0), _) => {}
        (_, Some(patience)) => tails.delay = all_stuck(servers) - 1.0 + patience.tail_index(),
        (Some(_), None) => tails.delay = all_stuck(servers),
        // A queue builds up only while the other servers cannot carry what is ahead in it.
        (None, None) => {
            let spare = system.servers as f64 - all.loads[ahead].floor();
            tails.queue = all_stuck(spare.clamp(1.0, servers));
        }
    }
    if gives_way && system.buffers[class] != Some(0) {
        tails.delay = tails.delay.min(tails.own);
    }
    tails
}
