//! The Markov chain of a system with two time scales. A state has the phases of the two streams of arrivals, and the two numbers.

use super::scales::TwoScales;
use crate::dynamics::{Dynamics, Moves, Outcomes, Reading, Streams, overall_measure};
use crate::transient::needs;
use crate::{Sheet, Solved};
use regenq_models::internal::measures::*;

const SLOW: usize = 0;
const FAST: usize = 1;

pub fn follow(system: &impl TwoScales, sheet: &mut Sheet) {
    match TwoScaleChain::of(system) {
        Some(chain) => sheet.follow(&chain),
        None => needs(sheet, "exponential service, and arrivals of phase type"),
    }
}

pub struct TwoScaleChain<'a, S> {
    system: &'a S,
    streams: Streams<'a>,
}

fn numbers(state: &[i64]) -> [usize; 2] {
    [state[2] as usize, state[3] as usize]
}

impl<'a, S: TwoScales> TwoScaleChain<'a, S> {
    /// `None` unless services are exponential, and arrivals of phase type.
    pub fn of(system: &'a S) -> Option<Self> {
        let classes = [system.slow(), system.fast()];
        let streams = Streams::of(classes.map(|class| &class.arrival))?;
        classes
            .iter()
            .all(|class| class.service.is_exponential())
            .then_some(Self { system, streams })
    }

    /// The state with these numbers, as far as there is room for them.
    fn with(&self, state: &[i64], [level, phase]: [usize; 2]) -> Vec<i64> {
        let level = level.min(self.system.top_level());
        vec![
            state[0],
            state[1],
            level as i64,
            phase.min(self.system.top_phase(level)) as i64,
        ]
    }

    fn departure_rate(&self, class: usize, [level, phase]: [usize; 2]) -> f64 {
        match class {
            SLOW => level as f64 / self.system.slow().service.mean(),
            _ => f64::from(phase > 0) * self.system.departure_rate(level, phase),
        }
    }

    fn parse(&self, metric: &str) -> Option<(usize, Measure)> {
        let (name, measure) = split_metric(metric).filter(|(name, _)| !name.is_empty())?;
        Some((
            if name == self.system.slow().name {
                SLOW
            } else {
                FAST
            },
            measure,
        ))
    }
}

impl<S: TwoScales> Dynamics for TwoScaleChain<'_, S> {
    fn start(&self) -> Outcomes {
        self.streams.start(&[0, 0])
    }

    fn moves(&self, state: &[i64], moves: &mut Moves) -> Solved<()> {
        self.streams.moves(0..2, state, moves, |class, next| {
            let mut more = numbers(state);
            more[class] += 1;
            vec![(self.with(&next, more), 1.0)]
        });
        for class in [SLOW, FAST] {
            let mut fewer = numbers(state);
            fewer[class] = fewer[class].saturating_sub(1);
            moves.event(
                &self.with(state, fewer),
                self.departure_rate(class, numbers(state)),
            );
        }
        Ok(())
    }

    fn level(&self, metric: &str, state: &[i64]) -> Option<f64> {
        let [level, phase] = numbers(state);
        match overall_measure(metric) {
            Some(EMPTY) => Some(f64::from(level + phase == 0)),
            Some(UTILIZATION) => Some(self.system.utilization(level, phase)),
            _ => self
                .parse(metric)
                .filter(|(_, measure)| *measure == NUMBER)
                .map(|(class, _)| numbers(state)[class] as f64),
        }
    }

    fn reading(&self, metric: &str) -> Option<Reading<'_>> {
        match self.parse(metric)? {
            (class, THROUGHPUT) => Some(Reading::Rate(Reading::flow(move |state, moves| {
                moves.count(self.departure_rate(class, numbers(state)), None)
            }))),
            (class, BLOCKING) => Some(self.streams.fraction(class, move |state| {
                let [level, phase] = numbers(state);
                if class == SLOW {
                    level == self.system.top_level()
                } else {
                    phase == self.system.top_phase(level)
                }
            })),
            _ => None,
        }
    }
}
