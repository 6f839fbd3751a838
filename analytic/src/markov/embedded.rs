//! Rules with clocks that are not of phase type, of which at most one is in use at a time.
//!
//! Their chain counts [ticks](super::ticks), which must be as fast as all that goes on beside a clock, and
//! be counted far enough. So it is solved with ever more of them, and the change is the error.

use super::expansion::Expansion;
use super::far::{self, Outlook};
use super::findings::Finding;
use super::methods;
use super::ticks::Ticks;
use crate::solvers::Computed;
use crate::solvers::allowance::Allowance;
use crate::solvers::states::States;
use crate::solvers::stationary::{ACCURACY, Coordinate};
use crate::{SolveError, Solved};
use regenq_engine::Distribution;
use regenq_models::internal::CompiledRules;
use regenq_models::markov::Markov;
use std::cell::OnceCell;

const MOST_REFINEMENTS: i32 = 4;
/// The first rates of the ticks are read off so many states.
const FIRST_STATES: usize = 200;
const MODERATE_VALUE: i64 = 10_000_000;
/// The fewest ticks, and marks, in the mean time of a clock.
const LEAST_TICKS: f64 = 0.25;
/// That of the probabilities of the ticks, with room for what a chain makes of it.
const BEST_ACCURACY: f64 = 1e-9;

#[derive(Clone)]
pub struct Embedding<'a> {
    rules: &'a Markov,
    compiled: &'a CompiledRules,
    /// The laws of the general clocks, with the rates of their ticks.
    clocks: Vec<(&'a Distribution, f64)>,
    mark_rate: f64,
}

impl<'a> Embedding<'a> {
    /// `None` if all clocks are of phase type.
    pub fn of(rules: &'a Markov, compiled: &'a CompiledRules, with_marks: bool) -> Option<Self> {
        let laws = rules
            .clocks()
            .map(|(_, clock)| &clock.law)
            .filter(|law| law.phases().is_none());
        let clocks: Vec<_> = laws.map(|law| (law, LEAST_TICKS / law.mean())).collect();
        let slowest = clocks.iter().map(|clock| clock.1).reduce(f64::min)?;
        Some(Self {
            rules,
            compiled,
            clocks,
            mark_rate: if with_marks { slowest } else { 0.0 },
        })
    }

    /// Does some work on the chain, and again with faster ticks for as long as it meets faster states.
    fn with_chain<T>(
        &mut self,
        refinement: i32,
        mut work: impl FnMut(&Expansion) -> Solved<T>,
    ) -> Solved<T> {
        loop {
            let chain = Expansion::new(
                self.rules,
                self.compiled,
                self.ticks(refinement)?,
                self.mark_rate,
            )?;
            let result = visit_first_states(&chain).and_then(|()| work(&chain));
            let Some((outpaced, needed)) = chain.outpaced.get() else {
                return result;
            };
            let (law, rate) = self.clocks[outpaced];
            for clock in self.clocks.iter_mut().filter(|clock| clock.0 == law) {
                clock.1 = ((1.0 + 1e-9) * needed).max(1.5 * rate);
            }
        }
    }

    /// Each refinement has a rate of its own, so that two do not share the errors of their integrals.
    fn ticks(&self, refinement: i32) -> Solved<Vec<Ticks>> {
        let mut ticks: Vec<Ticks> = Vec::new();
        for (place, &(law, rate)) in self.clocks.iter().enumerate() {
            ticks.push(
                match self.clocks[..place]
                    .iter()
                    .position(|other| *other == (law, rate))
                {
                    Some(same) => ticks[same].clone(),
                    None => Ticks::new(
                        law,
                        rate * (1.0 + 0.05 * f64::from(refinement % 2)),
                        refinement,
                    )?,
                },
            );
        }
        Ok(ticks)
    }

    /// The drift far out, with this fraction of the usual work. Where rates grow without bound beside a
    /// clock, no ticks keep up; there exponential times stand in, which can only raise a doubt.
    pub fn examine(&mut self, fraction: f64) -> Solved<Outlook> {
        let with_ticks = self.with_chain(0, |chain| {
            let outlook = far::examine(chain, fraction);
            Ok(chain.outpaced.take().is_none().then_some(outlook))
        })?;
        if let Some(outlook) = with_ticks {
            return Ok(outlook);
        }
        let exponential = Expansion::new(self.rules, self.compiled, Vec::new(), 0.0)?;
        let mut outlook = far::examine(&exponential, fraction);
        for escape in &mut outlook.escapes {
            escape.is_known = false;
            escape.why = format!(
                "with exponential times in place of its clocks, {}",
                escape.why
            );
        }
        Ok(outlook)
    }

