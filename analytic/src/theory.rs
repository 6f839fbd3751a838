//! What is known about a model without simulating it.

use crate::Sheet;
use regenq_models::{Key, Model};

/// What is known about a model without simulating it.
pub trait Theory: Model {
    /// Pairs of a reference's name and when it holds, for `regenq describe`.
    const REFERENCES: &'static [(&'static str, &'static str)] = &[];

    /// Groups of references that share code, so that one does not confirm another.
    const SHARING_CODE: &'static [&'static [&'static str]] = &[];

    /// The keys that it takes under `[solve]`: see [`Sheet::options`].
    const SOLVE_KEYS: &'static [Key] = &[];

    /// Writes every reference whose assumptions this system meets.
    fn solve(&self, sheet: &mut Sheet);

    /// The same for `at`, `over`, `time_to` and `before`, as a rule by [`Sheet::follow`]. Without it those
    /// are only simulated.
    fn solve_from_start(&self, _sheet: &mut Sheet) {}

    /// The same system, whose metrics and simulator know which of its queues are overloaded. It is for
    /// a model whose stability conditions need the solvers. Stability is an assumption of both the
    /// simulation and the theory, and not a result that they compare.
    #[doc(hidden)]
    fn with_stability(self) -> Self {
        self
    }
}
