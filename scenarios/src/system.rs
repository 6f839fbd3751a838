//! `[system]` at one point, read by the keys that its model declares.

use crate::expression::{Evaluator, State, Value as Computed, is_name, parse_assignments};
use crate::tree::{Content, Node, Section};
use crate::{Read, Scope, closest, lookup};
use regenq_models::markov::{Average, Term, Variable};
use regenq_models::{Fault, Fields, Key, Need, Shape, Value};
use serde_json::{Map, Value as Json, json};

const MOST_STATE_VARIABLES: usize = 32;
const LARGEST_BOUND: f64 = 1e15;

impl Scope<'_> {
    /// The parameters of the system, and the same as JSON for the record.
    pub fn system(&self, keys: &'static [Key]) -> Read<(Fields, Json)> {
        let mut reader = Reader {
            scope: self,
            variables: Vec::new(),
        };
        reader.table(&self.scenario.system, keys, "[system]")
    }
}

struct Reader<'a> {
    scope: &'a Scope<'a>,
    variables: Vec<Variable>,
}

impl Reader<'_> {
    fn table(&mut self, node: &Node, keys: &'static [Key], title: &str) -> Read<(Fields, Json)> {
        let section = Section::new(node, keys, title)?;
        let (mut fields, mut record) = (Fields::default(), Map::new());
        for key in keys {
            if let Some(given) = section
                .get(key.name)
                .filter(|given| !self.leaves_out(key, given))
            {
                let line = given.line.or(node.line);
                let (value, json) = self.value(key, given).map_err(|fault| fault.at(line))?;
                fields.insert(key.name, value, line);
                record.insert(key.name.into(), json);
            }
        }
        Ok((fields, record.into()))
    }

    /// The word `none` lets one case of a sweep do without a number that another has.
    fn leaves_out(&self, key: &Key, node: &Node) -> bool {
        let is_none = |text: &str| text.eq_ignore_ascii_case("none");
        let is_number = matches!(
            key.shape,
            Shape::Positive | Shape::NotNegative | Shape::Whole(..)
        );
        key.need == Need::Optional
            && is_number
            && match self.scope.evaluate(node) {
                Ok(Computed::Text(text)) => is_none(&text),
                _ => node.as_text(key.name).is_ok_and(|text| is_none(&text)),
            }
    }

    fn value(&mut self, key: &Key, node: &Node) -> Read<(Value, Json)> {
        let (scope, name) = (self.scope, key.name);
        let what = format!("`{name}`");
        let value = match key.shape {
            Shape::Whole(least, most) => {
                Value::Number(scope.whole(name, node, least as f64, most as f64)?)
            }
            Shape::Limit => match scope.evaluate(node)? {
                Computed::Number(f64::INFINITY) => {
                    return Ok((Value::Number(f64::INFINITY), json!("unlimited")));
                }
                places => Value::Number(places.whole(&what, 0.0, 1e15)?),
            },
            Shape::Positive => Value::Number(scope.checked(
                name,
                node,
                "within the limits of 1e-30 to 1e30",
                is_moderate,
            )?),
            Shape::NotNegative => {
                let passes = |number| number == 0.0 || is_moderate(number);
                Value::Number(scope.checked(
                    name,
                    node,
                    "0, or within the limits of 1e-30 to 1e30",
                    passes,
                )?)
            }
            Shape::Word(words) => Value::Text(words[self.word(name, node, words)?].into()),
            Shape::Distribution => Value::Distribution(scope.evaluate(node)?.distribution(&what)?),
            Shape::Arrival => Value::Arrival(scope.evaluate(node)?.arrival(&what)?),
            Shape::Table(keys) => {
                let (fields, json) = self.table(node, keys, &format!("[system.{name}]"))?;
                return Ok((Value::Table(fields), json));
            }
            Shape::Tables(keys, most) => return self.tables(name, node, keys, most),
            Shape::Ranges => {
                self.read_variables(node)?;
                Value::Ranges(self.variables.clone())
            }
            Shape::Formula => Value::Formula(self.term(&what, node)?),
            Shape::Assignments => Value::Assignments(self.assignments(node)?),
            Shape::Averages => Value::Averages(self.averages(node)?),
            _ => Value::Text(node.as_text(name)?),
        };
        let json = match &value {
            Value::Number(number) => json_number(*number),
            Value::Text(text) => json!(text),
            Value::Distribution(law) => json!(law.to_string()),
            Value::Arrival(arrival) => json!(arrival.to_string()),
            _ => as_written(node),
        };
        Ok((value, json))
    }

    fn tables(
        &mut self,
        name: &str,
        node: &Node,
        keys: &'static [Key],
        most: usize,
    ) -> Read<(Value, Json)> {
        let title = format!("[[system.{name}]]");
        if node.items().len() > most {
            return Err(node.fault(
                format!("{title} is past the limit of {most} tables"),
                "use fewer",
            ));
        }
        let tables = node
            .items()
            .iter()
            .map(|table| self.table(table, keys, &title));
        let (tables, json): (Vec<_>, Vec<_>) = tables.collect::<Read<_>>()?;
        Ok((Value::Tables(tables), json.into()))
    }

    /// A word itself, or a var or a formula that gives one.
    fn word(&self, key: &str, node: &Node, words: &[&str]) -> Read<usize> {
        let is_var = self
            .scope
            .names()
            .any(|name| node.as_text(key).is_ok_and(|text| text == name));
        match (node.word(key, words), self.scope.evaluate(node)) {
            (literal, Ok(Computed::Text(word))) if literal.is_err() || is_var => {
                Node::text(&word).word(key, words)
            }
            (literal, _) => literal,
        }
    }

    fn read_variables(&mut self, node: &Node) -> Read<()> {
        let entries = node.entries("`state`")?;
        if !(1..=MOST_STATE_VARIABLES).contains(&entries.len()) {
            let cause = format!(
                "the state has {} variables, outside the limits of 1 to {MOST_STATE_VARIABLES}",
                entries.len()
            );
            return Err(Fault::new(cause, "write, say, state = { n = \"0..\" }"));
        }
        for (name, range) in entries {
            if !is_name(name) || self.scope.names().any(|var| var == name) {
                let cause = format!("`{name}` cannot be a state variable");
                return Err(range.fault(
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
            let bound = |text: &str, least: f64| {
                self.scope
                    .whole(name, &Node::text(text), least, LARGEST_BOUND)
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
        Evaluator::new(self.scope, State { variables, metrics })
    }

    fn term(&self, what: &str, node: &Node) -> Read<Term> {
        Ok(self
            .scope
            .evaluate_with(node, &mut self.evaluator(None))?
            .term(what)?
            .0)
    }

    fn assignments(&self, node: &Node) -> Read<Vec<(usize, Term)>> {
        let mut named = Vec::new();
        if let Content::Table(entries) = &node.content {
            for (name, value) in entries {
                named.push((name.clone(), self.term("a new value", value)?));
            }
        } else {
            for (name, expr) in parse_assignments(&node.as_text("then")?)? {
                named.push((
                    name,
                    self.evaluator(None).value(&expr)?.term("a new value")?.0,
                ));
            }
        }
        let known = self.variables.iter().map(|variable| variable.name.as_str());
        let mut assignments: Vec<(usize, Term)> = Vec::new();
        for (name, term) in named {
            let unknown = || {
                Fault::new(
                    format!("`{name}` is not a state variable"),
                    closest(&name, known.clone()),
                )
            };
            let place = lookup(&name, known.clone()).ok_or_else(unknown)?;
            if assignments.iter().any(|(other, _)| *other == place) {
                return Err(Fault::new(
                    format!("`{name}` is set twice"),
                    "all are set at once; keep one",
                ));
            }
            assignments.push((place, term));
        }
        Ok(assignments)
    }

    fn averages(&self, node: &Node) -> Read<Vec<Average>> {
        let entries = node.entries("[system.metrics]")?;
        let mut averages = Vec::new();
        for (name, formula) in entries {
            let mut evaluator = self.evaluator(Some(entries));
            let Computed::Term(term, _) = self.scope.evaluate_with(formula, &mut evaluator)? else {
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

fn is_moderate(number: f64) -> bool {
    (1e-30..=1e30).contains(&number)
}

fn json_number(number: f64) -> Json {
    if number.fract() == 0.0 && number.abs() <= LARGEST_BOUND {
        json!(number as i64)
    } else {
        json!(number)
    }
}

fn as_written(node: &Node) -> Json {
    match &node.content {
        Content::Text(text) => json!(text),
        Content::Number(number) => json_number(*number),
        Content::List(items) => items.iter().map(as_written).collect(),
        Content::Table(entries) => entries
            .iter()
            .map(|(key, node)| (key.clone(), as_written(node)))
            .collect(),
    }
}
