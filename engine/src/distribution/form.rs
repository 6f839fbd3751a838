//! The ways in which a scenario can write a distribution.

use super::family::Distribution;
use super::parameters::{Checked, InvalidParameter, positive};

/// One of them, such as `gamma(mean=…, scv=…)`.
#[derive(Clone, Copy)]
pub struct Form {
    /// The word before the bracket.
    pub name: &'static str,
    /// What goes inside.
    pub parameters: &'static [Parameter],
    /// Whether the names of the parameters may be left out.
    pub by_position: bool,
    /// Makes the distribution from one argument for each parameter.
    pub build: fn(&FormArguments) -> Checked<Distribution>,
}

impl Form {
    pub(super) const fn new(
        name: &'static str,
        parameters: &'static [Parameter],
        build: fn(&FormArguments) -> Checked<Distribution>,
    ) -> Self {
        Self {
            name,
            parameters,
            by_position: false,
            build,
        }
    }

    pub(super) const fn by_position(mut self) -> Self {
        self.by_position = true;
        self
    }
}

/// What a parameter holds, and its name.
#[derive(Clone, Copy)]
pub enum Parameter {
    /// A number.
    Number(&'static str),
    /// A whole number from 1 to a million.
    Count(&'static str),
    /// A list of numbers.
    List(&'static str),
    /// A list of such lists.
    Matrix(&'static str),
    /// A distribution.
    Law(&'static str),
    /// A list of distributions.
    Laws(&'static str),
}

impl Parameter {
    /// Its name.
    pub fn name(self) -> &'static str {
        match self {
            Self::Number(name)
            | Self::Count(name)
            | Self::List(name)
            | Self::Matrix(name)
            | Self::Law(name)
            | Self::Laws(name) => name,
        }
    }
}

/// The values of a form's parameters. Each is a matrix, of one row for a list or a number.
#[derive(Default)]
pub struct FormArguments {
    values: Vec<(&'static str, Vec<Vec<f64>>)>,
    /// Those of its one parameter that holds distributions.
    pub laws: Vec<Distribution>,
}

impl FormArguments {
    /// Gives a parameter its value.
    pub fn insert(&mut self, parameter: Parameter, rows: Vec<Vec<f64>>) {
        self.values.push((parameter.name(), rows));
    }

    pub(super) fn matrix(&self, name: &str) -> &[Vec<f64>] {
        let value = self.values.iter().find(|(known, _)| *known == name);
        &value.expect("a form reads only its own parameters").1
    }

    pub(super) fn list(&self, name: &str) -> &[f64] {
        &self.matrix(name)[0]
    }

    pub(super) fn number(&self, name: &str) -> f64 {
        self.list(name)[0]
    }

    /// Makes a law of a mean and a squared coefficient of variation from `mean` and `sd`.
    pub(super) fn by_sd(
        &self,
        build: fn(f64, f64) -> Checked<Distribution>,
    ) -> Checked<Distribution> {
        let mean = positive("mean", self.number("mean"))?;
        let variation = positive("sd", self.number("sd"))? / mean;
        build(mean, variation * variation)
            .map_err(|error| InvalidParameter::of("sd", format!("with this `sd`, {error}")))
    }
}
