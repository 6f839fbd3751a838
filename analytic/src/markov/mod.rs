//! Exact solutions of a user's own rules.

mod embedded;
mod eventually;
mod expansion;
mod far;
mod findings;
mod levels;
mod measures;
mod methods;
mod rewards;
mod stability;
mod stays;
mod ticks;
mod transient;

use crate::solvers::allowance::Allowance;
use crate::{Method, Sheet, SolveError, Solved, Theory};
use embedded::Embedding;
use expansion::Expansion;
use findings::Finding;
use regenq_models::Estimability;
use regenq_models::internal::{CompiledRules, Purpose};
use regenq_models::markov::{Markov, Overload};

impl Theory for Markov {
    const REFERENCES: &'static [(&'static str, &'static str)] = &[
        ("ctmc", "finitely many states, and clocks of phase type"),
        (
            "qbd",
            "one unbounded variable that moves by one, and that the rules stop depending on",
        ),
        (
            "truncation",
            "any other such rules: cut off ever further out until the answers settle to 1e-7",
        ),
        (
            "embedded",
            "any of those with other clocks, of which at most one runs or is held at a time",
        ),
    ];

    fn solve(&self, sheet: &mut Sheet) {
        let overload = match &self.overload {
            Some(known) => Some(known.clone()).filter(|known| !known.growing.is_empty()),
            None => stability::has_an_overloaded_part(self)
                .then(|| stability::examine(self, None).into()),
        };
        let overload = overload.or_else(|| {
            let why = solve_chain(self, |_| true, sheet)?;
            Some(stability::examine(self, Some(why)).into())
        });
        if let Some(overload) = overload {
            solve_stable_part(self, &overload, sheet);
        }
    }

    fn solve_from_start(&self, sheet: &mut Sheet) {
        transient::solve(self, sheet);
    }

    fn with_stability(mut self) -> Self {
        // The solvers find an overload by themselves, and most often at no cost.
        if matches!(self.purpose, Purpose::Saturated | Purpose::FromEmpty) {
            self.overload = Some(stability::examine(&self, None).into());
        }
        self
    }
}

/// Answers the questions about the metrics at the places that are `wanted`. If
/// the chain is unstable, it writes nothing and returns why.
fn solve_chain(
    rules: &Markov,
    wanted: impl Fn(usize) -> bool,
    sheet: &mut Sheet,
) -> Option<String> {
    let numbered = rules.averages.iter().enumerate();
    let averages: Vec<_> = numbered
        .filter_map(|(place, average)| wanted(place).then_some(average))
        .collect();
    let average = |name: &str| {
        averages
            .iter()
            .copied()
            .find(|average| average.name == name)
    };
    let asked = sheet
        .open()
        .filter_map(|(name, summary)| Some(Finding::open((average(name)?, summary))));
    let mut findings: Vec<Finding> = asked.collect();
    if findings.is_empty() {
        return None;
    }
    let names: Vec<&str> = averages.iter().map(|a| a.name.as_str()).collect();
    let outcome = answer(rules, &mut findings, &Allowance::default());
    if let Err(SolveError::Unstable(why)) = outcome {
        return Some(why);
    }
    findings.iter().for_each(|finding| write(finding, sheet));
    if let Err(error) = outcome {
        sheet.obstruct("", &names, error);
    }
    if sheet.lacks_exact_values() {
        let truncation = Method::named("truncation").giving_laws(&names);
        sheet.explain(
            "",
            [truncation.needs(false, "a value that it can tell from 0")],
        );
    }
    None
}

/// Solves the saturated rules for the metrics that have a limit, and says why the others have no value.
fn solve_stable_part(rules: &Markov, overload: &Overload, sheet: &mut Sheet) {
    let is_steady = |place: usize| overload.estimabilities[place] == Estimability::Steady;
    let unstable = (overload.saturated.as_ref())
        .and_then(|saturated| solve_chain(saturated, is_steady, sheet));
    for (average, estimability) in rules.averages.iter().zip(&overload.estimabilities) {
        let obstacle = match (estimability, &unstable) {
            (Estimability::Unstable(why), _) => SolveError::Unstable(why.clone()),
            (Estimability::Steady, Some(why)) => SolveError::Undecided(why.clone()),
            (Estimability::Steady, None) => continue,
            (Estimability::Unknown(why) | Estimability::NotEstimable(why), _)
                if rules.overload.is_none() =>
            {
                SolveError::TooLarge(why.clone())
            }
            // The metric itself gives the reason in full.
            _ => SolveError::TooLarge("the chain has no steady state".into()),
        };
        sheet.obstruct("", &[&average.name], obstacle);
    }
}

fn answer(rules: &Markov, findings: &mut [Finding], allowance: &Allowance) -> Solved<()> {
    let compiled = CompiledRules::new(rules);
    if let Some(mut embedding) = Embedding::of(
        rules,
        &compiled,
        findings.iter().any(Finding::needs_a_tagged_unit),
    ) {
        return embedding.answer(findings, allowance);
    }
    let chain = Expansion::new(rules, &compiled, Vec::new(), 0.0)?;
    methods::answer(
        &chain,
        findings,
        || far::examine(&chain, 1.0).axes(),
        allowance,
    )
}

fn write(finding: &Finding, sheet: &mut Sheet) {
    let (average, asked) = finding.question;
    match (finding.value, &finding.obstacle) {
        (Some((method, answer)), _) => {
            sheet
                .numerical(method)
                .admitting(answer.accuracy())
                .summaries(&average.name, |summary| {
                    (summary == asked).then_some(answer.value)
                });
        }
        (None, Some(obstacle)) => sheet.obstruct_one(&average.name, asked, obstacle),
        (None, None) => {}
    }
}
