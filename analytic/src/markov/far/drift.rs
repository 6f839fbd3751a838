//! The mean drift of some variables that are held at a level while the others move.

use super::rays::{Ray, push};
use crate::markov::expansion::Expansion;
use crate::solvers::space::too_many_states;
use crate::solvers::stationary::{Level, TruncatedChain};
use crate::{SolveError, Solved};
use rustc_hash::FxHasher;
use std::cell::{Cell, RefCell};
use std::hash::{Hash, Hasher};

/// The free unbounded variables span about this many states, each at most the second number.
const FREE_STATES: (f64, f64) = (600.0, 100.0);
/// The states that one face may look at, over all of its levels.
const MOST_STATES: usize = 400_000;
const MOST_MULTIPLICATIONS: f64 = 2e9;
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tendency {
    /// Some held variable falls.
    Inward,
    /// The only one rises just as fast as it falls.
    Level,
    /// Some rise, and none falls.
    Outward,
    Unclear,
}

#[derive(Clone, Copy)]
pub struct Drift {
    pub tendency: Tendency,
    /// Whether the held variables rise in sum, or else a free one does.
    pub raises_total: bool,
    /// Whether a free variable rises.
    pub raises_a_free_one: bool,
    /// How fast they move, up and down together.
    pub rate: f64,
}

const UNCLEAR: Drift = Drift {
    tendency: Tendency::Unclear,
    raises_total: false,
    raises_a_free_one: false,
    rate: 0.0,
};

/// The states in which the chain has gone far along some rays, and not along the others.
pub struct Face<'a> {
    chain: &'a Expansion<'a>,
    rays: &'a [&'a Ray],
    base: Vec<i64>,
    held: Vec<usize>,
    free: Vec<usize>,
    states_left: Cell<usize>,
    /// The last level's; most rules are the same at most levels.
    known: RefCell<Option<FreeLaw>>,
}

/// How the variables that are not held are distributed.
struct FreeLaw {
    states: Vec<(Vec<i64>, f64)>,
    /// For each cut, the probability of lying on it.
    edges: Vec<f64>,
    /// A hash of all their moves.
    fingerprint: u64,
}

/// The mean movements of the held variables.
struct Survey {
    means: Vec<Movement>,
    always_rise: bool,
    fingerprint: u64,
}

/// How fast a variable rises and falls.
#[derive(Clone, Copy, Default)]
struct Movement {
    up: f64,
    down: f64,
}

impl Movement {
    /// The net rise as a share of all movement; 0 if there is none.
    fn share(self) -> f64 {
        (self.up - self.down) / (self.up + self.down).max(f64::MIN_POSITIVE)
    }
}

