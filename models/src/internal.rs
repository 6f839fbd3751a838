//! What the crates of regenq need of each other. It may change in any version.

use crate::Class;
use crate::formula::{Operation, Term};
use crate::multiserver::Multiserver;
use crate::network::Network;
use crate::parts::Stability;
use crate::retrial::{Policy, Retrial};

pub use crate::diagram::{Arrow, Diagram, Place};
pub use crate::fault::{FaultKind, Location, Span};
pub use crate::formula::{
    Compiled, DOUBLE_PRECISION, NEGLIGIBLE, NOW, Real, Shifts, Timed, Wide, element_at,
    precise_cost,
};
pub use crate::guides::advisor;
pub use crate::markov::compiled::{CompiledRules, whole};
pub use crate::markov::parameters::Clock;
pub use crate::metric::qualified;
pub use crate::network::links::Links;
pub use crate::network::parameters::{Absent, Dispatch, Node, Stage, Traffic};
pub use crate::purpose::Purpose;
pub use crate::station::{Feature, PolledQueue};
pub use crate::transient::{Condition, Transient};

/// The measures of all built-in models.
pub mod measures {
    pub use crate::all_measures::*;
}

/// What formulas alone say of the stability of a class.
pub fn stability_by_formula(system: &Multiserver, class: usize) -> &Stability {
    &system.by_formula[class]
}

/// The result of an operation on all of its operands.
pub fn apply(operation: Operation, operands: &[Wide]) -> Wide {
    operation.apply_wide(|place| operands[place])
}

/// The formula whose value is this number.
pub fn term_of(number: Wide) -> Term {
    Term::of_wide(number)
}

/// A retrial queue as its theory may see it. Unlike [`Retrial`], it cannot start a test run.
#[derive(Clone, Copy)]
pub struct RetrialParameters<'a> {
    pub policy: Policy,
    pub classes: &'a [Class],
    pub retrial_rates: &'a [Option<f64>],
    by_formula: &'a [Stability],
}

impl<'a> RetrialParameters<'a> {
    pub fn of(system: &'a Retrial) -> Self {
        Self {
            policy: system.policy,
            classes: &system.classes,
            retrial_rates: &system.retrial_rates,
            by_formula: &system.by_formula,
        }
    }

    /// Whether formulas alone say that the orbit of a class is stable.
    pub fn is_stable(self, class: usize) -> bool {
        self.by_formula[class].is_stable()
    }

    /// Whether formulas alone say that the orbit of a class grows for ever.
    pub fn grows(self, class: usize) -> bool {
        self.by_formula[class].is_unstable()
    }
}

/// What formulas alone say of the stability of each stage of a network.
pub fn stabilities_of_stages(network: &Network) -> &[Stability] {
    &network.by_formula.stabilities
}

/// One copy of a node by itself, with so many servers. Each class has the buffer of the node.
pub fn station_alone(node: &Node, servers: usize, classes: Vec<Class>) -> Multiserver {
    let buffers = vec![node.buffer; classes.len()];
    Multiserver::of(
        servers,
        node.discipline,
        node.rest.clone(),
        classes,
        buffers,
    )
}
