//! What is known about the model `link`. Equation numbers are those of Azarfar, Frigon and Sansò,
//! "Priority queueing models for cognitive radio networks with traffic differentiation";
//! docs/background/errata.md lists those that are corrected here.

mod approximations;
mod assumptions;
mod bounds;
pub mod chain;
mod exact;
mod general_up;
mod paper_routes;
mod phase_type_up;
mod queue;

use crate::dynamics::class_and_measure;
use crate::steady_state::Options;
use crate::transient::needs;
use crate::{Kind, Sheet, Theory};
use chain::LinkChain;
use queue::Queue;
use regenq_models::Class;
use regenq_models::internal::measures::*;
use regenq_models::link::{Discipline, Link};

impl Theory for Link {
    const REFERENCES: &'static [(&'static str, &'static str)] = &[
        (
            "closed-form",
            "Poisson arrivals and exponential up periods; all five disciplines",
        ),
        (
            "two-class",
            "likewise: the second class under preemption, (46)-(52)",
        ),
        (
            "exponential-low",
            "likewise: two classes on failure, the second exponential, (62)-(69)",
        ),
        (
            "virtual-class",
            "likewise: section V; exact for preemptive and exceptional",
        ),
        (
            "paper-lower, paper-upper",
            "likewise: two classes on failure, (58)-(61)",
        ),
        (
            "small-scenario, large-scenario",
            "approximations of completion on failure, (53)-(57)",
        ),
        (
            "no-interruptions",
            "approximation: an M/G/1 queue with longer packets",
        ),
        ("renewal", "approximation for any up periods, section III"),
        (
            "exponential-up",
            "approximation: the closed form, as if up periods were exponential",
        ),
        ("qbd", "one class, with everything of phase type"),
        (
            "truncation",
            "a few priority classes of phase type; or one Poisson class with any recoveries",
        ),
        (
            "tagged-chain",
            "the distribution of the sojourn time, with everything of phase type",
        ),
        (
            "balance",
            "throughput, utilization and the stability limit; any distributions",
        ),
    ];

    const SHARING_CODE: &'static [&'static [&'static str]] = &[
        &[
            "closed-form",
            "two-class",
            "exponential-low",
            "virtual-class",
        ],
        &["qbd", "truncation", "tagged-chain"],
    ];

    fn solve(&self, sheet: &mut Sheet) {
        write_references(self, sheet);
        solve_chains(self, sheet);
        if sheet.lacks_exact_values() {
            assumptions::explain(self, sheet);
        }
    }

    fn solve_from_start(&self, sheet: &mut Sheet) {
        match chain_of(self, &self.classes) {
            Some(chain) => sheet.follow(&chain),
            None => needs(sheet, "times of phase type"),
        }
    }
}

fn chain_of<'a>(link: &Link, classes: &'a [Class]) -> Option<LinkChain<'a>> {
    LinkChain::of(classes, link.discipline, [&link.down, &link.up], [0.0, 1.0])
}

/// Under preemption, each class has a chain without the classes below it.
fn solve_chains(link: &Link, sheet: &mut Sheet) {
    let arriving = (0..link.classes.len()).filter(|&class| link.classes[class].rate() > 0.0);
    let stable = arriving
        .clone()
        .take_while(|&class| link.is_stable(class))
        .count();
    let classes: Vec<Class> = arriving.map(|class| link.classes[class].clone()).collect();
    let first = match link.discipline {
        Discipline::Preemptive => 1,
        // A state would have to list the classes of a queue without a limit.
        Discipline::Fifo if classes.len() > 1 => return,
        _ => classes.len().max(1),
    };
    for count in first..=stable {
        let is_wanted = |metric: &str| match class_and_measure(&classes, metric) {
            Some((class, _)) => class + 1 == count || first > 1,
            None => count == classes.len(),
        };
        let options = if classes.len() == 1 {
            Options::main_method()
        } else {
            Options::default()
        };
        if let Some(chain) = chain_of(link, &classes[..count]) {
            sheet.fill_in(&chain, options, is_wanted);
        }
    }
}

fn write_references(link: &Link, sheet: &mut Sheet) {
    let served_rates = balance(link, sheet);
    let is_poisson = link.classes.iter().all(|class| class.arrival.is_poisson());
    let queue = Queue::new(link, &served_rates);
    let has_closed_form = is_poisson && link.up.is_exponential();
    if let ([only], false) = (&queue.classes[..], has_closed_form)
        && only.stable
    {
        phase_type_up::write(link, only.class, sheet);
    }
    if !is_poisson || queue.classes.is_empty() {
        return;
    }
    if has_closed_form {
        exact::write(&queue, &mut sheet.exact("closed-form"));
        paper_routes::write(&queue, sheet);
        bounds::write(&queue, sheet);
        approximations::write_completion(&queue, sheet);
    } else if !general_up::write(&queue, sheet) {
        exact::write(
            &queue,
            &mut sheet.entry(Kind::Approximation, "exponential-up"),
        );
    }
    approximations::write_without_interruptions(&queue, sheet);
}

/// Writes what follows from counting work, and returns the rate at which each class is served.
fn balance(link: &Link, sheet: &mut Sheet) -> Vec<f64> {
    let availability = link.up.mean() / (link.up.mean() + link.down.mean());
    let load: f64 = link.classes.iter().map(Class::load).sum();
    let mut entry = sheet.exact("balance");
    entry
        .mean_of(AVAILABILITY, availability)
        .mean_of(UTILIZATION, load.min(availability));
    let (mut better_load, mut served_rates) = (0.0, Vec::new());
    for (index, class) in link.classes.iter().enumerate() {
        let in_order = link.discipline == Discipline::Fifo;
        let rivals = if in_order {
            load - class.load()
        } else {
            better_load
        };
        let limit = (availability - rivals).max(0.0) / class.service.mean();
        let served = match (link.is_stable(index), in_order) {
            (true, _) => class.rate(),
            (false, true) => class.rate() * availability / load,
            (false, false) => limit,
        };
        entry
            .of(class)
            .mean_of(MAX_THROUGHPUT, limit)
            .mean_of(THROUGHPUT, served);
        entry.mean_of(GROWTH, (class.rate() - served).max(0.0));
        better_load += class.load();
        served_rates.push(served);
    }
    served_rates
}
