//! The way of one customer through a system, as an absorbing chain: how long it takes, and how
//! many marked transitions it meets.

use super::chain::Chain;
use super::law::{CountLaw, Law, TimeLaw};
use super::space::{Numbering, is_rate, not_a_rate, too_many_states};
use super::{factorization, stages};
use crate::budget::{check_progress, go_on};
use crate::{SolveError, Solved};
use faer::Col;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use std::hash::Hash;

const MOST_STATES: usize = 200_000;
const MOST_WORK: f64 = 3e9;
/// Laws are followed until this much is left, and are trusted for probabilities above the floor.
/// Both are shares of the probability that is not at 0, which may itself be tiny.
const NEGLIGIBLE: f64 = 1e-18;
const FLOOR: f64 = 1e-10;
/// Less than this in one state is dropped, since arithmetic near underflow is slow.
const LEAST_SHARE: f64 = 1e-100;
const ACCURACY: f64 = 1e-7;

/// Where a transition leads.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Destination<State> {
    /// To this state.
    Plain(State),
    /// The same, in a way that [`Passage::marks`] counts.
    Marked(State),
    /// To the end of the passage.
    Absorbed,
    /// To an end that does not count: the laws are those of the passages that are not lost.
    Lost,
}

struct Hop {
    from: usize,
    to: usize,
    rate: f64,
    marked: bool,
}

/// The time until a Markov chain is absorbed, such as the wait of one customer.
///
/// ```
/// # use regenq_analytic::{Destination, Law, Passage};
/// # use regenq_engine::Summary;
/// // Three services of rate 2, one after another.
/// let passage = Passage::new(vec![(3, 1.0)], |&left, go| match left {
///     1 => go(Destination::Absorbed, 2.0),
///     _ => go(Destination::Plain(left - 1), 2.0),
/// })?;
/// assert_eq!(passage.duration()?.summary(Summary::Mean), Some(1.5));
/// # Ok::<(), regenq_analytic::SolveError>(())
/// ```
pub struct Passage {
    /// What this lacks of 1 is absorbed at time 0.
    start: Col<f64>,
    moves: Vec<Hop>,
    total_rates: Vec<f64>,
}

impl Passage {
    /// `start` pairs states with their probabilities; what those lack of 1 is absorbed at once.
    /// `moves_from(state, go)` calls `go(destination, rate)` for each transition.
    pub fn new<State: Clone + Eq + Hash>(
        start: Vec<(State, f64)>,
        moves_from: impl Fn(&State, &mut dyn FnMut(Destination<State>, f64)),
    ) -> Solved<Self> {
        let mut states = Numbering::new();
        let numbered = |(state, share)| (states.number(state), share);
        let shares: Vec<(usize, f64)> = start.into_iter().map(numbered).collect();
        let (mut moves, mut total_rates) = (Vec::new(), Vec::new());
        let (mut ends, mut are_rates) = (Vec::new(), true);
        let (mut absorptions, mut may_be_lost) = (Vec::new(), false);
        while let Some(state) = states.items.get(total_rates.len()).cloned() {
            let (from, mut total) = (total_rates.len(), 0.0);
            ends.push(false);
            absorptions.push(0.0);
            moves_from(&state, &mut |destination, rate| {
                are_rates &= is_rate(rate);
                ends[from] |=
                    rate > 0.0 && matches!(destination, Destination::Absorbed | Destination::Lost);
                total += rate;
                match destination {
                    Destination::Absorbed => absorptions[from] += rate,
                    Destination::Lost => may_be_lost |= rate > 0.0,
                    _ => {}
                }
                let (next, marked) = match destination {
                    Destination::Plain(next) if rate > 0.0 => (next, false),
                    Destination::Marked(next) if rate > 0.0 => (next, true),
                    _ => return,
                };
                let to = states.number(next);
                moves.push(Hop {
                    from,
                    to,
                    rate,
                    marked,
                });
            });
            total_rates.push(total);
            if states.items.len() > MOST_STATES {
                return Err(too_many_states());
            }
        }
        if !are_rates {
            return Err(not_a_rate());
        }
        check_absorption(&moves, &ends)?;
        let mut start = Col::zeros(total_rates.len());
        shares
            .into_iter()
            .for_each(|(state, share)| start[state] += share);
        let mut passage = Self {
            start,
            moves,
            total_rates,
        };
        if may_be_lost {
            passage.leave_out_the_lost(&absorptions)?;
        }
        Ok(passage)
    }

    /// Weighs each step by the chance of arriving from where it leads, as Doob does.
    fn leave_out_the_lost(&mut self, absorptions: &[f64]) -> Solved<()> {
        let absorptions = Col::from_fn(absorptions.len(), |state| absorptions[state]);
        let chances = self.factors(|_| true)?.solve_transpose(&absorptions);
        for hop in &mut self.moves {
            hop.rate *= (chances[hop.to] / chances[hop.from]).max(0.0);
        }
        let at_once = (1.0 - self.start.sum()).max(0.0);
        self.start = Col::from_fn(chances.nrows(), |state| self.start[state] * chances[state]);
        self.start /= at_once + self.start.sum();
        Ok(())
    }

