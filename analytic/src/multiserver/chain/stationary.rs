//! The stationary law of such a station, by whichever solver its shape allows.

use super::layout::{Order, State, Station};
use crate::budget;
use crate::solvers::Computed;
use crate::solvers::chain;
use crate::solvers::phases::Crowd;
use crate::solvers::space::Space;
use crate::solvers::state_limit::StateLimit;
use crate::solvers::truncation::{self, Coordinate, Limits};
use crate::{Qbd, SolveError, Solved};
use std::cell::Cell;

/// A chain that is cut off has at most this much of its probability on each cut.
const ON_A_CUT: f64 = 1e-15;
/// A small system has at most so many states, all cuts taken together, by its lines without a limit.
const MOST_STATES: [usize; 4] = [150_000, 300_000, 200_000, 40_000];
const MOST_MOVES: usize = 4_000_000;
/// A second or two.
const MOST_MULTIPLICATIONS: f64 = 3e10;
const MOST_PHASES: f64 = 1000.0;

pub enum Stationary {
    /// With a bound on the absolute error of a mean.
    Listed(Vec<(State, f64)>, f64),
    /// The level counts the customers of one line, served or waiting, which is at this place.
    Geometric(Box<Qbd<State>>, usize),
}

const TOO_LARGE: &str = "the chain of this system is too large";

fn too_large() -> SolveError {
    SolveError::TooLarge(TOO_LARGE.into())
}

impl Station<'_> {
    /// The limits above are multiplied by `scale`, and by the user's effort. The limits of the general
    /// solvers hold in any case.
    pub fn stationary(&self, scale: f64) -> Solved<Stationary> {
        let unlimited =
            (0..self.kinds.len()).filter(|&class| self.kinds[class].member.buffer.is_none());
        let mut lines: Vec<usize> = unlimited.clone().map(|class| self.line_of(class)).collect();
        lines.dedup();
        let repeats = unlimited.clone().all(|class| {
            self.kinds[class].impatience == 0.0 && self.kinds[class].batch_tail.len() == 1
        }) && matches!(self.order, Order::ByClass | Order::FirstOnly);
        let is_geometric = lines.len() == 1 && repeats;
        if self.order == Order::Shared {
            lines.retain(|_| self.part.rest.is_taken());
            lines.extend(unlimited.flat_map(|class| self.kinds[class].served.clone()));
        }

        let most_states = MOST_STATES
            .get(lines.len())
            .copied()
            .ok_or_else(too_large)?;
        for kind in &self.kinds {
            let servers = self.part.servers / kind.member.class.needs;
            Crowd::check_count(servers, kind.served.len(), kind.arrivals.moves.len())?;
        }
        let limit = StateLimit::new(scale * most_states as f64, TOO_LARGE);
        let (steps, effort) = (Cell::new(0), scale * budget::effort());
        let moves = |state: &[i64], go: &mut dyn FnMut(State, f64)| {
            limit.count()?;
            steps.set(
                steps.get()
                    + self
                        .kinds
                        .iter()
                        .map(|kind| kind.batch_tail.len())
                        .sum::<usize>(),
            );
            if steps.get() as f64 > effort * MOST_MOVES as f64 {
                return Err(too_large());
            }
            self.moves(state, &mut |next, rate, _| go(next, rate));
            Ok(())
        };
        let start = self.settled(self.empty()).swap_remove(0).0;
        let limits = Limits {
            on_a_cut: ON_A_CUT,
            multiplications: budget::effort()
                * (scale * MOST_MULTIPLICATIONS).min(chain::MOST_MULTIPLICATIONS),
            states: Some(&limit),
        };
        let solved = match lines[..] {
            [] => Space::explore(start, |state, go| moves(state, go)).and_then(|mut space| {
                space.chain.most_multiplications = limits.multiplications;
                Ok(Stationary::Listed(space.solve()?, 0.0))
            }),
            [line] if is_geometric => self.geometric(start, line, effort, moves),
            _ => self.cut_off(&start, &lines, limits, moves),
        };
        // Such a chain only fills gaps, so its failure is none of the study.
        solved.map_err(|error| match error {
            _ if effort.is_infinite() => error,
            SolveError::Undecided(_) | SolveError::TooLarge(_) => limit.refusal(),
            other => SolveError::TooLarge(other.to_string()),
        })
    }

    /// The customers in service that came through the line at this place.
    fn served_from(&self, state: &[i64], line: usize) -> i64 {
        let classes = (0..self.kinds.len()).filter(|&class| self.line_of(class) == line);
        classes.map(|class| self.in_service(state, class)).sum()
    }

    fn at_level(&self, level: usize, phase: &State, line: usize) -> State {
        let mut state = phase.clone();
        state[line] = level as i64 - self.served_from(phase, line);
        state
    }

    fn geometric(
        &self,
        start: State,
        line: usize,
        effort: f64,
        moves: impl Fn(&[i64], &mut dyn FnMut(State, f64)) -> Solved<()>,
    ) -> Solved<Stationary> {
        let repeating_from =
            self.part.servers + self.part.rest.threshold + usize::from(self.kinds.len() > 1);
        // The work grows with the cube of the phases, and the solver visits each three times.
        let visits_left = Cell::new(3.0 * MOST_PHASES * effort.cbrt());
        let law = Qbd::solve((0, start), repeating_from, |level, phase, go| {
            visits_left.set(visits_left.get() - f64::from(level == repeating_from));
            if visits_left.get() < 0.0 {
                return Err(too_large());
            }
            moves(&self.at_level(level, phase, line), &mut |mut next, rate| {
                let level = std::mem::take(&mut next[line]) + self.served_from(&next, line);
                go(level as usize, next, rate);
            })
        });
        Ok(Stationary::Geometric(law?.into(), line))
    }

    fn cut_off(
        &self,
        start: &[i64],
        lines: &[usize],
        limits: Limits,
        moves: impl Fn(&[i64], &mut dyn FnMut(State, f64)) -> Solved<()>,
    ) -> Solved<Stationary> {
        let shared = if self.order == Order::Shared {
            self.part.servers
        } else {
            0
        };
        let axis = |&index: &usize| Coordinate {
            climbs_to: (self.part.rest.threshold + shared) as i64,
            ..Coordinate::regular(index)
        };
        let axes: Vec<Coordinate> = lines.iter().map(axis).collect();
        let states = truncation::whole_law(
            limits,
            start,
            &axes,
            |state: &[i64], go: &mut dyn FnMut(&[i64], f64)| {
                moves(state, &mut |next, rate| go(&next, rate))
            },
        )?;
        let reach = states
            .iter()
            .flat_map(|(state, _)| lines.iter().map(|&line| state[line]))
            .max()
            .unwrap_or(0) as f64;
        Ok(Stationary::Listed(states, ON_A_CUT * reach * reach))
    }
}

