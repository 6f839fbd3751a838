//! What the crates of regenq need of each other. It may change in any version.

use crate::Class;
use crate::formula::{Operation, Term};
use crate::multiserver::{Discipline, Multiserver};
use crate::network::Network;
use crate::parts::Stability;
use crate::retrial::Retrial;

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
pub use crate::transient::{Condition, Transient};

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

/// Whether formulas alone say that the orbit of a class grows for ever.
pub fn orbit_grows(system: &Retrial, class: usize) -> bool {
    system.by_formula[class].is_unstable()
}

/// What formulas alone say of the stability of each stage of a network.
pub fn stabilities_of_stages(network: &Network) -> &[Stability] {
    &network.by_formula.stabilities
}

/// A station by itself, in which each class has this buffer.
pub fn station_alone(
    servers: usize,
    discipline: Discipline,
    classes: Vec<Class>,
    buffer: Option<usize>,
) -> Multiserver {
    let buffers = vec![buffer; classes.len()];
    Multiserver::of(servers, discipline, classes, buffers)
}
