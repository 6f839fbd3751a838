//! What formulas need from around them.

use super::Evaluated;
use crate::Read;
use crate::tree::Node;
use regenq_engine::Distribution;
use regenq_engine::internal::is_interrupted;
use regenq_models::Fault;
use regenq_models::internal::FaultKind;
use std::cell::Cell;

/// Limits on working out one point, through all the vars involved.
const MOST_DEPTH: usize = 200;
const MOST_STEPS: usize = 10_000_000;
/// Formulas that take more steps than this look for an interruption.
const QUICK_STEPS: usize = 10_000;
const MOST_SPARE_STEPS: usize = 20_000_000;
/// The steps of all evaluations with more than double precision, each of about a microsecond.
const MOST_PRECISE_STEPS: usize = 2_000_000;

pub trait Environment {
    fn var_names(&self) -> &[String];

    /// The value of the var at a place among those, computed with this many bits and with its error bound.
    fn value_at(&self, place: usize, bits: usize) -> Read<Evaluated>;

    /// The names of the system's state variables.
    fn state_variables(&self) -> Vec<&str> {
        Vec::new()
    }

    /// Whether both words are names of cases, or values of one var.
    fn tells_apart(&self, _one: &str, _other: &str) -> bool {
        false
    }

    /// Adds a remark to each row of the point.
    fn remark(&self, _remark: String) {}

    /// The formula of a var, if its value has been asked for and it is one over the state.
    fn formula_over_state(&self, _place: usize) -> Option<&Node> {
        None
    }

    fn case_name(&self) -> Option<&str>;

    fn samples(&self, source: SampleSource) -> Read<Distribution>;

    fn budget(&self) -> &Budget;
}

/// The arguments of `samples`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct SampleSource {
    pub file: String,
    pub column: Option<String>,
    pub filter: Option<String>,
}

/// For formulas outside a scenario.
#[derive(Default)]
pub struct NoVars(Budget);

impl Environment for NoVars {
    fn var_names(&self) -> &[String] {
        &[]
    }

    fn value_at(&self, _: usize, _: usize) -> Read<Evaluated> {
        Err(Fault::new("there are no vars here", "give a number"))
    }

    fn case_name(&self) -> Option<&str> {
        None
    }

    fn samples(&self, _: SampleSource) -> Read<Distribution> {
        Err(Fault::new("`samples` is for scenarios", "give a number"))
    }

    fn budget(&self) -> &Budget {
        &self.0
    }
}

/// How much of those limits is used up.
#[derive(Default)]
pub struct Budget {
    depth: Cell<usize>,
    steps: Cell<usize>,
    spare_steps: Cell<usize>,
    precise_steps: Cell<usize>,
}

/// Counts one level of evaluation for as long as it lives.
pub struct Descent<'a>(&'a Cell<usize>);

impl Drop for Descent<'_> {
    fn drop(&mut self) {
        self.0.set(self.0.get() - 1);
    }
}

impl Budget {
    pub fn descend(&self) -> Read<Descent<'_>> {
        self.spend(1)?;
        if self.depth.get() >= MOST_DEPTH {
            let cause = format!(
                "formulas that use each other are nested past the limit of {MOST_DEPTH} levels"
            );
            return Err(Fault::new(
                cause,
                "do two of them use each other in a circle?",
            ));
        }
        self.depth.set(self.depth.get() + 1);
        Ok(Descent(&self.depth))
    }

    /// Pays for work from the spare steps while they last. The ordinary ones also bound memory, so
    /// it must keep nothing large.
    pub fn with_spare_steps<T>(&self, work: impl FnOnce() -> T) -> T {
        let before = self.steps.get();
        let result = work();
        let paid = (self.steps.get() - before).min(MOST_SPARE_STEPS - self.spare_steps.get());
        self.steps.set(self.steps.get() - paid);
        self.spare_steps.set(self.spare_steps.get() + paid);
        result
    }

    /// Does work with more than double precision, unless the steps for that are used up.
    pub fn with_precise_steps<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        self.spend_precise(0).ok()?;
        let before = self.steps.get();
        let result = work();
        let steps = self.steps.replace(before) - before;
        self.precise_steps.set(self.precise_steps.get() + steps / 4);
        Some(result)
    }

    pub fn spend_precise(&self, steps: usize) -> Read<()> {
        self.precise_steps.set(self.precise_steps.get() + steps);
        match self.precise_steps.get() > MOST_PRECISE_STEPS || is_interrupted() {
            true => Err(Fault::new(
                "more precision would take too long",
                "shorten the sums",
            )),
            false => Ok(()),
        }
    }

    pub fn spend(&self, steps: usize) -> Read<()> {
        self.steps.set(self.steps.get() + steps);
        if self.steps.get() > MOST_STEPS {
            let cause =
                format!("the formulas of one point are past the limit of {MOST_STEPS} steps");
            return Err(Fault::new(
                cause,
                "shorten the sums, and nest fewer integrals",
            ));
        } else if self.steps.get() > QUICK_STEPS && is_interrupted() {
            return Err(Fault::new("interrupted", "run it again"));
        }
        Ok(())
    }
}

/// The fault of a name that stands for the state where a number is needed.
pub fn over_state(name: &str) -> Fault {
    Fault::new(
        format!("`{name}` depends on the state, and has no one value"),
        "use it in the transitions, or inside mean(…) under [system.metrics]",
    )
    .of_kind(FaultKind::OverState)
}
