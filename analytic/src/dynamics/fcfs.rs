//! The tagged customer of a first-come, first-served queue, derived from the chain of its system.

use super::description::{Dynamics, TaggedCustomer};
use super::moves::{GOAL, Moves, Outcomes};
use crate::Solved;
use regenq_models::Fault;

impl<'a> TaggedCustomer<'a> {
    /// A customer of a class that is served in order of arrival, that loses nobody whom it admits, and in
    /// which no later arrival delays an earlier one.
    ///
    /// `present` and `count` name [levels](Dynamics::level) of the chain. The time begins when `present` rises,
    /// and ends when `count` no longer includes the customer. So with the number in the system as `present`,
    /// the queue length gives the waiting time, and that number itself gives the sojourn time.
    pub fn fcfs(chain: &'a dyn Dynamics, present: &str, count: &str) -> Self {
        let mut queue = Fcfs {
            chain,
            present: present.into(),
            count: count.into(),
            is_time_homogeneous: false,
        };
        queue.is_time_homogeneous =
            chain.next_shift(0.0).is_infinite() && queue.starts_homogeneous();
        let entrance = queue.clone();
        Self {
            entries: Box::new(move |state, moves| entrance.entries(state, moves)),
            is_time_homogeneous: queue.is_time_homogeneous,
            chain: Box::new(queue),
            may_be_lost: false,
        }
    }
}

/// A state is that of the system without the later arrivals, and then the number behind the tagged customer.
#[derive(Clone)]
struct Fcfs<'a> {
    chain: &'a dyn Dynamics,
    present: String,
    count: String,
    is_time_homogeneous: bool,
}

impl Fcfs<'_> {
    fn level(&self, metric: &str, state: &[i64]) -> Solved<i64> {
        let level = self.chain.level(metric, state).ok_or_else(|| {
            let cause = format!("the chain has no level `{metric}` for its tagged customer");
            Fault::new(cause, "correct the theory")
        })?;
        Ok(level.round() as i64)
    }

    fn tagged(&self, state: &[i64], behind: i64) -> Solved<Vec<i64>> {
        Ok(match self.level(&self.count, state)? > behind {
            true => [state, &[behind]].concat(),
            false => GOAL.to_vec(),
        })
    }

    fn entries(&self, state: &[i64], entries: &mut Moves) -> Solved<()> {
        let (before, mut moves) = (self.level(&self.present, state)?, Moves::default());
        self.chain.moves(state, &mut moves)?;
        for step in moves.list {
            for behind in 0..self.level(&self.present, &step.next)? - before {
                let next = self.tagged(&step.next, behind)?;
                entries.add(&next, step.rate, step.curve.as_ref(), true);
            }
        }
        Ok(())
    }

    /// All transitions of the system but the arrivals of this class.
    fn without_arrivals(&self, state: &[i64], moves: &mut Moves) -> Solved<()> {
        let before = self.level(&self.present, state)?;
        self.chain.moves(state, moves)?;
        let is_kept = |next: &[i64]| {
            self.level(&self.present, next)
                .is_ok_and(|after| after <= before)
        };
        moves.list.retain(|step| is_kept(&step.next));
        Ok(())
    }

    /// Whether the rates that a customer meets are constant in the start states.
    fn starts_homogeneous(&self) -> bool {
        self.chain.start().iter().all(|(state, _)| {
            let mut moves = Moves::default();
            self.without_arrivals(state, &mut moves).is_ok() && !moves.vary()
        })
    }
}

impl Dynamics for Fcfs<'_> {
    fn start(&self) -> Outcomes {
        let mut customers = Vec::new();
        for (state, probability) in self.chain.start() {
            let positions = 0..self.level(&self.present, &state).unwrap_or(0);
            let states = positions.filter_map(|behind| self.tagged(&state, behind).ok());
            customers.extend(states.map(|state| (state, probability)));
        }
        customers
    }

    fn moves(&self, state: &[i64], moves: &mut Moves) -> Solved<()> {
        let (system, behind) = (&state[..state.len() - 1], state[state.len() - 1]);
        self.without_arrivals(system, moves)?;
        if self.is_time_homogeneous && moves.vary() {
            let why =
                "a tagged customer meets time-varying rates that the start states do not have";
            return Err(crate::SolveError::TooLarge(why.into()));
        }
        for step in &mut moves.list {
            step.next = self.tagged(&step.next, behind)?;
        }
        Ok(())
    }

    fn level(&self, _: &str, _: &[i64]) -> Option<f64> {
        None
    }
}
