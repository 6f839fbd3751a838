//! What is known about the model `multiserver`.
//!
//! The classical formulas all answer whatever they can, as checks on each other. The other methods
//! fill the gaps that are left, the cheapest first.

mod age;
mod approximations;
mod assumptions;
mod balance;
mod chain;
mod equivalents;
mod exponential;
mod impatience;
mod infinite_servers;
mod lattice;
mod loss;
mod mg1;
mod modified_erlang;
mod needs;
mod other_orders;
mod part;
mod renewal_arrivals;
mod sharing;

pub use exponential::write_times_by_stages;

use crate::{Sheet, Theory};
use part::{Part, members};
use regenq_models::multiserver::Multiserver;

impl Theory for Multiserver {
    const REFERENCES: &'static [(&'static str, &'static str)] = &[
        (
            "balance",
            "what flows in flows out: throughput, utilization, the stability limit",
        ),
        (
            "service-law",
            "the completion time of a class that is never displaced",
        ),
        (
            "erlang-b",
            "Poisson arrivals, any service, no waiting places",
        ),
        (
            "kaufman-roberts",
            "the same where customers need several servers",
        ),
        (
            "erlang-c",
            "M/M/c in order of arrival, with whole distributions",
        ),
        ("mmck", "M/M/c/K: one class with a buffer"),
        ("erlang-a", "M/M/c with exponential patience"),
        ("mmc+g", "M/M/c with any patience"),
        (
            "pollaczek-khinchine",
            "M/G/1 in order of arrival, also with batches: moments",
        ),
        (
            "decomposition",
            "the same with vacations, a threshold and setups",
        ),
        ("mg1-priority", "M/G/1 with priorities of either kind"),
        ("mg1-lifo", "M/G/1 under LIFO of either kind"),
        (
            "mg1-size-based",
            "M/G/1 under sjf, preemptive-sjf, srpt and las: two moments",
        ),
        (
            "inversion",
            "tails and quantiles of M/G/1, from their transforms",
        ),
        ("embedded-chain", "M/G/1/K; the counts of M/G/1"),
        (
            "mmc-priority",
            "M/M/c with priorities of either kind and one service rate",
        ),
        ("mmc-lifo", "M/M/c under LIFO"),
        (
            "random-order",
            "the second moments of M/G/1 and M/M/c in random order",
        ),
        (
            "insensitivity",
            "M/G/c with processor sharing; M/G/1 under preemptive LIFO",
        ),
        (
            "infinite-servers",
            "a server for everybody; from time 0 too, with Poisson arrivals at any rate",
        ),
        ("gmc", "G/M/c, also with a buffer"),
        ("mdc", "M/D/c"),
        ("lattice", "GI/G/1 with all times on one lattice"),
        ("age", "the mean age and peak age of the classical queues"),
        ("qbd", "times of phase type, and one line without a limit"),
        ("ctmc", "any other small system with times of phase type"),
        (
            "tagged-chain",
            "the distributions of the times in those two",
        ),
        (
            "kingman",
            "an upper bound for GI/G/1, where nothing is exact",
        ),
        (
            "allen-cunneen",
            "an approximation for GI/G/c from two moments, likewise",
        ),
        (
            "fitted",
            "an approximation by times of phase type with three moments, likewise",
        ),
    ];

    const SHARING_CODE: &'static [&'static [&'static str]] = &[
        &["erlang-b", "erlang-c", "mmck", "mmc-priority", "balance"],
        &["mg1-priority", "mmc-priority"],
        &["qbd", "ctmc", "tagged-chain"],
    ];

    fn solve(&self, sheet: &mut Sheet) {
        exactly(self, sheet);
        // A search may steer by an approximation even where there is an exact value.
        sheet.fills_gaps = sheet.only_reference().is_none();
        if sheet.wants_approximations && sheet.open().next().is_some() {
            approximately(self, sheet);
        }
    }

    fn solve_from_start(&self, sheet: &mut Sheet) {
        if self.servers == usize::MAX {
            infinite_servers::solve(self, sheet);
        }
        chain::follow(self, Part::whole(self, &members(self)), sheet);
    }
}

fn approximately(system: &Multiserver, sheet: &mut Sheet) {
    let members = members(system);
    let all = Part::whole(system, &members);
    approximations::of_two_moments(all, sheet);
    approximations::fitted(system, sheet, exactly);
}

fn exactly(system: &Multiserver, sheet: &mut Sheet) {
    let members = members(system);
    let all = Part::whole(system, &members);
    equivalents::equate_metrics(all, sheet);
    let classic = all.classic();
    if let Some(part) = classic {
        loss::erlang(part, sheet);
        exponential::solve(part, sheet);
        mg1::classic::solve(part, sheet);
    }
    balance::solve(all, sheet);
    if let Some(part) = classic {
        modified_erlang::solve(part, system.victim, sheet);
    }
    if let Some(part) = classic
        .and_then(|part| part.best(1))
        .filter(|&part| chain::is_classical(part))
    {
        chain::solve(part, system.on_preemption, sheet);
    }
    sheet.fills_gaps = true;
    if sheet.open().next().is_none() {
        return;
    }
    equivalents::write_zeros(system, all, sheet);
    sharing::solve(all, sheet);
    if system.servers < usize::MAX {
        assumptions::explain(all, system.victim, sheet);
        loss::kaufman_roberts(all, sheet);
        lattice::solve(all, sheet);
        mg1::times::solve(all, sheet);
        mg1::threshold::solve(all, sheet);
        mg1::size_based::solve(all, sheet);
        other_orders::random_order(all, sheet);
        other_orders::newest_first(all, sheet);
        impatience::solve(all, sheet);

        mg1::departures::solve(all, sheet);
        renewal_arrivals::solve(all, sheet);
        equivalents::as_in_order_of_arrival(system, all, sheet, exactly);
        chain::solve_each(all, system.on_preemption, sheet);
    }
    age::solve(all, sheet, |aside| exactly(system, aside));
}
