//! Vars, cases, and the points that they span.

use crate::expression::is_name;
use crate::tree::{Content, Node, Section};
use crate::{Read, Scope, closest, keys, lookup};
use regenq_models::Fault;

pub const MOST_POINTS: usize = 100_000;
const MOST_VARS: usize = 1000;

#[derive(Clone, Debug)]
pub struct Var {
    pub name: String,
    /// One value, the values of an axis, or none if only cases or a search give it one.
    pub values: Vec<Node>,
    pub is_axis: bool,
    pub is_logarithmic: bool,
    /// A range that has not been turned into values yet.
    range: Option<Node>,
}

#[derive(Clone, Debug)]
pub struct Case {
    pub name: String,
    values: Vec<(usize, Node)>,
}

#[derive(Clone, Debug, Default)]
pub struct Sweep {
    pub vars: Vec<Var>,
    pub cases: Vec<Case>,
}

impl Sweep {
    pub fn read(top: &Section) -> Read<Self> {
        let mut sweep = Self::default();
        let vars = top
            .get("vars")
            .map(|node| node.entries("[vars]"))
            .transpose()?;
        for (name, node) in vars.unwrap_or(&[]) {
            let place = sweep.add(name).map_err(|fault| fault.at(node.line))?;
            sweep.define(place, node)?;
        }
        if top.items("case").len() > MOST_POINTS / 10 {
            return Err(Fault::new(
                format!("the cases are past the limit of {}", MOST_POINTS / 10),
                "split the file",
            ));
        }
        for (number, table) in top.items("case").iter().enumerate() {
            sweep.read_case(table, number + 1)?;
        }
        Ok(sweep)
    }

    fn read_case(&mut self, table: &Node, number: usize) -> Read<()> {
        let mut case = Case {
            name: number.to_string(),
            values: Vec::new(),
        };
        for (name, node) in table.entries("[[case]]")? {
            if name.eq_ignore_ascii_case("name") {
                case.name = node.as_text("name")?;
                continue;
            }
            // Within one case, names that differ only in their letter case are different vars.
            let known = self.place_of(name).filter(|&place| {
                let spelling = &self.vars[place].name;
                spelling == name
                    || table
                        .entries("")
                        .is_ok_and(|all| all.iter().all(|(key, _)| key != spelling))
            });
            let place = known
                .map_or_else(|| self.add(name), Ok)
                .map_err(|fault| fault.at(node.line))?;
            if self.vars[place].is_axis
                || matches!(node.content, Content::List(_) | Content::Table(_))
            {
                let cause =
                    format!("`{name}` cannot be both an axis of the sweep and set by a case");
                return Err(node.fault(
                    cause,
                    "sweep another var under [vars], and let the case use it",
                ));
            }
            case.values.push((place, node.clone()));
        }
        if self.cases.iter().any(|known| known.name == case.name) {
            return Err(table.fault(
                format!("two cases are called `{}`", case.name),
                "rename one",
            ));
        }
        self.cases.push(case);
        Ok(())
    }

    pub fn place_of(&self, name: &str) -> Option<usize> {
        lookup(name, self.vars.iter().map(|var| var.name.as_str()))
    }

    pub fn add(&mut self, name: &str) -> Read<usize> {
        let is_reserved = ["and", "or", "not", "case"].contains(&name.to_lowercase().as_str());
        if !is_name(name) || is_reserved {
            let remedy = "use letters, digits and _, starting with a letter; and, or, not and case are taken";
            return Err(Fault::new(
                format!("`{name}` cannot be the name of a var"),
                remedy,
            ));
        }
        if self.vars.iter().any(|var| var.name == name) {
            return Err(Fault::new(format!("`{name}` is given twice"), "remove one"));
        }
        if self.vars.len() == MOST_VARS {
            return Err(Fault::new(
                format!("the vars are past the limit of {MOST_VARS}"),
                "use fewer",
            ));
        }
        self.vars.push(Var {
            name: name.into(),
            values: Vec::new(),
            is_axis: false,
            is_logarithmic: false,
            range: None,
        });
        Ok(self.vars.len() - 1)
    }

    fn define(&mut self, place: usize, node: &Node) -> Read<()> {
        let var = &mut self.vars[place];
        var.is_axis = matches!(node.content, Content::List(_) | Content::Table(_));
        (var.values, var.range) = match node.content {
            Content::Table(_) => (Vec::new(), Some(node.clone())),
            _ => (node.items().to_vec(), None),
        };
        if var.values.is_empty() && var.range.is_none() {
            return Err(node.fault(
                format!("`{}` is an empty list", var.name),
                "give it a value",
            ));
        }
        Ok(())
    }