    /// The factors of the chain in which each transition that is not kept absorbs.
    fn factors(&self, is_kept: impl Fn(&Hop) -> bool) -> Solved<Lu<usize, f64>> {
        let kept = self.moves.iter().filter(|hop| is_kept(hop));
        factorization::absorbing_chain(
            &self.total_rates,
            kept.map(|hop| (hop.from, hop.to, hop.rate)),
        )
    }

    /// The relative error of its laws. Their solver subtracts, so each of the steps that the fastest
    /// state could make in the mean time `duration` adds a rounding error.
    pub(crate) fn accuracy(&self, duration: f64) -> f64 {
        (1e-15 * self.fastest_rate() * duration).max(ACCURACY)
    }

    fn fastest_rate(&self) -> f64 {
        self.total_rates.iter().copied().fold(0.0, f64::max)
    }

    /// The law of the time until absorption.
    pub fn duration(&self) -> Solved<impl Law + use<>> {
        self.duration_law(true)
    }

    /// Without `with_tail` it knows only its moments, and costs less.
    pub(crate) fn duration_law(&self, with_tail: bool) -> Solved<impl Law + use<>> {
        let (factors, start) = (self.factors(|_| true)?, self.start.clone());
        let moment = move |order: u32| {
            let step = |weights: Col<f64>, k: u32| factors.solve(&weights) * f64::from(k);
            (1..=order).fold(start.clone(), step).sum()
        };
        let tick_rate = self.fastest_rate();
        let alive = match with_tail {
            true => self.survivors(tick_rate)?,
            false => Vec::new(),
        };
        let floor = (FLOOR * self.start.sum()).max(LEAST_SHARE / NEGLIGIBLE);
        let tail = move |time: f64| {
            let tail = stages::poisson_mixture(&alive, tick_rate * time);
            if tail < floor { f64::NAN } else { tail }
        };
        let accuracy = self.accuracy(moment(1));
        let mut law = TimeLaw::new(tail, moment);
        law.accuracy = accuracy;
        Ok(law)
    }

    /// Uniformization: the probability of not being absorbed after each tick of a Poisson clock.
    fn survivors(&self, tick_rate: f64) -> Solved<Vec<f64>> {
        let mut shares: Vec<f64> = self.start.iter().copied().collect();
        let mut alive = vec![shares.iter().sum::<f64>()];
        while alive[alive.len() - 1] > NEGLIGIBLE * alive[0] {
            go_on()?;
            let (ticks, per_tick) = (alive.len() as f64, (self.moves.len() + 100) as f64);
            let needed = steps_to_drain(ticks, alive[alive.len() - 1] / alive[0]);
            check_tail(ticks * per_tick, needed * per_tick)?;
            let stay = |(share, total): (&f64, &f64)| match share * (1.0 - total / tick_rate) {
                ..LEAST_SHARE => 0.0,
                share => share,
            };
            let mut next: Vec<f64> = shares.iter().zip(&self.total_rates).map(stay).collect();
            for step in &self.moves {
                next[step.to] += shares[step.from] * step.rate / tick_rate;
            }
            shares = next;
            alive.push(shares.iter().sum());
        }
        Ok(alive)
    }

    /// The law of the number of marked transitions.
    pub fn marks(&self) -> Solved<CountLaw> {
        let factors = self.factors(|step| !step.marked)?;
        let (mut entries, mut at_least) = (self.start.clone(), 1.0);
        let (mut probabilities, mut at_least_one) = (Vec::new(), 1.0);
        while at_least > NEGLIGIBLE * at_least_one {
            go_on()?;
            let (marks, per_mark) = (probabilities.len() as f64, (self.moves.len() + 100) as f64);
            let needed = steps_to_drain(marks, at_least / at_least_one);
            check_tail(20.0 * marks * per_mark, 20.0 * needed * per_mark)?;
            let times = factors.solve(&entries);
            entries.fill(0.0);
            for step in self.moves.iter().filter(|step| step.marked) {
                entries[step.to] += times[step.from] * step.rate;
            }
            probabilities.push((at_least - entries.sum()).max(0.0));
            at_least = entries.sum();
            if probabilities.len() == 1 {
                at_least_one = at_least;
            }
        }
        let mut law = CountLaw::new(&probabilities).reliable_above(FLOOR);
        law.accuracy = self.duration_law(false)?.accuracy();
        Ok(law)
    }
}

/// The steps until a geometric tail is negligible, if the fraction `left` remains after `steps`.
fn steps_to_drain(steps: f64, left: f64) -> f64 {
    steps * NEGLIGIBLE.ln() / left.ln().min(-1e-300)
}

fn check_tail(work: f64, forecast: f64) -> Solved<()> {
    let cause = "the tail of this distribution is too long to follow";
    check_progress(work / MOST_WORK, forecast / MOST_WORK, cause)
}

fn check_absorption(moves: &[Hop], absorbs: &[bool]) -> Solved<()> {
    if absorbs.is_empty() {
        return Ok(());
    }
    let mut chain = Chain::new(absorbs.len());
    moves
        .iter()
        .for_each(|hop| chain.add(hop.from, hop.to, hop.rate));
    match chain.leading_to(|state| absorbs[state]).contains(&false) {
        true => Err(SolveError::Unconverged(
            "from some of its states, the passage never ends".into(),
        )),
        false => Ok(()),
    }
}
