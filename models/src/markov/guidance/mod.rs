//! How splitting approaches a rare metric of rules: by the distance to the states that earn it.

mod chart;
mod reward;

use super::parameters::Markov;
use crate::guides::longest_delay;
use chart::{Chart, Visits};
use regenq_engine::internal::{Advice, Advisor, Aim, Delayed, Guide, Routes, View};
use reward::Reward;
use std::sync::Arc;

/// The factors on the spacing of a `time_in` that are tried.
const SPACINGS: [f64; 3] = [1.0, 0.6, 1.4];

/// `visits` are those of a pilot run, the most visited last. Without any, the rules are followed from their start.
pub fn advisor(rules: Arc<Markov>, visits: &Visits) -> Advisor {
    let usual = usual_among(visits);
    Arc::new(move |aim| advice(&rules, &usual, aim))
}

/// The fewest states that have half of the visits.
fn usual_among(visits: &Visits) -> Visits {
    let mut left = visits.iter().map(|(_, count)| count).sum::<usize>() / 2;
    let is_needed = |(_, count): &&(Arc<[i64]>, usize)| {
        let before = left;
        left = left.saturating_sub(*count);
        before > 0
    };
    visits.iter().rev().take_while(is_needed).cloned().collect()
}

fn advice(rules: &Arc<Markov>, usual: &Visits, aim: &Aim) -> Advice {
    let Some(reward) = Reward::of(rules, aim) else {
        let of_stays = |factor: f64| {
            let importance = move |view: &View| {
                longest_delay(view, 0.0, factor * view.spacing, 1.0).unwrap_or(0.0)
            };
            Guide::new(Vec::new(), importance).following(Delayed::All)
        };
        return Advice {
            guides: SPACINGS.map(of_stays).into(),
            routes: None,
        };
    };
    let by_form = reward
        .nearness(rules)
        .map(|nearness| Guide::new(Vec::new(), move |view| nearness.at(view.state)));
    let mut advice = Advice {
        guides: by_form.into_iter().collect(),
        routes: None,
    };
    if let Some(chart) = Chart::new(rules, usual, &reward).map(Arc::new) {
        let place = if chart.is_whole {
            0
        } else {
            advice.guides.len()
        };
        advice.routes = Some(chart.clone() as Arc<dyn Routes>);
        let by_chart = Guide::new(Vec::new(), move |view| chart.importance(view.state));
        advice.guides.insert(place, by_chart);
    }
    advice
}
