//! What a formula comes to.

use crate::Read;
use regenq_engine::{Arrival, Distribution};
use regenq_models::Fault;
use regenq_models::internal::{Real, Wide, term_of};
use regenq_models::markov::Term;

pub const WHERE_TIME_MAY_STAND: &str = "`now` and steps(…) may stand in poisson(rate=…) and in a rule's `rate`, and steps(…) in `servers`";

#[derive(Clone, Debug)]
pub enum Evaluated {
    Number(f64),
    /// A number too large or too small for the other kind.
    Wide(Wide),
    /// A number with a bound on its rounding error. Only arithmetic and vars see this kind.
    Real(Real),
    Text(String),
    List(Vec<Evaluated>),
    Distribution(Distribution),
    Arrival(Arrival),
    /// A formula over variables whose values come later, and how deeply it is nested.
    Term(Term, usize),
}

impl From<Real> for Evaluated {
    fn from(number: Real) -> Self {
        number.as_whole().map_or(Self::Real(number), Self::Number)
    }
}

impl From<Wide> for Evaluated {
    fn from(number: Wide) -> Self {
        match number.is_ordinary() {
            true => Self::Number(number.nearest()),
            false => Self::Wide(number),
        }
    }
}

impl Evaluated {
    /// The same value with plain numbers.
    pub fn without_bounds(self) -> Self {
        match self {
            Self::Real(number) => number.value().into(),
            Self::List(items) => Self::List(items.into_iter().map(Self::without_bounds).collect()),
            other => other,
        }
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Number(number) => format!("the number {number}"),
            Self::Wide(number) => format!("the number {number}"),
            Self::Real(number) => format!("the number {}", number.value()),
            Self::Text(text) => format!("the word `{text}`"),
            Self::List(_) => "a list".into(),
            Self::Distribution(_) => "a distribution".into(),
            Self::Arrival(_) => "a stream of arrivals".into(),
            Self::Term(..) if self.has_time() => "a formula that changes with the time".into(),
            Self::Term(..) => "a formula over the state".into(),
        }
    }

    pub fn has_time(&self) -> bool {
        match self {
            Self::Term(term, _) => term.has_time(),
            Self::List(items) => items.iter().any(Self::has_time),
            other => matches!(other, Self::Arrival(Arrival::Varying(_))),
        }
    }

    fn mismatch(&self, what: &str, wanted: &str, remedy: &str) -> Fault {
        let remedy = match self {
            Self::Text(_) => "if that is meant as a var, check its spelling",
            Self::Term(..) if self.has_time() => WHERE_TIME_MAY_STAND,
            Self::Term(..) => "give each case a transition of its own, with `for` and `when`",
            _ => remedy,
        };
        Fault::new(
            format!("{what} must be {wanted}, not {}", self.describe()),
            remedy,
        )
    }

    pub fn number(&self, what: &str) -> Read<f64> {
        match self {
            Self::Number(number) => Ok(*number),
            Self::Wide(number) => Ok(number.nearest()),
            Self::Real(number) => Ok(number.value().nearest()),
            Self::List(_) => Err(self.mismatch(
                what,
                "a number",
                "to sweep, put the list under [vars] and name it here",
            )),
            _ => Err(self.mismatch(
                what,
                "a number",
                "give a number; only times and sizes can be random",
            )),
        }
    }

    /// A finite number that passes a test; `wanted` says which.
    pub fn checked(&self, what: &str, wanted: &str, passes: fn(f64) -> bool) -> Read<f64> {
        match self.number(what)? {
            number if number.is_finite() && passes(number) => Ok(number),
            number => Err(Fault::new(
                format!("{what} is {number}"),
                format!("it must be {wanted}"),
            )),
        }
    }

    /// A whole number between two bounds, allowing for the rounding of a formula.
    pub fn whole(&self, what: &str, least: f64, most: f64) -> Read<f64> {
        let number = self.number(what)?;
        if (number - number.round()).abs() > 1e-9 || number.is_nan() {
            return Err(self.mismatch(
                what,
                "a whole number",
                "give one; a formula may need floor(…) or ceil(…)",
            ));
        }
        if !(least..=most).contains(&number.round()) {
            let cause = format!("{what} is {number}, outside the limits of {least} to {most}");
            return Err(Fault::new(cause, "keep it within them"));
        }
        Ok(number.round())
    }

    pub fn distribution(&self, what: &str) -> Read<Distribution> {
        match self {
            Self::Distribution(law) => Ok(law.clone()),
            Self::Arrival(_) => Err(self.mismatch(
                what,
                "a distribution",
                "poisson(…) and map(…) are for `arrival` alone",
            )),
            _ => Err(self.mismatch(
                what,
                "a distribution",
                "write, say, constant(2) or exponential(mean=2)",
            )),
        }
    }

    pub fn arrival(&self, what: &str) -> Read<Arrival> {
        match self {
            Self::Arrival(arrival) => Ok(arrival.clone()),
            Self::Distribution(gaps) => Ok(Arrival::Renewal(gaps.clone())),
            _ => Err(self.mismatch(
                what,
                "a stream of arrivals",
                "write poisson(rate=…), or a distribution for the gaps",
            )),
        }
    }

    /// The number, if it is one.
    pub(super) fn wide(&self) -> Option<Wide> {
        match self {
            Self::Number(number) => Some((*number).into()),
            Self::Wide(number) => Some(*number),
            Self::Real(number) => Some(number.value()),
            _ => None,
        }
    }

    /// The number with its error bound, if it is one. A plain number is taken as it is written.
    pub fn real(&self, bits: usize) -> Option<Real> {
        match self {
            Self::Number(number) => Some(Real::written(*number, bits)),
            Self::Wide(number) => Some(Real::limited(*number, 0.0)),
            Self::Real(number) => Some(number.clone()),
            _ => None,
        }
    }

    pub fn term(self, what: &str) -> Read<(Term, usize)> {
        match self {
            Self::Term(term, depth) => Ok((term, depth)),
            Self::Wide(number) => Ok((term_of(number), 3)),
            other => Ok((Term::Constant(other.number(what)?), 1)),
        }
    }

    pub(super) fn list<T>(&self, what: &str, item: impl Fn(&Self) -> Read<T>) -> Read<Vec<T>> {
        match self {
            Self::List(items) => items.iter().map(item).collect(),
            _ => Err(self.mismatch(what, "a list", "write it in [brackets]")),
        }
    }

    /// Roughly the work of copying this value.
    pub fn size(&self) -> usize {
        match self {
            Self::List(items) => 1 + items.iter().map(Self::size).sum::<usize>(),
            Self::Text(text) => 1 + text.len() / 16,
            Self::Term(term, _) => size_of_term(term),
            _ => 1,
        }
    }
}

fn size_of_term(term: &Term) -> usize {
    match term {
        Term::Apply(_, operands) => 1 + operands.iter().map(size_of_term).sum::<usize>(),
        _ => 1,
    }
}
