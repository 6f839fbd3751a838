//! What a name in a formula stands for.
//!
//! A name that is spelled exactly like something means that thing, whatever its kind. Only otherwise
//! may it differ in letter case or underscores, and then it must fit one thing alone.

use super::environment::over_state;
use super::{Evaluated, Evaluator};
use crate::names::{folded, unknown};
use crate::{Read, lookup};
use regenq_models::Fault;
use regenq_models::internal::Real;

impl<'a> Evaluator<'a> {
    /// The vars, the metrics of rules and the state in one list.
    pub(super) fn names(&self) -> impl Iterator<Item = &'a str> + Clone + use<'a> {
        let vars = self.environment.var_names().iter();
        let metrics = self
            .state
            .metrics
            .unwrap_or(&[])
            .iter()
            .map(|(name, _)| name);
        let variables = self.state.variables.iter().map(|variable| &variable.name);
        vars.chain(metrics).chain(variables).map(String::as_str)
    }

    /// The place in [`Self::names`] that a name stands for, unless it is exactly that of something else.
    pub(super) fn place_of(&self, name: &str) -> Option<usize> {
        if self.indices.iter().any(|index| index.0 == name) {
            return None;
        }
        self.names().position(|known| known == name).or_else(|| {
            let is_taken = self.environment.state_variables().contains(&name)
                || self.state.known.names().any(|known| known == name);
            lookup(name, self.names()).filter(|_| !is_taken)
        })
    }

    pub(super) fn named(&mut self, name: &str) -> Read<Evaluated> {
        if let Some(place) = self.indices.iter().rposition(|index| index.0 == name) {
            return Ok(self.index_value(place));
        }
        let mut declared = self.names().chain(self.state.known.names());
        if !declared.any(|known| known == name) {
            if self.environment.state_variables().contains(&name) {
                return Err(over_state(name));
            } else if let Some(constant) = self.constant(name) {
                return constant;
            }
            self.check_is_unambiguous(name)?;
        }
        if let Some(place) = self.metric_called(name)? {
            return self.metric(place);
        }
        let vars = self.environment.var_names().len();
        let metrics = self.state.metrics.unwrap_or(&[]);
        match lookup(name, self.names()) {
            Some(place) if place < vars => self.var(place),
            Some(place) if place < vars + metrics.len() => self.node(&metrics[place - vars].1),
            Some(place) => self.variable(&self.state.variables[place - vars - metrics.len()]),
            None if lookup(name, self.environment.state_variables()).is_some() => {
                Err(over_state(name))
            }
            None => self.constant(&name.to_lowercase()).unwrap_or_else(|| {
                Err(unknown(
                    "name",
                    name,
                    self.names().chain(self.state.known.names()),
                ))
            }),
        }
    }

    fn constant(&self, name: &str) -> Option<Read<Evaluated>> {
        Some(Ok(match name {
            "pi" | "π" => Real::pi(self.bits).into(),
            "inf" | "infinity" | "unlimited" => Evaluated::Number(f64::INFINITY),
            "true" => Evaluated::Number(1.0),
            "false" => Evaluated::Number(0.0),
            "case" => Evaluated::Text(self.environment.case_name()?.into()),
            "now" => return Some(self.now(name)),
            _ => return None,
        }))
    }

    /// For a name that nothing is spelled exactly like.
    fn check_is_unambiguous(&self, name: &str) -> Read<()> {
        let wanted = folded(name);
        let fits = |known: &&str| folded(known) == wanted;
        let declared = self.names().chain(self.state.known.names());
        let mut meanings: Vec<&str> = declared.filter(fits).collect();
        meanings.extend(self.environment.state_variables().into_iter().filter(fits));
        meanings.sort_unstable();
        meanings.dedup();
        // An index may have the very name of a var, and is still another thing.
        meanings.extend(self.indices.iter().map(|index| index.0.as_str()).find(fits));
        match meanings.len() {
            0 | 1 => Ok(()),
            _ => Err(Fault::new(
                format!("`{name}` could mean `{}`", meanings.join("` or `")),
                "spell it exactly, or rename one of them",
            )),
        }
    }

    /// Whether two words are the same. Letter case counts only where the scenario uses it to tell them apart.
    pub(super) fn are_same_word(&self, left: &str, right: &str) -> bool {
        left == right
            || (folded(left) == folded(right) && !self.environment.tells_apart(left, right))
    }
}
