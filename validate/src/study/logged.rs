//! A claim that is the estimate from somebody's own log, and so has an error of its own.

use super::statement::{Finding, Statement};
use crate::Kind;
use crate::estimate::Appraiser;
use crate::output::numbers::{matched, times};
use regenq_engine::internal::PRECISE_ENOUGH;
use regenq_engine::{Options, Summary};
use regenq_models::Fault;
use regenq_scenarios::internal::Log;
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
pub struct Logged {
    /// How far below and above its estimate the log's own true value may lie, if that is known.
    margins: Option<(f64, f64)>,
    /// Whether its interval can be trusted, and is narrow enough for an agreement.
    is_conclusive: bool,
    pub note: String,
}

/// Where something else puts the true value.
#[derive(Clone, Copy)]
pub struct Truth {
    pub value: f64,
    pub bounds: (f64, f64),
    /// Whether it is sure and precise enough for an agreement.
    pub is_conclusive: bool,
}

impl Logged {
    /// The estimate too, if there is one.
    pub fn new(
        log: &Log,
        summary: Summary,
        options: &Options,
    ) -> Result<(Option<f64>, Self), Fault> {
        let mut options = options.clone();
        options.history = false;
        let appraiser = Appraiser {
            log,
            regenerates_at: 0.0,
            options: &options,
        };
        let appraisal = appraiser.appraise(&log.groups[0], &[summary])?.0.remove(0);
        let mut notes = appraisal.doubts;
        let mut logged = Self {
            margins: None,
            is_conclusive: false,
            note: String::new(),
        };
        if let Some(reading) = &appraisal.reading {
            let (value, (low, high)) = (reading.value, reading.interval);
            let half_width = (high - low) / 2.0;
            let precision = options.precision().max(PRECISE_ENOUGH);
            if notes.is_empty() && half_width > precision * value.abs() {
                let longer = (half_width / (precision * value.abs())).powi(2).min(1e6);
                notes.push(format!(
                    "an agreement takes a log about {} times longer",
                    times(longer)
                ));
            }
            logged.is_conclusive = notes.is_empty();
            logged.margins = reading
                .plausible
                .map(|(least, most)| (value - least, most - value));
            let [low, high] = [low, high].map(|end| matched(end, half_width));
            notes.insert(0, format!("the log gives {low} to {high}"));
        }
        logged.note = [notes, appraisal.remarks].concat().join("; ");
        Ok((appraisal.reading.map(|reading| reading.value), logged))
    }

    /// The bounds on the truth, widened by the log's error, so that its estimate can be set beside
    /// them like any claim. The two errors are independent.
    pub fn widened(&self, truth: Truth) -> Option<(f64, f64)> {
        let (below, above) = self.margins?;
        let Truth {
            value,
            bounds: (least, most),
            ..
        } = truth;
        Some((
            value - in_quadrature(value - least, above),
            value + in_quadrature(most - value, below),
        ))
    }

    pub fn test(&self, kind: Kind, value: f64, tolerance: f64, truth: Truth) -> Finding {
        let statement = Statement::new(kind, value, tolerance, truth.value);
        match self.widened(truth) {
            Some(bounds) if statement.excludes(bounds) => Finding::Fails,
            Some(_) if self.is_conclusive && truth.is_conclusive => Finding::Stands,
            _ => Finding::Open,
        }
    }
}

fn in_quadrature(one: f64, other: f64) -> f64 {
    (one * one + other * other).sqrt()
}
