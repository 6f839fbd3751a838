//! The diagram of a point, with the utilizations that its rows may lack.

use super::point::Point;
use super::settings::Mode;
use crate::drawing::{Drawing, DrawnArrow, DrawnPlace, Gauge};
use crate::registry::System;
use crate::{Kind, Row, Verdict};
use regenq_analytic::Sheet;
use regenq_engine::{Experiment, Length, Summary};
use regenq_models::internal::{Arrow, Place};
use regenq_models::{Estimability, Metric};
use std::collections::HashMap;
use std::sync::atomic::AtomicBool;

/// A larger system makes no picture that can be read.
const MOST_PLACES: usize = 200;
const MOST_ARROWS: usize = 1000;
/// A run that is made just for the picture.
const PRECISION: f64 = 0.01;
const MOST_EVENTS: u64 = 30_000_000;

type Gauges = HashMap<String, Gauge>;

/// Only the first and the last point of a sweep are drawn.
pub fn of(point: &Point, rows: &[Row], stop: &AtomicBool) -> Option<Drawing> {
    let is_an_end = point.index == 0 || point.index + 1 == point.loaded.scenario.points();
    let system = point.long_run.as_deref().or(point.from_start.as_deref())?;
    let diagram = (point.draws && is_an_end).then(|| system.diagram())??;
    if diagram.places.len() > MOST_PLACES || diagram.arrows.len() > MOST_ARROWS {
        return None;
    }
    // A utilization is one of the long run.
    let mut metrics = point
        .long_run
        .as_ref()
        .map_or(Vec::new(), |system| system.metrics());
    metrics.retain(|metric| {
        diagram
            .places
            .iter()
            .any(|place| place.metric.as_deref() == Some(metric.name()))
    });
    let mut gauges = from_rows(rows);
    metrics.retain(|metric| !gauges.contains_key(metric.name()));
    if point.mode != Mode::Simulate {
        gauges.extend(solved(system, &metrics));
        metrics.retain(|metric| !gauges.contains_key(metric.name()));
    }
    if point.mode != Mode::Solve && point.simulates {
        metrics.retain(|metric| metric.estimability(Summary::Mean) == Estimability::Steady);
        gauges.extend(simulated(point, system, &metrics, stop).unwrap_or_default());
    }
    let place = |place: Place| DrawnPlace {
        has_servers: place.metric.is_some(),
        utilization: place.metric.and_then(|metric| gauges.get(&metric).copied()),
        name: place.name,
        details: place.details,
    };
    let arrow = |Arrow {
                     from,
                     to,
                     class,
                     share,
                 }| DrawnArrow {
        from,
        to,
        class,
        share,
    };
    Some(Drawing {
        places: diagram.places.into_iter().map(place).collect(),
        classes: diagram.classes,
        arrows: diagram.arrows.into_iter().map(arrow).collect(),
    })
}

fn from_rows(rows: &[Row]) -> Gauges {
    let mut gauges = Gauges::new();
    for row in rows {
        if let (Some(Kind::Exact), Some(value)) = (row.kind, row.value) {
            gauges.insert(
                row.metric.clone(),
                Gauge {
                    value,
                    half_width: None,
                },
            );
        } else if let Some(value) = row
            .estimate
            .filter(|_| row.verdict != Some(Verdict::Inconclusive))
        {
            let half_width = Some(row.half_width());
            gauges
                .entry(row.metric.clone())
                .or_insert(Gauge { value, half_width });
        }
    }
    gauges
}

fn solved(system: &dyn System, metrics: &[Metric]) -> Gauges {
    if metrics.is_empty() {
        return Gauges::new();
    }
    let questions = metrics
        .iter()
        .map(|metric| (metric.name().into(), Summary::Mean));
    let mut sheet = Sheet::new(questions.collect()).without_second_opinions();
    system.solve(&mut sheet);
    let answers = metrics.iter().zip(sheet.into_answers());
    let gauges = answers.filter_map(|(metric, answer)| {
        let value = answer.exact()?.value;
        Some((
            metric.name().into(),
            Gauge {
                value,
                half_width: None,
            },
        ))
    });
    gauges.collect()
}

/// By a run of its own, so that the picture changes no row.
fn simulated(
    point: &Point,
    system: &dyn System,
    metrics: &[Metric],
    stop: &AtomicBool,
) -> Option<Gauges> {
    metrics.first()?;
    let targets = metrics.iter().map(|metric| metric.target(Summary::Mean));
    let mut options = point.options.clone();
    options.length = Length::Precision(PRECISION);
    options.splitting = Some(false);
    options.max_events = options.max_events.min(MOST_EVENTS);
    let experiment = Experiment::new(system.simulator().ok()?, targets.collect::<Option<_>>()?);
    let outcome = experiment.with_options(options).run_with(None, stop).ok()?;
    let gauges = metrics
        .iter()
        .zip(outcome.estimates)
        .filter_map(|(metric, estimate)| {
            let estimate = estimate.filter(|estimate| estimate.plausible.is_some())?;
            let (value, half_width) = (estimate.value, Some((estimate.high - estimate.low) / 2.0));
            Some((metric.name().into(), Gauge { value, half_width }))
        });
    Some(gauges.collect())
}
