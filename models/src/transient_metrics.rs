//! From a question about the time from the start to the metric that replications estimate.

use crate::formula::{Term, nearness};
use crate::transient::{Condition, Transient};
use crate::{Estimability, Fault, Metric, Nature};
use regenq_engine::internal::{
    Combine, Guide, Race, Span, Test, averaging_of, combine, is_one_query, spanning, target_of_race,
};
use regenq_engine::{Averaging, Query, Summary, Target};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

impl Transient {
    /// The metric that it makes of those of a system.
    pub fn metric(&self, metrics: &[Metric]) -> Result<Metric, Fault> {
        let name = format!("{self:?}");
        let metric = match self {
            Self::At(of, time) => {
                let level = level_called(of, "at", metrics)?;
                // The start is known, so a run need not wait for it to vary.
                during(name, level, Span::At(*time), metrics).fixed_if(*time == 0.0)
            }
            Self::Over(of, from, to) => {
                during(name, called(of, metrics)?, Span::Over(*from, *to), metrics)
            }
            Self::TimeTo(goal) => race(name, Nature::Time, goal, None, metrics)?,
            Self::Before(goal, rival) => race(name, Nature::Share, goal, Some(rival), metrics)?,
            Self::PerReplication(formula, parts) => {
                let of_part = |(part, summary): &(Self, _)| Ok((part.metric(metrics)?, *summary));
                let parts: Vec<_> = parts.iter().map(of_part).collect::<Result<_, Fault>>()?;
                crate::replication_value::metric(name, formula, &parts, self.horizon())
            }
        };
        Ok(metric.asking(self.clone()))
    }
}

fn called<'m>(name: &str, metrics: &'m [Metric]) -> Result<&'m Metric, Fault> {
    match metrics.iter().find(|metric| metric.name() == name) {
        Some(metric) if !metric.is_of_the_long_run_alone() => Ok(metric),
        _ => Err(Fault::new(
            format!("`{name}` has a meaning only in the long run"),
            "ask for it as it is, in a system that does not change with time",
        )),
    }
}

fn averagings(metric: &Metric) -> Vec<Averaging> {
    metric
        .bare_target(Summary::Mean)
        .queries()
        .iter()
        .map(averaging_of)
        .collect()
}

fn level_called<'m>(
    name: &str,
    function: &str,
    metrics: &'m [Metric],
) -> Result<&'m Metric, Fault> {
    let metric = called(name, metrics)?;
    if averagings(metric)
        .iter()
        .all(|&averaging| averaging == Averaging::Time)
    {
        return Ok(metric);
    }
    let remedy = match function {
        "at" => format!("write over({name}, from, to) for a window of time"),
        _ => "use counts, such as `number` and `queue`".into(),
    };
    Err(Fault::new(
        format!("`{name}` has no value at one instant, which `{function}` needs"),
        remedy,
    ))
}

fn during(name: String, of: &Metric, span: Span, all: &[Metric]) -> Metric {
    // Overload fixes some numbers in the long run, and stability a rate. Neither does before.
    let is_settled = |metric: &Metric| {
        !matches!(
            metric.estimability(Summary::Quantile(0.5)),
            Estimability::Unstable(_) | Estimability::Unknown(_)
        )
    };
    let is_fixed =
        of.is_fixed() && !averagings(of).contains(&Averaging::Rate) && all.iter().all(is_settled);
    let (own, (least, most)) = (of.clone(), of.range());
    Metric::with_targets(name, of.nature(), move |summary| {
        spanning(own.bare_target(summary), span)
    })
    .with_assumptions_of(of)
    .within(least, most)
    .fixed_if(is_fixed)
}

fn race(
    name: String,
    nature: Nature,
    goal: &Condition,
    rival: Option<&Condition>,
    metrics: &[Metric],
) -> Result<Metric, Fault> {
    let (function, mut levels) = (
        if rival.is_some() { "before" } else { "time_to" },
        Vec::new(),
    );
    let is_true =
        |value: Combine| Arc::new(move |levels: &[f64]| value(levels).abs() > 0.0) as Test;
    let [holds, nearness] = goal.on_levels(
        [goal.term.clone(), nearness(&goal.term)],
        function,
        metrics,
        &mut levels,
    )?;
    let of_rival =
        |rival: &Condition| rival.on_levels([rival.term.clone()], function, metrics, &mut levels);
    let rival = rival.map(of_rival).transpose()?;
    let race = Race {
        key: BuildHasherDefault::<DefaultHasher>::default().hash_one(&name),
        goal: is_true(holds),
        rival: rival.map(|[holds]| is_true(holds)),
        nearness,
        levels,
    };
    Ok(Metric::with_targets(name, nature, move |summary| {
        target_of_race(race.clone(), summary)
    }))
}

impl Condition {
    /// The guide of splitting whose importance is this formula.
    pub fn as_guide(&self, metrics: &[Metric]) -> Result<Guide, Fault> {
        let mut levels = Vec::new();
        let [value] = self.on_levels([self.term.clone()], "importance", metrics, &mut levels)?;
        Ok(Guide::new(levels, move |view| value(view.levels)))
    }

    /// Adds what it looks at to `levels`, and makes functions of all those from formulas over its variables.
    fn on_levels<const N: usize>(
        &self,
        formulas: [Term; N],
        function: &str,
        metrics: &[Metric],
        levels: &mut Vec<Query>,
    ) -> Result<[Combine; N], Fault> {
        let (first, mut targets) = (levels.len(), Vec::<Target>::new());
        for name in &self.levels {
            let level = level_called(name, function, metrics)?;
            if level.nature() == Nature::Time && function != "importance" {
                let cause =
                    format!("`{name}` grows between events, so `{function}` cannot wait for it");
                return Err(Fault::new(
                    cause,
                    "use counts, such as `number` and `queue`",
                ));
            }
            targets.push(level.bare_target(Summary::Mean));
            levels.extend(targets[targets.len() - 1].queries());
        }
        Ok(formulas.map(|formula| -> Combine {
            let (targets, own) = (targets.clone(), first..levels.len());
            match targets.iter().all(is_one_query) {
                true => Arc::new(move |values| formula.ordinary_value(&values[own.clone()])),
                false => Arc::new(move |values| {
                    formula.ordinary_value(&combined(&targets, &values[own.clone()]))
                }),
            }
        }))
    }
}

/// The values of some targets, whose queries follow each other.
fn combined(targets: &[Target], mut answers: &[f64]) -> Vec<f64> {
    let value = |target: &Target| {
        let own;
        (own, answers) = answers.split_at(target.queries().len());
        combine(target, own)
    };
    targets.iter().map(value).collect()
}
