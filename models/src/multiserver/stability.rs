//! Which classes have a steady state.

use super::parameters::Multiserver;
use super::{process, restarts};
use crate::Class;
use crate::load::{carried_with_buffer, loss_share, reaches};
use crate::parts::OnPreemption;
use crate::parts::Stability;
use crate::parts::saturation::saturation_test;
use crate::purpose::Purpose;
use crate::station::DISCIPLINE;
use crate::station::Discipline;
use crate::station::Feature::*;
use regenq_engine::internal::support;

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
        self.stabilities()[class].is_unstable() && !self.is_limited(class)
    }

    /// Why a class gets no service at all, if so.
    pub(super) fn starvation(&self, class: usize) -> Option<&str> {
        let ahead = match self.discipline {
            Discipline::Fifo if self.is_limited(class) => self.classes.len(),
            discipline if discipline.has_priorities() => class,
            _ => 0,
        };
        let growing = (0..ahead).find(|&other| self.grows(other));
        let cause = match &self.stabilities()[class] {
            _ if self.classes[class].rate() == 0.0 => return None,
            own @ Stability::Unstable(_) if self.is_limited(class) || growing.is_some() => own,
            _ if self.is_impatient(class) => &self.stabilities()[growing?],
            _ => return None,
        };
        match cause {
            Stability::Unstable(why) => Some(why),
            _ => None,
        }
    }

    /// Why an overloaded system cannot be simulated, if so: who is served would depend on all of a
    /// backlog that has no end.
    pub(super) fn overload_out_of_reach(&self) -> Option<String> {
        let is_only_a_count = matches!(self.discipline, Discipline::Lifo | Discipline::Random)
            && self.arriving().count() == 1;
        let grows = || (0..self.classes.len()).any(|class| self.grows(class));
        (!self.discipline.keeps_order() && !is_only_a_count && grows()).then(|| {
            let word = DISCIPLINE.word_for(self.discipline);
            format!("under `{word}` an overloaded station is not simulated; give it a `buffer`")
        })
    }
}

/// With `may_simulate`, test runs decide what formulas do not.
pub fn of_classes(system: &Multiserver, may_simulate: bool) -> Vec<Stability> {
    if !system.has_only(&[Batches, Patience, MultiServerJobs, Vacations, Shifts]) {
        let unknown = |class: &Class| Stability::without_formula(&class.name);
        return system.classes.iter().map(unknown).collect();
    }
    match system.discipline.has_priorities() {
        true => by_priority(system, may_simulate),
        false => all_together(system, may_simulate),
    }
}

fn by_priority(system: &Multiserver, may_simulate: bool) -> Vec<Stability> {
    let mut stabilities = vec![Stability::Stable; system.classes.len()];
    // Bounds on the load that the classes so far put on the servers, and the worst among them.
    let (mut load, mut worst) = ((0.0, 0.0), Stability::Stable);
    for class in system.arriving() {
        let (at_least, at_most) = carried_load(system, class);
        load = (load.0 + at_least, load.1 + at_most);
        if !system.is_limited(class) && !worst.is_unstable() {
            let own = of_class(system, class, load, may_simulate && worst.is_stable());
            if own.is_unstable() || worst.is_stable() {
                worst = own;
            }
        }
        stabilities[class] = match worst {
            Stability::Stable if system.is_impatient(class) => restarts::stability(system, class),
            Stability::Unstable(_) if system.is_impatient(class) => Stability::Stable,
            _ => worst.clone(),
        };
    }
    for (class, stability) in stabilities.iter_mut().enumerate() {
        if never_finds_a_server(system, class) {
            *stability = worst.clone();
        }
    }
    stabilities
}

/// Without preemption, a line that never empties leaves no server to a class that cannot wait.
fn never_finds_a_server(system: &Multiserver, class: usize) -> bool {
    system.discipline == Discipline::NonPreemptive
        && system.buffers[class] == Some(0)
        && system.classes.iter().all(|class| class.needs == 1)
}

/// Under a discipline that ignores the order of the classes.
fn all_together(system: &Multiserver, may_simulate: bool) -> Vec<Stability> {
    let unlimited: Vec<usize> = system
        .arriving()
        .filter(|&class| !system.is_limited(class))
        .collect();
    let whole = of_whole(system, &unlimited, may_simulate);
    let longest = |class: usize| support(&system.classes[class].service).1;
    let favours_short_jobs =
        system.discipline.knows_sizes() || system.discipline == Discipline::Las;
    let of_class = |class: usize| {
        // The longest jobs are left behind for sure, and the others only may be.
        let is_left_behind = unlimited.contains(&class)
            && !(favours_short_jobs
                && unlimited
                    .iter()
                    .any(|&other| longest(other) > longest(class)));
        match &whole {
            _ if system.classes[class].rate() == 0.0 => Stability::Stable,
            Stability::Unstable(_) if is_left_behind => whole.clone(),
            Stability::Unstable(_) if system.discipline != Discipline::Fifo => {
                Stability::without_formula(&system.classes[class].name)
            }
            Stability::Unstable(_) if system.is_impatient(class) => Stability::Stable,
            // Behind a growing line, classes with a buffer get no service.
            _ => whole.clone(),
        }
    };
    (0..system.classes.len()).map(of_class).collect()
}

