//! Sums and multiples of distributions.

use super::evaluated::Evaluated;
use crate::Read;
use regenq_engine::Distribution;
use regenq_models::Fault;
use regenq_models::markov::Operation;

/// The law that comes of an operation on operands of which at least one is a distribution.
pub fn on_laws(operation: Operation, operands: &[Evaluated]) -> Read<Evaluated> {
    use Evaluated::{Distribution as Law, Number};
    use Operation::{Add, Divide, Multiply};
    let made = match (operation, operands) {
        (Add, [Law(one), Law(other)]) => one.plus(other),
        (Add, [Law(law), Number(0.0)] | [Number(0.0), Law(law)]) => Ok(law.clone()),
        (Add, [Law(law), Number(shift)] | [Number(shift), Law(law)]) if *shift > 0.0 => {
            Distribution::constant(*shift).and_then(|shift| shift.plus(law))
        }
        (Multiply, [Law(law), Number(factor)] | [Number(factor), Law(law)]) => law.times(*factor),
        (Divide, [Law(law), Number(divisor)]) => law.times(1.0 / divisor),
        _ => {
            return Err(Fault::new(
                "a distribution takes no such arithmetic",
                "write D + D, 2 + D, 3 * D or D / 3 with positive numbers, or take mean(D)",
            ));
        }
    };
    Ok(Law(made?))
}