    /// Gives a var another value everywhere, or keeps one case. Returns whether the name is known.
    pub fn set(&mut self, name: &str, value: &str) -> Read<bool> {
        if name.eq_ignore_ascii_case("case") && !self.cases.is_empty() {
            let value = Node::from_argument(value).as_text("case")?;
            let names = self.cases.iter().map(|case| case.name.as_str());
            let unknown = || {
                Fault::new(
                    format!("there is no case `{value}`"),
                    closest(&value, names.clone()),
                )
            };
            self.cases =
                vec![self.cases[lookup(&value, names.clone()).ok_or_else(unknown)?].clone()];
            return Ok(true);
        }
        let Some(place) = self.place_of(name) else {
            return Ok(false);
        };
        for case in &mut self.cases {
            case.values.retain(|(var, _)| *var != place);
        }
        self.define(place, &Node::from_argument(value))
            .map(|()| true)
    }

    /// The values of each range. Their ends may use the vars that are not axes.
    pub fn expanded(&self, scope: &Scope) -> Read<Self> {
        let mut sweep = self.clone();
        let fixed_only = |mut fault: Fault| {
            if fault.cause.contains("has no value") {
                fault.remedy = "the ends of a range may use only vars with one value".into();
            }
            fault
        };
        let mut points = self.cases.len().max(1);
        for var in &mut sweep.vars {
            if let Some(node) = var.range.take() {
                let range =
                    Section::new(&node, keys::RANGE, &format!("the range of `{}`", var.name))?;
                var.is_logarithmic = range.word("scale", keys::SCALES)? == 1;
                let number = |value| Node {
                    line: node.line,
                    content: Content::Number(value),
                };
                let values = range_values(&range, var.is_logarithmic, scope).map_err(fixed_only)?;
                var.values = values.into_iter().map(number).collect();
            }
            points *= var.values.len().max(1);
            if points > MOST_POINTS {
                return Err(too_many(points as f64).at(var.values[0].line));
            }
        }
        Ok(sweep)
    }

    pub fn points(&self) -> usize {
        let lengths = self.vars.iter().map(|var| var.values.len().max(1));
        lengths.product::<usize>() * self.cases.len().max(1)
    }

    /// The case of a point, and which of its values each var takes. The last var moves fastest.
    pub fn coordinates(&self, mut point: usize) -> (Option<usize>, Vec<usize>) {
        let mut choices = vec![0; self.vars.len()];
        for (choice, var) in choices.iter_mut().zip(&self.vars).rev() {
            let length = var.values.len().max(1);
            (*choice, point) = (point % length, point / length);
        }
        ((!self.cases.is_empty()).then_some(point), choices)
    }

    pub fn definition(&self, var: usize, case: Option<usize>, choice: usize) -> Option<&Node> {
        let in_case = case.and_then(|case| {
            self.cases[case]
                .values
                .iter()
                .find(|(place, _)| *place == var)
        });
        in_case
            .map(|(_, node)| node)
            .or(self.vars[var].values.get(choice))
    }

    /// Choices by which no axis has a value.
    pub fn without_axes(&self) -> Vec<usize> {
        self.vars
            .iter()
            .map(|var| if var.is_axis { usize::MAX } else { 0 })
            .collect()
    }
}

fn too_many(points: f64) -> Fault {
    let cause = format!("the sweep has {points} points or more, past the limit of {MOST_POINTS}");
    Fault::new(cause, "take larger steps, or split it over several files")
}

fn range_values(range: &Section, is_logarithmic: bool, scope: &Scope) -> Read<Vec<f64>> {
    let end = |key| {
        range
            .get(key)
            .map_or(Ok(0.0), |node| scope.finite(key, node))
    };
    let (from, to) = (end("from")?, end("to")?);
    let (key, node) = range.exactly_one(&["step", "points"], "the range")?;
    if is_logarithmic && (key == "step" || from <= 0.0 || to <= 0.0) {
        return Err(node.fault(
            "a log range needs `points`, and ends above 0",
            "write { from = 0.01, to = 100, points = 5, scale = \"log\" }",
        ));
    }
    let (count, step) = if key == "step" {
        let step = scope.finite(key, node)?;
        let steps = (to - from) / step;
        if !(0.0..f64::INFINITY).contains(&steps) {
            return Err(node.fault(
                format!("steps of {step} never lead from {from} to {to}"),
                "change `step`",
            ));
        }
        ((steps + 1e-9).floor() + 1.0, step)
    } else {
        let count = scope.whole(key, node, 1.0, f64::MAX)?;
        (count, (to - from) / (count - 1.0).max(1.0))
    };
    if count > MOST_POINTS as f64 {
        return Err(too_many(count).at(node.line));
    }
    let value = |index: usize| match is_logarithmic {
        true => from * libm::pow(to / from, index as f64 / (count - 1.0).max(1.0)),
        false if (from + index as f64 * step).abs() < 1e-12 * step.abs() => 0.0,
        false => from + index as f64 * step,
    };
    // So that three steps of 0.1 give 0.3.
    let rounded = |value: f64| format!("{value:.13e}").parse().unwrap_or(value);
    Ok((0..count as usize).map(value).map(rounded).collect())
}
