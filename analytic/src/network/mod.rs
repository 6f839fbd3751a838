//! What is known about the model `network`.
//!
//! Each method enters what it knows of single stages in a ledger, the cheapest first. The means of
//! all metrics follow from that, even where their stages were solved by different methods.

mod alone;
mod balance;
mod bounds;
mod chain;
mod copies;
mod layout;
mod ledger;
mod paths;
mod product;
mod questions;
mod streams;
mod whitt;

use crate::{Sheet, Theory};
use layout::Layout;
use ledger::Ledger;
use regenq_models::network::Network;

impl Theory for Network {
    const REFERENCES: &'static [(&'static str, &'static str)] = &[
        (
            "balance",
            "the traffic equations: throughputs and utilizations",
        ),
        ("service-law", "the sojourn at a station where nobody waits"),
        (
            "product-form",
            "open, closed and mixed networks of BCMP stations",
        ),
        (
            "overtake-free",
            "the law of the time through such an open network, where nobody overtakes",
        ),
        (
            "those of multiserver",
            "a station whose input is Poisson or renewal; least work as one queue",
        ),
        ("flatto-hahn", "fork-join of two M/M/1 queues"),
        ("redundancy-d", "replicas at d of N M/M/1 queues"),
        ("ctmc", "any small network with times of phase type"),
        (
            "tagged-chain",
            "the distributions of the times in such a network",
        ),
        (
            "optimistic-bound",
            "a closed class without queues, or at its bottleneck, where nothing is exact",
        ),
        (
            "pessimistic-bound",
            "the same behind everybody at each station, in product form",
        ),
        (
            "schweitzer",
            "an approximation for product forms that are too large",
        ),
        (
            "whitt",
            "an approximation for open networks from two moments",
        ),
        (
            "nelson-tantawi",
            "an approximation for fork-join of more M/M/1 queues",
        ),
        (
            "mean-field",
            "an approximation for the shortest of d among many M/M/1 queues",
        ),
    ];

    const SHARING_CODE: &'static [&'static [&'static str]] = &[
        &[
            "product-form",
            "erlang-b",
            "erlang-c",
            "mmck",
            "mmc-priority",
            "insensitivity",
            "balance",
        ],
        &["mg1-priority", "mmc-priority"],
        &["qbd", "ctmc", "tagged-chain"],
    ];

    fn solve(&self, sheet: &mut Sheet) {
        let mut ledger = Ledger::new(self);
        let layout = Layout::new(self);
        questions::equate(self, sheet);
        balance::solve(&layout, &mut ledger, sheet);
        product::solve(&layout, &mut ledger, sheet);
        questions::answer(&layout, &ledger, sheet);
        alone::solve(&layout, &mut ledger, sheet);

        sheet.fills_gaps = true;
        copies::solve(&layout, &mut ledger);
        balance::complete(&layout, &mut ledger);
        questions::answer(&layout, &ledger, sheet);
        paths::solve(&layout, &ledger, sheet);
        product::write_laws(&layout, &ledger, sheet);
        chain::solve(&layout, &mut ledger, sheet);
        product::explain(&layout, sheet);

        copies::approximate(&layout, &mut ledger);
        product::approximate(&layout, &mut ledger);
        whitt::approximate(&layout, &mut ledger);
        balance::complete(&layout, &mut ledger);
        questions::answer(&layout, &ledger, sheet);
        bounds::solve(&layout, sheet);
    }

    fn solve_from_start(&self, sheet: &mut Sheet) {
        chain::follow(self, sheet);
    }
}