    pub fn answer(&mut self, findings: &mut [Finding], allowance: &Allowance) -> Solved<()> {
        self.check_tails()?;
        let axes = OnceCell::new();
        // The places of the questions that are not settled, and what the last refinement found for them.
        let mut places: Vec<usize> = (0..findings.len()).collect();
        let mut before = self.refined(0, findings.to_vec(), &axes, allowance)?.0;
        for refinement in 1..=MOST_REFINEMENTS {
            for (&place, found) in places.iter().zip(&before) {
                findings[place].obstacle.clone_from(&found.obstacle);
            }
            let is_settled = |place: usize| {
                findings[place]
                    .value
                    .is_some_and(|(_, value)| value.accuracy() <= 3.0 * ACCURACY)
            };
            let pairs = places.into_iter().zip(before);
            (places, before) = pairs
                .filter(|(place, found)| found.value.is_some() && !is_settled(*place))
                .unzip();
            if places.is_empty() || (refinement > 1 && allowance.is_late()) {
                break;
            }
            let asked = before
                .iter()
                .map(|found| Finding::open(found.question))
                .collect();
            let (found, distortion) = self.refined(refinement, asked, &axes, allowance)?;
            for ((&place, now), before) in places.iter().zip(&found).zip(&before) {
                if let Some(value) = compared(now, before, distortion) {
                    findings[place].value = Some(("embedded", value));
                }
            }
            before = found;
        }
        Ok(())
    }

    fn check_tails(&mut self) -> Solved<()> {
        let has_no_end = self
            .rules
            .variables
            .iter()
            .any(|variable| variable.most.is_none());
        let Some(&(law, _)) = self
            .clocks
            .iter()
            .find(|(law, _)| has_no_end && law.tail_index() <= 2.0)
        else {
            return Ok(());
        };
        self.examine(1.0)?.axes()?;
        Err(SolveError::TooLarge(format!(
            "{law} has an infinite variance, which may give a queue an infinite mean"
        )))
    }

    /// The answers at one refinement, and the relative error that its last stages may give them.
    fn refined<'q>(
        &mut self,
        refinement: i32,
        mut asked: Vec<Finding<'q>>,
        axes: &OnceCell<Solved<Vec<Coordinate>>>,
        allowance: &Allowance,
    ) -> Solved<(Vec<Finding<'q>>, f64)> {
        let (examiner, mut distortion) = (self.clone(), 0.0);
        let outcome = self.with_chain(refinement, |chain| {
            asked
                .iter_mut()
                .for_each(|finding| *finding = Finding::open(finding.question));
            // In a finite chain, a long time counts with its length and not with its square.
            if !chain.unbounded().is_empty() {
                distortion = chain
                    .ticks()
                    .map(|ticks| ticks.distortion)
                    .fold(0.0, f64::max);
            }
            let axes = || {
                axes.get_or_init(|| examiner.clone().examine(1.0)?.axes())
                    .clone()
            };
            methods::answer(chain, &mut asked, axes, allowance)
        });
        match outcome {
            // The questions that an earlier method has answered go on.
            Err(error @ SolveError::TooLarge(_)) => {
                let open = asked.iter_mut().filter(|finding| finding.is_open());
                open.for_each(|finding| finding.obstacle = Some(error.clone()));
            }
            other => other?,
        }
        Ok((asked, distortion))
    }
}

/// The newer value, with an error that allows for a tail as slow to converge as a power of its length.
fn compared(now: &Finding, before: &Finding, distortion: f64) -> Option<Computed> {
    let ((_, now), (_, before)) = (now.value?, before.value?);
    Some(Computed {
        value: now.value,
        error: now.error
            + 4.0 * (now.value - before.value).abs()
            + (BEST_ACCURACY + distortion) * now.value.abs(),
    })
}

/// Finds most fast states and overlaps before any costly work.
fn visit_first_states(chain: &Expansion) -> Solved<()> {
    let (mut states, mut state) = (States::new(&chain.ranges), chain.start.clone());
    states.number(&state);
    for from in 0..FIRST_STATES {
        if from < states.len() {
            states.read(from, &mut state);
            // A variable that doubles would overflow within these few states.
            if state.iter().all(|value| value.abs() < MODERATE_VALUE) {
                chain.plain_moves(&state, &mut |next, _| _ = states.number(next))?;
            }
        }
    }
    Ok(())
}