impl Stationary {
    pub fn mean(&self, station: &Station, value: impl Fn(&[i64]) -> f64) -> Computed {
        match self {
            Self::Listed(states, error) => {
                let mean = Computed::sum(states.iter().map(|(state, mass)| mass * value(state)));
                let error = if mean.value == 0.0 {
                    0.0
                } else {
                    mean.error + error
                };
                Computed { error, ..mean }
            }
            Self::Geometric(law, line) => {
                law.computed_mean(|level, phase| value(&station.at_level(level, phase, *line)))
            }
        }
    }

    /// Each state with its probability, and the probability below which sums of those are in doubt.
    pub fn states(&self, station: &Station) -> Solved<(Vec<(State, f64)>, f64)> {
        Ok(match self {
            Self::Listed(states, error) => (states.clone(), 1e6 * error),
            Self::Geometric(law, line) => {
                let whole = |((level, phase), mass)| (station.at_level(level, &phase, *line), mass);
                (law.states()?.into_iter().map(whole).collect(), 1e-10)
            }
        })
    }

    /// What the cut may do to the moments of a law that has this much probability above 0, relative to them.
    pub fn error_of_the_cut(&self, above_zero: f64) -> f64 {
        match self {
            Self::Listed(_, error) if above_zero > 0.0 => error / above_zero,
            _ => 0.0,
        }
    }

    /// The relative error of those probabilities.
    pub fn accuracy(&self) -> f64 {
        match self {
            Self::Listed(_, 0.0) => 0.0,
            Self::Listed(..) => 1e-6,
            Self::Geometric(law, _) => law.accuracy(),
        }
    }
}
