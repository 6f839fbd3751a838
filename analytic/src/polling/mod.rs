//! What is known about the model `polling`.

mod chain;
mod descendants;

use crate::{Method, Sheet, Theory};
use descendants::variance;
use regenq_models::Class;
use regenq_models::internal::Feature;
use regenq_models::internal::measures::*;
use regenq_models::polling::{Policy, Polling};

const DELAYS: &[Measure] = &[WAIT, SOJOURN, QUEUE, NUMBER];

impl Theory for Polling {
    const REFERENCES: &'static [(&'static str, &'static str)] = &[
        (
            "balance",
            "what flows in flows out: the cycle, throughputs, utilization",
        ),
        (
            "descendant-sets",
            "the mean waits of exhaustive and gated classes with Poisson arrivals",
        ),
        (
            "pseudo-conservation",
            "a weighted sum of the mean waits; each of them where all classes are alike",
        ),
        (
            "qbd",
            "one class that is not gated, with times of phase type",
        ),
        (
            "truncation",
            "a few stable classes with times of phase type, to 1e-7",
        ),
        (
            "tagged-chain",
            "the distributions of the waiting and sojourn times in those two",
        ),
    ];

    const SHARING_CODE: &'static [&'static [&'static str]] =
        &[&["qbd", "truncation", "tagged-chain"]];

    fn solve_from_start(&self, sheet: &mut Sheet) {
        chain::follow(self, sheet);
    }

    fn solve(&self, sheet: &mut Sheet) {
        // The formulas accept no feature of a class.
        if self
            .classes
            .iter()
            .flat_map(Feature::of_class)
            .next()
            .is_some()
        {
            return chain::solve(self, sheet);
        }
        let Some(cycle) = balance(self, sheet) else {
            return;
        };
        let is_poisson = self.classes.iter().all(|class| class.arrival.is_poisson());
        let is_stable = self
            .stabilities
            .iter()
            .all(|stability| stability.is_stable());
        let method = |name| {
            Method::named(name)
                .needs(is_poisson, "Poisson arrivals")
                .needs(is_stable, "no class to be overloaded")
        };
        let branches = !self.policies.contains(&Policy::Limited);
        let descendants = method("descendant-sets")
            .with_means(DELAYS)
            .needs(branches, "no `limited` class");
        let conservation = method("pseudo-conservation");
        let symmetry = conservation
            .clone()
            .with_means(DELAYS)
            .needs(is_symmetric(self), "classes that are all alike");
        let accuracy = 1e-14 * self.classes.len() as f64 / (1.0 - load(self));

        for (index, class) in self.classes.iter().enumerate() {
            if sheet.applies(&descendants, &class.name)
                && let Some(wait) = sheet.attempt_for(&class.name, DELAYS, || {
                    descendants::wait(self, index, cycle)
                })
            {
                let mut entry = sheet.exact("descendant-sets");
                entry
                    .of(class)
                    .accuracy(accuracy)
                    .delays(class.rate(), wait, class.service.mean());
            }
            if sheet.applies(&symmetry, &class.name) {
                let finds_nobody =
                    1.0 - f64::from(self.policies[0] == Policy::Limited) * class.rate() * cycle;
                let wait = weighted_wait(self, cycle) / (load(self) * finds_nobody);
                let mut entry = sheet.exact("pseudo-conservation");
                entry.of(class).accuracy(accuracy / finds_nobody).delays(
                    class.rate(),
                    wait,
                    class.service.mean(),
                );
            }
        }
        if sheet.applies(&conservation.with_means(&[WEIGHTED_WAIT]), "") {
            let mut entry = sheet.exact("pseudo-conservation");
            entry
                .accuracy(accuracy)
                .mean_of(WEIGHTED_WAIT, weighted_wait(self, cycle));
        }
        chain::solve(self, sheet);
    }
}

fn load(system: &Polling) -> f64 {
    system.classes.iter().map(Class::load).sum()
}

fn is_symmetric(system: &Polling) -> bool {
    let key = |class: usize| {
        let Class {
            arrival, service, ..
        } = &system.classes[class];
        (
            arrival,
            service,
            system.policies[class],
            &system.switchovers[class],
        )
    };
    (1..system.classes.len()).all(|class| key(class) == key(0))
}

/// A cycle holds its switchovers, one service of each overloaded class, and the work that the others
/// bring meanwhile. Returns its mean, unless cycles grow for ever.
fn balance(system: &Polling, sheet: &mut Sheet) -> Option<f64> {
    let (mut saturated_time, mut load) = (0.0, 0.0);
    for (index, class) in system.classes.iter().enumerate() {
        match (
            system.stabilities[index].is_stable(),
            system.policies[index],
        ) {
            (true, _) => load += class.load(),
            (false, Policy::Limited) => saturated_time += class.service.mean(),
            (false, _) => return None,
        }
    }
    // Without chance a load of 1 may be stable, but then balance fixes no cycle.
    if load >= 1.0 - 1e-13 {
        return None;
    }
    let cycle = (system.switching() + saturated_time) / (1.0 - load);
    let mut entry = sheet.exact("balance");
    entry.accuracy(1e-15 / (1.0 - load));
    if system.switching() > 0.0 {
        entry.mean_of(CYCLE, cycle);
    }
    entry.mean_of(
        UTILIZATION,
        load + if saturated_time > 0.0 {
            saturated_time / cycle
        } else {
            0.0
        },
    );
    for (class, stability) in system.classes.iter().zip(&system.stabilities) {
        let throughput = if stability.is_stable() {
            class.rate()
        } else {
            class.rate().min(1.0 / cycle)
        };
        entry
            .of(class)
            .mean_of(THROUGHPUT, throughput)
            .mean_of(GROWTH, class.rate() - throughput);
    }
    Some(cycle)
}

/// Boxma and Groenendijk, "Pseudo-conservation laws in cyclic-service systems": the work is that of
/// M/G/1, and what is there during a switchover.
fn weighted_wait(system: &Polling, cycle: f64) -> f64 {
    let (load, switching) = (load(system), system.switching());
    let arriving = system.classes.iter().filter(|class| class.rate() > 0.0);
    let squares: f64 = arriving
        .map(|class| class.rate() * class.service.moment(2))
        .sum();
    let without_switchovers = load * squares / (2.0 * (1.0 - load));
    if switching == 0.0 {
        return without_switchovers;
    }
    let spread: f64 = system.switchovers.iter().flatten().map(variance).sum();
    let during_switchovers = load * (spread + switching * switching) / (2.0 * switching);
    let left_by = |(class, &policy): (&Class, &Policy)| {
        let own = if policy == Policy::Exhaustive {
            0.0
        } else {
            class.load()
        };
        cycle * class.load() * ((load - class.load()) / 2.0 + own)
    };
    let during_visits: f64 = system
        .classes
        .iter()
        .zip(&system.policies)
        .map(left_by)
        .sum();
    without_switchovers + during_switchovers + during_visits
}
