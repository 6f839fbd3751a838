//! Which classes have a steady state.

use super::parameters::{Discipline, Multiserver};
use super::{process, restarts};
use crate::load::{carried_with_buffer, loss_share, reaches};
use crate::parts::OnPreemption;
use crate::parts::Stability;
use crate::parts::saturation::saturation_test;
use crate::purpose::Purpose;

/// Longer lines are not summed place by place.
const MOST_PLACES: usize = 1_000_000;

impl Multiserver {
    /// Whether the times and the backlog of a class are known to have a steady state. Where no
    /// formula tells, this makes a test run.
    pub fn is_stable(&self, class: usize) -> bool {
        self.stabilities()[class].is_stable()
    }

    pub(super) fn stabilities(&self) -> &[Stability] {
        match self.purpose.allows_test_runs() {
            true => self.tested.get_or_init(|| of_classes(self, true)),
            false => &self.by_formula,
        }
    }

    /// Whether the line of a class is known to grow for ever.
    pub(super) fn grows(&self, class: usize) -> bool {
        self.stabilities()[class].is_unstable() && self.buffers[class].is_none()
    }

    /// Whether an unstable class gets no service at all.
    pub(super) fn is_starved(&self, class: usize) -> bool {
        let is_behind =
            || self.discipline != Discipline::Fifo && (0..class).any(|better| self.grows(better));
        self.stabilities()[class].is_unstable() && (self.buffers[class].is_some() || is_behind())
    }
}

/// With `may_simulate`, test runs decide what formulas do not.
pub fn of_classes(system: &Multiserver, may_simulate: bool) -> Vec<Stability> {
    if system.discipline == Discipline::Fifo {
        return in_order_of_arrival(system);
    }
    let mut stabilities = vec![Stability::Stable; system.classes.len()];
    // Bounds on the load that the classes so far put on the servers, and the worst among them.
    let (mut load, mut worst) = ((0.0, 0.0), Stability::Stable);
    for (class, stability) in stabilities.iter_mut().enumerate() {
        if system.classes[class].rate() == 0.0 {
            continue;
        }
        let (at_least, at_most) = carried_load(system, class);
        load = (load.0 + at_least, load.1 + at_most);
        if system.buffers[class].is_none() && !worst.is_unstable() {
            let own = of_class(system, class, load, may_simulate && worst.is_stable());
            if own.is_unstable() || worst.is_stable() {
                worst = own;
            }
        }
        *stability = worst.clone();
    }
    // Without preemption, a class with no waiting place never finds a free server either.
    if system.discipline == Discipline::NonPreemptive {
        for (stability, buffer) in stabilities.iter_mut().zip(&system.buffers) {
            if *buffer == Some(0) {
                *stability = worst.clone();
            }
        }
    }
    stabilities
}

/// Behind a growing line, classes with a buffer get no service.
fn in_order_of_arrival(system: &Multiserver) -> Vec<Stability> {
    let classes = || system.classes.iter().zip(&system.buffers);
    let unlimited = classes().filter(|(_, buffer)| buffer.is_none());
    let load = unlimited.map(|(class, _)| class.load()).sum();
    let who = match &system.classes[..] {
        [only] => format!("`{}`", only.name),
        _ => "the classes without a buffer limit".into(),
    };
    let overload = overload(system, load, &who);
    let of_class = |rate: f64| {
        overload
            .clone()
            .filter(|_| rate > 0.0)
            .unwrap_or(Stability::Stable)
    };
    classes().map(|(class, _)| of_class(class.rate())).collect()
}

/// Of a class without a buffer limit, given bounds on its load with that of the better ones.
fn of_class(
    system: &Multiserver,
    class: usize,
    (least, most): (f64, f64),
    may_simulate: bool,
) -> Stability {
    let name = &system.classes[class].name;
    let of_restarts = restarts::stability(system, class);
    if of_restarts.is_unstable() {
        return of_restarts;
    }
    if let Some(overloaded) = overload(system, least, &format!("`{name}` and the classes above it"))
    {
        return overloaded;
    }
    if overload(system, most, name).is_none() {
        return of_restarts;
    }
    if !may_simulate {
        return Stability::without_formula(name);
    }
    let backlogs: Vec<_> = (0..=class)
        .map(|other| Purpose::Saturated.backlog(other == class))
        .collect();
    let mut above = system.clone();
    above.classes.truncate(class + 1);
    match saturation_test(process::simulator(&above, &backlogs), name) {
        // A test run may never meet the service that jams the class.
        Stability::Stable => of_restarts,
        other => other,
    }
}

fn overload(system: &Multiserver, load: f64, who: &str) -> Option<Stability> {
    let servers = system.servers as f64;
    let just_fits = system.is_deterministic() && reaches(servers, load);
    (reaches(load, servers) && !just_fits).then(|| {
        Stability::Unstable(format!(
            "the load of {who} is {load:.4}, and must be below the number of servers, {servers}"
        ))
    })
}

/// Bounds on the servers that a class keeps busy while a lower one always has work.
fn carried_load(system: &Multiserver, index: usize) -> (f64, f64) {
    let class = &system.classes[index];
    let offered = class.load();
    let stands_alone = system.discipline == Discipline::Preemptive && !system.is_displaced(index);
    let exactly = |carried: f64| (carried, carried);
    match system.buffers[index] {
        None if system.conserves_work(index) => exactly(offered),
        None if system.on_preemption == OnPreemption::Restart => (offered, f64::INFINITY),
        _ if !system.conserves_work(index) => (0.0, f64::INFINITY),
        Some(0) if system.discipline == Discipline::NonPreemptive => exactly(0.0),
        // Morozov, Rogozin, Nguyen and Phung-Duc, condition (7).
        Some(0) if stands_alone && class.arrival.is_poisson() => {
            exactly(offered * (1.0 - loss_share(system.servers, offered)))
        }
        Some(places @ ..=MOST_PLACES) if stands_alone && class.is_memoryless() => {
            exactly(carried_with_buffer(system.servers, offered, places))
        }
        _ => (0.0, offered),
    }
}
