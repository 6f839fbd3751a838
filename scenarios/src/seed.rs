//! The seed, which has more digits than the numbers of formulas keep.

use crate::expression::Numbers;
use crate::tree::{Content, LARGEST_EXACT_WHOLE, Node};
use crate::{Read, Scope};

impl Scope<'_> {
    /// The seed that a node gives, either directly, through vars, or by a formula.
    pub(crate) fn seed(&self, node: &Node) -> Read<u64> {
        // This also refuses vars that depend on each other in a circle.
        let number = self.finite("seed", node)?;
        if number <= LARGEST_EXACT_WHOLE as f64 {
            return Ok(self.whole("seed", node, 0.0, LARGEST_EXACT_WHOLE as f64)? as u64);
        }
        let mut written = Some(node);
        while let Some(Content::Text(text)) = written.map(|node| &node.content) {
            if let Ok(seed) = text.parse() {
                return Ok(seed);
            }
            written = self
                .place_of(text)
                .ok()
                .and_then(|var| self.definition(var));
        }
        Err(node.fault(
            format!("`seed` is about {number:e}, which is too large to be computed exactly"),
            format!(
                "write it out as a whole number of at most {}, or keep its formula below 2^53",
                u64::MAX
            ),
        ))
    }
}
