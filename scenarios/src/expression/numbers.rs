//! The numbers of keys, among any vars.

use super::environment::Environment;
use super::evaluate::{Evaluator, State};
use super::evaluated::Evaluated;
use crate::Read;
use crate::tree::Node;

pub trait Numbers {
    fn evaluate(&self, node: &Node) -> Read<Evaluated>;

    /// The number of a key, which must be finite and pass a test; `wanted` says which.
    fn checked(&self, key: &str, node: &Node, wanted: &str, passes: fn(f64) -> bool) -> Read<f64> {
        self.evaluate(node)?
            .checked(&format!("`{key}`"), wanted, passes)
            .map_err(|fault| fault.located(node.location))
    }

    fn finite(&self, key: &str, node: &Node) -> Read<f64> {
        self.checked(key, node, "a finite number", |_| true)
    }

    fn whole(&self, key: &str, node: &Node, least: f64, most: f64) -> Read<f64> {
        self.evaluate(node)?
            .whole(&format!("`{key}`"), least, most)
            .map_err(|fault| fault.located(node.location))
    }
}

impl<Vars: Environment> Numbers for Vars {
    fn evaluate(&self, node: &Node) -> Read<Evaluated> {
        Evaluator::new(self, State::default()).node(node)
    }
}
