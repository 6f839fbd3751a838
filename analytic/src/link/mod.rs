//! What is known about the model `link`. Equation numbers are those of Azarfar, Frigon and Sansò,
//! "Priority queueing models for cognitive radio networks with traffic differentiation";
//! docs/background/errata.md lists those that are corrected here.

mod approximations;
mod assumptions;
mod bounds;
mod exact;
mod general_up;
pub mod life;
mod paper_routes;
mod phase_type_up;
mod queue;

use crate::{Kind, Sheet, Theory, modulated};
use queue::Queue;
use regenq_models::Class;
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
            "one Poisson class; phase-type up periods and service, any recoveries",
        ),
        (
            "balance",
            "throughput, utilization and the stability limit; any distributions",
        ),
    ];

    const SHARING_CODE: &'static [&'static [&'static str]] = &[&[
        "closed-form",
        "two-class",
        "exponential-low",
        "virtual-class",
    ]];

    fn solve(&self, sheet: &mut Sheet) {
        write_references(self, sheet);
        if sheet.lacks_exact_values() {
            assumptions::explain(self, sheet);
        }
    }

    fn solve_from_start(&self, sheet: &mut Sheet) {
        life::solve(
            &self.classes,
            self.discipline,
            [&self.down, &self.up],
            [0.0, 1.0],
            sheet,
        );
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
        modulated::solve(only.class, [&link.down, &link.up], [0.0, 1.0], sheet);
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
        .mean("availability", availability)
        .mean("utilization", load.min(availability));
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
            .mean("max_throughput", limit)
            .mean("throughput", served);
        entry.mean("growth", (class.rate() - served).max(0.0));
        better_load += class.load();
        served_rates.push(served);
    }
    served_rates
}
