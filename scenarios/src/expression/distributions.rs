//! Distributions and streams of arrivals, as formulas write them.

use super::parse::Argument;
use super::{Evaluator, Value};
use crate::Read;
use regenq_engine::{Arrival, Distribution, InvalidParameter};
use regenq_models::Fault;

/// The ways to write each, by the names of the arguments.
pub const SIGNATURES: &[(&str, &[&str])] = &[
    ("exponential", &["rate"]),
    ("exponential", &["mean"]),
    ("constant", &["value"]),
    ("erlang", &["k", "mean"]),
    ("gamma", &["mean", "scv"]),
    ("hyperexponential", &["mean", "scv"]),
    ("hyperexponential", &["p", "rates"]),
    ("uniform", &["min", "max"]),
    ("lognormal", &["mean", "scv"]),
    ("weibull", &["shape", "mean"]),
    ("pareto", &["shape", "mean"]),
    ("geometric", &["p", "step"]),
    ("phase_type", &["start", "rates"]),
    ("samples", &["file", "column"]),
    ("samples", &["file"]),
    ("poisson", &["rate"]),
    ("map", &["d0", "d1"]),
];

/// The names of the arguments, and the arguments in that order.
fn matched<'e>(
    name: &str,
    arguments: &'e [Argument],
) -> Read<(&'static [&'static str], Vec<&'e Argument>)> {
    let signatures = || {
        SIGNATURES
            .iter()
            .filter(|signature| signature.0 == name)
            .map(|signature| signature.1)
    };
    for names in signatures().filter(|names| names.len() == arguments.len()) {
        let is_called = |argument: &Argument, wanted: &str| match &argument.name {
            Some(given) => given == wanted,
            None => name == "constant",
        };
        let find = |wanted: &&str| {
            arguments
                .iter()
                .find(|argument| is_called(argument, wanted))
        };
        if let Some(ordered) = names.iter().map(find).collect() {
            return Ok((names, ordered));
        }
    }
    let written = |names: &[&str]| match name {
        "constant" => "constant(…)".into(),
        _ => format!("{name}({}=…)", names.join("=…, ")),
    };
    let ways: Vec<String> = signatures().map(written).collect();
    let given: Vec<&str> = arguments
        .iter()
        .filter_map(|argument| argument.name.as_deref())
        .collect();
    let cause = match given.len() {
        0 if !arguments.is_empty() && name != "constant" => {
            format!("`{name}` without the names of its arguments is ambiguous")
        }
        named if named < arguments.len() => {
            format!("`{name}` has an argument too many (is a decimal comma meant as a point?)")
        }
        _ => format!(
            "`{name}` does not take the arguments ({})",
            given.join(", ")
        ),
    };
    Err(Fault::new(cause, format!("write {}", ways.join(" or "))))
}

impl Evaluator<'_> {
    pub(super) fn distribution(&mut self, name: &str, arguments: &[Argument]) -> Read<Value> {
        let (names, ordered) = matched(name, arguments)?;
        let values = ordered.iter().map(|argument| self.value(&argument.value));
        let values: Vec<Value> = values.collect::<Read<_>>()?;
        let what = |place: usize| format!("`{}` of `{name}`", names[place]);
        let number = |place: usize| values[place].number(&what(place));
        let row = |value: &Value, place: usize| {
            value.list(&what(place), |item| item.number(&what(place)))
        };
        let vector = |place: usize| row(&values[place], place);
        let matrix = |place: usize| values[place].list(&what(place), |item| row(item, place));
        let text = |place: usize| match &values[place] {
            Value::Text(text) => Ok(text.clone()),
            other => other.number(&what(place)).map(|number| number.to_string()),
        };
        let invalid = |error: InvalidParameter| {
            Fault::new(format!("in {name}(…), {error}"), "correct that argument")
        };
        let law = match (name, names[0]) {
            ("poisson", _) if number(0)? < 0.0 => {
                return Err(Fault::new(
                    format!("the `rate` of `poisson` is {}", number(0)?),
                    "a rate must be 0 or more",
                ));
            }
            ("poisson", _) => {
                return Arrival::poisson(number(0)?)
                    .map(Value::Arrival)
                    .map_err(invalid);
            }
            ("map", _) => {
                return Arrival::markov(&matrix(0)?, &matrix(1)?)
                    .map(Value::Arrival)
                    .map_err(invalid);
            }
            ("samples", _) => {
                let column = (values.len() > 1).then(|| text(1)).transpose()?;
                return self
                    .scope
                    .samples(&text(0)?, column)
                    .map(Value::Distribution);
            }
            ("exponential", "rate") => Distribution::exponential_rate(number(0)?),
            ("exponential", _) => Distribution::exponential(number(0)?),
            ("constant", _) => Distribution::constant(number(0)?),
            ("erlang", _) => {
                Distribution::erlang(values[0].whole(&what(0), 1.0, 1e6)? as u32, number(1)?)
            }
            ("gamma", _) => Distribution::gamma(number(0)?, number(1)?),
            ("hyperexponential", "mean") => {
                Distribution::balanced_hyperexponential(number(0)?, number(1)?)
            }
            ("hyperexponential", _) => Distribution::hyperexponential(&vector(0)?, &vector(1)?),
            ("uniform", _) => Distribution::uniform(number(0)?, number(1)?),
            ("lognormal", _) => Distribution::lognormal(number(0)?, number(1)?),
            ("weibull", _) => Distribution::weibull(number(0)?, number(1)?),
            ("pareto", _) => Distribution::pareto(number(0)?, number(1)?),
            ("geometric", _) => Distribution::geometric(number(0)?, number(1)?),
            _ => Distribution::phase_type(&vector(0)?, &matrix(1)?),
        };
        law.map(Value::Distribution).map_err(invalid)
    }
}
