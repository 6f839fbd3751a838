//! A user's own model: whole-number state variables and guarded transitions.

mod parameters;
mod pilot;
mod process;
mod rarities;
mod rules;
mod sign;
mod table;
mod walker;

pub use crate::formula::{Average, Ingredient, Operation, Term, Variable};
pub use parameters::{Markov, Transition};

use crate::formula::range;
use crate::purpose::Purpose;
use crate::{Fault, Fields, Key, Metric, Model, Nature, NoSimulation, Shape, Value};
use parameters::series_name;
use regenq_engine::{Averaging, Query, Simulator, Summary, Target};

const TRANSITION_KEYS: &[Key] = &[
    Key::new(
        "name",
        Shape::Text,
        "for rate(NAME) and for messages; several may share one",
    ),
    Key::new(
        "when",
        Shape::Formula,
        "the condition under which it can happen",
    )
    .or("1"),
    Key::new("rate", Shape::Formula, "its rate"),
    Key::new(
        "then",
        Shape::Assignments,
        "the new values, as \"n = n + 1, up = 0\"",
    )
    .optional(),
];

impl Model for Markov {
    const NAME: &'static str = "markov";
    const SUMMARY: &'static str = "your own model, as state variables and guarded transitions";
    const KEYS: &'static [Key] = &[
        Key::new(
            "state",
            Shape::Ranges,
            "the variables, as { n = \"0..\", up = \"0..1\" }",
        ),
        Key::new(
            "start",
            Shape::Assignments,
            "first values; by default the lower ends",
        )
        .optional(),
        Key::new(
            "transition",
            Shape::Tables(TRANSITION_KEYS, 1000),
            "how the state changes",
        ),
        Key::new(
            "metrics",
            Shape::Averages,
            "by default the mean of each variable",
        )
        .optional(),
    ];

    fn read(fields: &Fields) -> Result<Self, Fault> {
        let Some(Value::Ranges(variables)) = fields.get("state") else {
            return Err(fields.missing("state", "the state variables"));
        };
        let transitions = fields.tables("transition")?.iter().map(read_transition);
        let mean_of = |(index, variable): (usize, &Variable)| {
            let mean = Ingredient::Mean(Term::Variable(index));
            Average::new(variable.name.clone(), Term::Variable(0), vec![mean])
        };
        let mut chain = Self {
            variables: variables.clone(),
            start: variables.iter().map(|variable| variable.least).collect(),
            transitions: transitions.collect::<Result<_, _>>()?,
            averages: match fields.get("metrics") {
                Some(Value::Averages(averages)) => averages.clone(),
                _ => variables.iter().enumerate().map(mean_of).collect(),
            },
            metrics_location: fields.location("metrics"),
            purpose: Purpose::default(),
        };
        let mut start = chain.start.clone();
        let assigned = chain.assign(&assignments(fields, "start"), &chain.start, &mut start);
        let remedy = "start within the ranges under `state`";
        assigned.map_err(|cause| fields.fault("start", format!("`start` {cause}"), remedy))?;
        chain.start = start;
        chain
            .check_rate_names()
            .map_err(|fault| fault.located(fields.location("metrics")))?;
        chain
            .check_first_states()
            .map_err(|fault| fault.located(fields.location("transition")))?;
        Ok(chain)
    }

    fn metrics(&self) -> Vec<Metric> {
        let ingredients = self.ingredients();
        let is_counter = |variable: usize| self.variables[variable].least >= 0;
        let query_for = |ingredient: &Ingredient| {
            let place = ingredients.iter().position(|known| known == ingredient);
            let series = series_name(place.unwrap_or(0));
            let averaging = match ingredient {
                Ingredient::Mean(_) => Averaging::Time,
                Ingredient::Rate(_) => Averaging::Rate,
            };
            move |summary| Query::named(&series, averaging, summary)
        };
        let metric = |average: &Average| match (&average.formula, &average.ingredients[..]) {
            (Term::Variable(_), [only]) => {
                let nature = match only {
                    Ingredient::Mean(term) if term.is_count(&is_counter) => Nature::Count,
                    _ => Nature::Number,
                };
                let query = query_for(only);
                Metric::with_targets(average.name.clone(), nature, move |summary| {
                    Target::new(query(summary))
                })
            }
            (formula, parts) => {
                let queries = parts
                    .iter()
                    .map(|part| query_for(part)(Summary::Mean))
                    .collect();
                let formula = formula.clone();
                let combine = move |values: &[f64]| formula.value(&|index| values[index]);
                Metric::combined(&average.name, Target::combined(queries, combine))
            }
        };
        let bounded = |average: &Average| {
            let (least, most) = self.range_of(average);
            metric(average).within(least, most)
        };
        self.averages.iter().map(bounded).collect()
    }

    fn simulator(&self) -> Result<Simulator, NoSimulation> {
        process::simulator(self)
    }

    fn for_purpose(self, purpose: Purpose) -> Self {
        Self { purpose, ..self }
    }

    fn glossary() -> Vec<(String, &'static str)> {
        let meaning = "your own: mean(FORMULA), rate(TRANSITION), or arithmetic on those";
        vec![("NAME".into(), meaning)]
    }
}

fn assignments(fields: &Fields, key: &str) -> Vec<(usize, Term)> {
    match fields.get(key) {
        Some(Value::Assignments(assignments)) => assignments.clone(),
        _ => Vec::new(),
    }
}

fn read_transition(fields: &Fields) -> Result<Transition, Fault> {
    let formula = |key| match fields.get(key) {
        Some(Value::Formula(term)) => Ok(term.clone()),
        _ => Err(fields.missing(key, "a formula")),
    };
    Ok(Transition {
        name: fields.text("name")?.into(),
        when: formula("when")?,
        rate: formula("rate")?,
        then: assignments(fields, "then"),
        rate_location: fields.location("rate"),
        then_location: fields.location("then"),
    })
}

impl Markov {
    fn range_of(&self, average: &Average) -> range::Range {
        let of_variable = |index: usize| {
            let Variable { least, most, .. } = self.variables[index];
            (least as f64, most.map_or(f64::INFINITY, |most| most as f64))
        };
        range::of(
            &average.formula,
            &|index| match &average.ingredients[index] {
                Ingredient::Mean(term) => range::of(term, &of_variable),
                Ingredient::Rate(_) => (0.0, f64::INFINITY),
            },
        )
    }

    fn check_rate_names(&self) -> Result<(), Fault> {
        for ingredient in self.ingredients() {
            if let Ingredient::Rate(name) = ingredient
                && !self
                    .transitions
                    .iter()
                    .any(|transition| transition.is_named(&name))
            {
                let names: Vec<&str> = self.transitions.iter().map(|t| t.name.as_str()).collect();
                let cause = format!("rate({name}) names no transition");
                return Err(Fault::new(
                    cause,
                    format!("use one of {}", names.join(", ")),
                ));
            }
        }
        Ok(())
    }
}