impl<'a> Face<'a> {
    pub fn new(chain: &'a Expansion<'a>, rays: &'a [&'a Ray], past: i64) -> Option<Self> {
        let axes: Vec<usize> = rays.iter().map(|ray| ray.axis).collect();
        let is_held = |&axis: &usize| rays.iter().any(|ray| ray.step[axis] != 0);
        let (held, free) = chain.unbounded().into_iter().partition(is_held);
        let base = match rays {
            [only] => only.far.clone(),
            _ => push(chain, &axes, past)?.0,
        };
        Some(Self {
            chain,
            rays,
            base,
            held,
            free,
            states_left: MOST_STATES.into(),
            known: RefCell::default(),
        })
    }

    pub fn holds(&self, axis: usize) -> bool {
        self.held.contains(&axis)
    }

    /// The highest levels come first, should the limit on states cut the work short.
    pub fn drifts(&self, levels: &[i64]) -> Vec<Drift> {
        let mut drifts: Vec<Drift> = levels.iter().rev().map(|&level| self.at(level)).collect();
        drifts.reverse();
        drifts
    }

    /// Rules may compare two variables, so with several rays each in turn is ahead too.
    fn at(&self, level: i64) -> Drift {
        let mut drift = self.drift_in(&self.state(level, None)).unwrap_or(UNCLEAR);
        for ahead in (0..self.rays.len()).filter(|_| self.rays.len() > 1) {
            let other = self
                .drift_in(&self.state(level, Some(ahead)))
                .unwrap_or(UNCLEAR);
            drift.raises_total &= other.raises_total;
            drift.raises_a_free_one &= other.raises_a_free_one;
            if drift.tendency == Tendency::Outward {
                drift.tendency = other.tendency;
            }
        }
        drift
    }

    fn state(&self, level: i64, ahead: Option<usize>) -> Vec<i64> {
        let mut state = self.base.clone();
        for (place, ray) in self.rays.iter().enumerate() {
            let wanted = if ahead == Some(place) {
                2 * level
            } else {
                level
            };
            let steps = (wanted - self.base[ray.axis]) / ray.step[ray.axis];
            for (value, part) in state.iter_mut().zip(&ray.step) {
                *value = value.saturating_add(part.saturating_mul(steps));
            }
        }
        state
    }

    /// How far the free variables may go.
    fn reach(&self) -> f64 {
        FREE_STATES
            .0
            .powf(1.0 / self.free.len() as f64)
            .min(FREE_STATES.1)
    }

    fn count_a_state(&self) -> Solved<()> {
        let left = self.states_left.get().checked_sub(1);
        self.states_left.set(left.ok_or_else(too_many_states)?);
        Ok(())
    }

    fn free_law(&self, far: &[i64]) -> Solved<FreeLaw> {
        let level = |&axis: &usize| Level {
            axis,
            at: far[axis] + self.reach() as i64,
        };
        let levels: Vec<Level> = self.free.iter().map(level).collect();
        let moves = |state: &[i64], go: &mut dyn FnMut(&[i64], f64)| {
            self.count_a_state()?;
            self.chain.plain_moves(state, &mut |next, rate| {
                let mut next = next.to_vec();
                self.held.iter().for_each(|&axis| next[axis] = far[axis]);
                go(&next, rate);
            })
        };
        let solved =
            TruncatedChain::explore(far, &[], &levels, &moves)?.solve(MOST_MULTIPLICATIONS);
        // What is too entangled at one level is so at the others.
        if let Err(SolveError::TooLarge(_)) = solved {
            self.states_left.set(0);
        }
        let (solution, edges) = solved?;
        Ok(FreeLaw {
            states: solution.pairs(),
            edges,
            fingerprint: 0,
        })
    }

    fn drift_in(&self, far: &[i64]) -> Solved<Drift> {
        let mut known = self.known.borrow_mut();
        if let Some(law) = &*known
            && let Ok(survey) = self.survey(law, far)
            && survey.fingerprint == law.fingerprint
        {
            return Ok(self.drift(&survey, &law.edges));
        }
        let law = known.insert(self.free_law(far)?);
        let survey = self.survey(law, far)?;
        law.fingerprint = survey.fingerprint;
        Ok(self.drift(&survey, &law.edges))
    }

    fn drift(&self, survey: &Survey, edges: &[f64]) -> Drift {
        let (means, reach) = (&survey.means, self.reach());
        let total = means
            .iter()
            .fold(Movement::default(), |sum, flow| Movement {
                up: sum.up + flow.up,
                down: sum.down + flow.down,
            });
        // The cuts on the free variables distort the drift by about the probability on them.
        let edge: f64 = edges.iter().sum();
        let margin = ROUNDING + 3.0 * edge;
        let free_one_rises = edges.iter().any(|&edge| edge > 3.0 / reach);
        let shares = || means.iter().map(|flow| flow.share());
        let tendency = match () {
            _ if survey.always_rise => Tendency::Outward,
            _ if shares().any(|share| share < -margin) => Tendency::Inward,
            _ if edge > 0.5 / reach => Tendency::Unclear,
            _ if shares().any(|share| share > margin)
                && shares().all(|share| share > margin || edge < ROUNDING) =>
            {
                Tendency::Outward
            }
            _ if edge < ROUNDING && self.rays.len() == 1 && total.up > 0.0 => Tendency::Level,
            _ => Tendency::Unclear,
        };
        Drift {
            tendency,
            raises_total: free_one_rises || total.share() > margin,
            raises_a_free_one: free_one_rises,
            rate: total.up + total.down,
        }
    }

    /// Goes through the states of a law, with the held variables as in `far`.
    fn survey(&self, law: &FreeLaw, far: &[i64]) -> Solved<Survey> {
        let mut means = vec![Movement::default(); self.held.len()];
        let (mut flows, mut state) = (means.clone(), far.to_vec());
        let (mut always_rise, mut hasher) = (true, FxHasher::default());
        let others: Vec<usize> = (0..far.len()).filter(|&axis| !self.holds(axis)).collect();
        for (known, probability) in &law.states {
            others.iter().for_each(|&axis| state[axis] = known[axis]);
            flows.fill(Movement::default());
            self.chain.plain_moves(&state, &mut |next, rate| {
                rate.to_bits().hash(&mut hasher);
                others.iter().for_each(|&axis| next[axis].hash(&mut hasher));
                for (flow, &axis) in flows.iter_mut().zip(&self.held) {
                    let step = self.step(axis, &state, next);
                    flow.up += rate * step.max(0.0);
                    flow.down -= rate * step.min(0.0);
                }
            })?;
            for (mean, flow) in means.iter_mut().zip(&flows) {
                mean.up += probability * flow.up;
                mean.down += probability * flow.down;
                always_rise &= flow.share() > ROUNDING;
            }
        }
        Ok(Survey {
            means,
            always_rise,
            fingerprint: hasher.finish(),
        })
    }

    /// Doubling and halving cancel, so steps as large as the level count by their ratio.
    fn step(&self, axis: usize, state: &[i64], next: &[i64]) -> f64 {
        let height = (state[axis] - self.chain.ranges[axis].0 + 1) as f64;
        match (next[axis] - state[axis]) as f64 {
            step if step.abs() > height / 4.0 => height * (step / height).ln_1p(),
            step => step,
        }
    }
}