/// That of the classes whose lines are `unlimited`, taken together.
fn of_whole(system: &Multiserver, unlimited: &[usize], may_simulate: bool) -> Stability {
    let Some(&first) = unlimited.first() else {
        return Stability::Stable;
    };
    // Under these, a long line crowds the other classes out.
    let rivals = match system.discipline {
        Discipline::Fifo | Discipline::Random | Discipline::ProcessorSharing | Discipline::Las => {
            unlimited.to_vec()
        }
        _ => system.arriving().collect(),
    };
    let may_give_up = |&class: &usize| {
        let class = &system.classes[class];
        system.discipline == Discipline::PreemptiveLifo
            && class.patience.is_some()
            && class.batch.is_some()
    };
    let load_of = |class: &usize| system.classes[*class].load();
    let least = unlimited
        .iter()
        .filter(|class| !may_give_up(class))
        .map(load_of)
        .sum();
    let who = match &system.classes[..] {
        [only] => format!("`{}`", only.name),
        _ => "the classes without a buffer limit".into(),
    };
    let name = &system.classes[first].name;
    match by_load(
        system,
        &rivals,
        (least, rivals.iter().map(load_of).sum()),
        &who,
    ) {
        Some(stability) => stability,
        None if may_simulate && system.discipline == Discipline::Fifo => {
            let backlog = |class| Purpose::Saturated.backlog(unlimited.contains(&class));
            let backlogs: Vec<_> = (0..system.classes.len()).map(backlog).collect();
            saturation_test(process::simulator(system, &backlogs), name)
        }
        None => Stability::without_formula(name),
    }
}

/// Of a class whose line is unlimited, given bounds on its load with that of the better ones.
fn of_class(system: &Multiserver, class: usize, load: (f64, f64), may_simulate: bool) -> Stability {
    let name = &system.classes[class].name;
    let of_restarts = restarts::stability(system, class);
    if of_restarts.is_unstable() {
        return of_restarts;
    }
    let rivals: Vec<usize> = system
        .arriving()
        .take_while(|&other| other <= class)
        .collect();
    let stability = match by_load(
        system,
        &rivals,
        load,
        &format!("`{name}` and the classes above it"),
    ) {
        Some(stability) => stability,
        None if may_simulate => {
            let backlog = |other| Purpose::Saturated.backlog(other == class);
            let backlogs: Vec<_> = (0..=class).map(backlog).collect();
            let mut above = system.clone();
            above.classes.truncate(class + 1);
            above.buffers.truncate(class + 1);
            saturation_test(process::simulator(&above, &backlogs), name)
        }
        None => Stability::without_formula(name),
    };
    // Neither a load nor a test run shows the rare service that jams the class.
    if stability.is_stable() {
        of_restarts
    } else {
        stability
    }
}

/// What bounds on the load of some classes tell, if anything.
fn by_load(
    system: &Multiserver,
    classes: &[usize],
    (least, most): (f64, f64),
    who: &str,
) -> Option<Stability> {
    let (surely_busy, usable) = busy_behind_a_line(system, classes);
    let overloads = |load: f64, servers: usize| {
        let just_fits = system.is_deterministic() && reaches(servers as f64, load);
        reaches(load, servers as f64) && !just_fits
    };
    if overloads(least, usable) {
        let which = if usable < system.servers {
            " that it can use"
        } else {
            ""
        };
        return Some(Stability::Unstable(format!(
            "the load of {who} is {least:.4}, and must be below the number of servers{which}, {usable}"
        )));
    }
    (!overloads(most, surely_busy)).then_some(Stability::Stable)
}

/// The least and the most servers that these classes hold while one of them waits.
fn busy_behind_a_line(system: &Multiserver, classes: &[usize]) -> (usize, usize) {
    let needs = || classes.iter().map(|&class| system.classes[class].needs);
    let widest = needs().max().unwrap_or(1);
    match needs().all(|needs| needs == widest) {
        true => (
            system.servers / widest * widest,
            system.servers / widest * widest,
        ),
        false => (system.servers - widest + 1, system.servers),
    }
}

/// Bounds on the servers that a class keeps busy while a lower one always has work.
fn carried_load(system: &Multiserver, index: usize) -> (f64, f64) {
    let class = &system.classes[index];
    let offered = class.load();
    let stands_alone = system.discipline == Discipline::Preemptive && !system.is_displaced(index);
    let exactly = |carried: f64| (carried, carried);
    match system.buffers[index] {
        None if class.patience.is_none() && system.conserves_work(index) => exactly(offered),
        None if class.patience.is_none() && system.on_preemption == OnPreemption::Restart => {
            (offered, f64::INFINITY)
        }
        _ if !system.conserves_work(index) => (0.0, f64::INFINITY),
        _ if never_finds_a_server(system, index) => exactly(0.0),
        // Morozov, Rogozin, Nguyen and Phung-Duc, condition (7).
        Some(0) if stands_alone && class.is_poisson() => {
            exactly(offered * (1.0 - loss_share(system.servers, offered)))
        }
        Some(places @ ..=MOST_PLACES)
            if stands_alone && class.is_memoryless() && class.patience.is_none() =>
        {
            exactly(carried_with_buffer(system.servers, offered, places))
        }
        _ => (0.0, offered),
    }
}
