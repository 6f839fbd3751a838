//! The keys that hold a state, and formulas over it.

use crate::expression::{Evaluated, Evaluator, Numbers, State, is_name};
use crate::tree::{Content, Node};
use crate::{Read, Scope, closest, lookup};
use regenq_models::Fault;
use regenq_models::markov::{Average, Term, Variable};

const MOST_STATE_VARIABLES: usize = 32;
const LARGEST_BOUND: f64 = 1e15;

pub struct RuleReader<'a> {
    pub scope: &'a Scope<'a>,
    pub variables: Vec<Variable>,
}

impl RuleReader<'_> {
    pub fn read_variables(&mut self, node: &Node) -> Read<()> {
        let entries = node.entries("`state`")?;
        if !(1..=MOST_STATE_VARIABLES).contains(&entries.len()) {
            let cause = format!(
                "the state has {} variables, outside the limits of 1 to {MOST_STATE_VARIABLES}",
                entries.len()
            );
            return Err(Fault::new(cause, "write, say, state = { n = \"0..\" }"));
        }
        for (name, range) in entries {
            if !is_name(name) || self.scope.body.sweep.var_names().any(|var| var == name) {
                let cause = format!("`{name}` cannot be a state variable");
                return Err(range.key_fault(
                    cause,
                    "use letters, digits and _, and not the name of a var",
                ));
            }
            let text = range.as_text(name)?;
            let Some((least, most)) = text.split_once("..") else {
                return Err(range.fault(
                    format!("`{text}` is not a range"),
                    "write \"0..5\", or \"0..\" for no upper end",
                ));
            };
            let bound = |part: &str, least: f64| {
                self.scope
                    .whole(name, &range.part(&text, part), least, LARGEST_BOUND)
            };
            let least = bound(least, -LARGEST_BOUND)?;
            let most = (!most.trim().is_empty())
                .then(|| bound(most, least))
                .transpose()?;
            self.variables.push(Variable::new(
                name.clone(),
                least as i64,
                most.map(|most| most as i64),
            ));
        }
        Ok(())
    }

    fn evaluator<'e>(&'e self, metrics: Option<&'e [(String, Node)]>) -> Evaluator<'e> {
        let variables = &self.variables;
        Evaluator::new(
            self.scope,
            State {
                variables,
                metrics,
                ..State::default()
            },
        )
    }

    pub fn term(&self, what: &str, node: &Node) -> Read<Term> {
        Ok(self.evaluator(None).node(node)?.term(what)?.0)
    }

    pub fn assignments(&self, node: &Node) -> Read<Vec<(usize, Term)>> {
        let mut named = Vec::new();
        if let Content::Table(entries) = &node.content {
            for (name, value) in entries {
                named.push((
                    name.clone(),
                    value.key_location,
                    self.term("a new value", value)?,
                ));
            }
        } else {
            for (name, value) in self.evaluator(None).assignments(node)? {
                named.push((
                    name.as_text("")?,
                    name.location,
                    value.term("a new value")?.0,
                ));
            }
        }
        let known = self.variables.iter().map(|variable| variable.name.as_str());
        let mut assignments: Vec<(usize, Term)> = Vec::new();
        for (name, location, term) in named {
            let unknown = || {
                Fault::new(
                    format!("`{name}` is not a state variable"),
                    closest(&name, known.clone()),
                )
                .located(location)
            };
            let place = lookup(&name, known.clone()).ok_or_else(unknown)?;
            if assignments.iter().any(|(other, _)| *other == place) {
                return Err(Fault::new(
                    format!("`{name}` is set twice"),
                    "all are set at once; keep one",
                )
                .located(location));
            }
            assignments.push((place, term));
        }
        Ok(assignments)
    }

    pub fn averages(&self, node: &Node) -> Read<Vec<Average>> {
        let entries = node.entries("[system.metrics]")?;
        let mut averages = Vec::new();
        for (name, formula) in entries {
            let mut evaluator = self.evaluator(Some(entries));
            let Evaluated::Term(term, _) = evaluator.node(formula)? else {
                let cause = format!("the metric `{name}` measures nothing");
                return Err(
                    formula.fault(cause, "build it from mean(formula) and rate(transition)")
                );
            };
            averages.push(Average::new(name.clone(), term, evaluator.ingredients));
        }
        Ok(averages)
    }
}
