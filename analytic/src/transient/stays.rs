//! The times of the customers who arrive in a window, by following one of them.

use super::curves::gentle_pieces;
use super::flow::Flow;
use super::graph::{Attempt, Graph};
use super::levels::Outflows;
use super::mass::{AT_GOAL, AT_RIVAL, Mass};
use super::quadrature::integrate;
use super::racer::{arrived_by, ending, quantile};
use super::refinement::refined;
use crate::dynamics::{Outcomes, TaggedCustomer};
use crate::solvers::Computed;
use crate::solvers::allowance::Allowance;
use crate::solvers::law::order_of;
use crate::{SolveError, Solved};
use regenq_engine::Summary;

/// A way that is solved anew for each time of arrival is cut so many times sooner.
const ROUGHER_IN_TIME: f64 = 1e3;

/// A summary of the time to the goal, or else the share that does not get there.
pub type Asked = Option<Summary>;

/// Answers questions about customers who enter the states of their chain in these proportions. The
/// fraction `misplaced` of them may belong elsewhere, and each proportion has the relative error `rounding`.
pub fn from_entries(
    customer: &TaggedCustomer,
    entries: &Outcomes,
    (misplaced, rounding): (f64, f64),
    questions: &[Asked],
    allowance: &Allowance,
) -> Vec<Solved<Computed>> {
    let total: f64 = entries.iter().map(|entry| entry.1).sum();
    let found = refined(
        &*customer.chain,
        questions,
        Some(allowance),
        |open, attempt| {
            let mut tagged = Tagged {
                customer,
                way: Flow::new(Graph::new(&*customer.chain, attempt)),
            };
            let errors = (misplaced * total, rounding);
            let answer = |&asked: &Asked| Ok((tagged.at_once(entries, errors, asked)?, false));
            open.iter().map(answer).collect()
        },
    );
    found.into_iter().map(|found| Ok(found?.0)).collect()
}

pub struct Tagged<'a> {
    customer: &'a TaggedCustomer<'a>,
    way: Flow<'a>,
}

impl<'a> Tagged<'a> {
    pub fn new(customer: &'a TaggedCustomer<'a>, mut attempt: Attempt<'a>) -> Self {
        if !customer.is_time_homogeneous {
            attempt.cut *= ROUGHER_IN_TIME;
        }
        Self {
            customer,
            way: Flow::new(Graph::new(&*customer.chain, attempt)),
        }
    }

    /// Those who are there at time 0, if a window from this time has them.
    pub fn first_customers(&self, from: f64) -> Outcomes {
        if from == 0.0 {
            self.customer.chain.start()
        } else {
            Vec::new()
        }
    }

    /// The answer for so many who enter each state of a timeless way. Some of those may be
    /// misplaced, and each number has a relative error.
    pub fn at_once(
        &mut self,
        entries: &Outcomes,
        (misplaced, rounding): (f64, f64),
        asked: Asked,
    ) -> Solved<Computed> {
        let (mut start, total) = self.start(entries, 0.0);
        (start.lost, start.rounding) = (misplaced / total, start.rounding + rounding);
        if let Some(Summary::Quantile(level)) = asked {
            let chance = self.chance(&start)?;
            start.lost += chance.error;
            return quantile(&mut self.way, &start, level * chance.value);
        }
        let [part, whole] = self.parts(start, asked)?;
        Ok(part.over(whole))
    }

    /// The answer where the way depends on when it begins. `mass` is the system's law at `from`.
    pub fn in_time(
        &mut self,
        system: &mut Flow,
        mut mass: Mass,
        to: f64,
        asked: Asked,
    ) -> Solved<Computed> {
        if let Some(Summary::Quantile(_)) = asked {
            return Err(SolveError::TooLarge(
                "quantiles of a customer's time are not solved if the rates that it meets vary with time".into(),
            ));
        }
        let mut totals = self.weighted_parts(&self.first_customers(mass.time), 0.0, asked)?;
        let customer = self.customer;
        let mut entries = Outflows::new(&customer.entries);
        // What one misplaced customer may add to a sum.
        let weight = (1.0 + to).powi(asked.and_then(order_of).unwrap_or(0) as i32);
        for end in self.edges(system, mass.time, to, asked)? {
            let at_one_time = |system: &mut Flow, mass: &Mass| {
                let mut sums = Vec::new();
                // The first call only finds the curves.
                entries.add(&mut system.graph, (0.0, &[]), &mass.of, &mut sums)?;
                let factors = system.graph.factors_at(mass.time)?;
                entries.add(&mut system.graph, (1.0, &factors), &mass.of, &mut sums)?;
                let starts: Outcomes = entries
                    .destinations
                    .items
                    .iter()
                    .cloned()
                    .zip(sums)
                    .filter(|pair| pair.1 > 0.0)
                    .collect();
                let doubt = entries.doubt(&system.graph, mass.lost, 1.0);
                let parts = self.weighted_parts(&starts, mass.time, asked)?;
                let doubtful = |(part, doubt): (Computed, f64)| {
                    let error = part.error + doubt;
                    Computed { error, ..part }.plus_share(mass.rounding)
                };
                Ok(parts
                    .into_iter()
                    .zip([weight * doubt, doubt])
                    .map(doubtful)
                    .collect())
            };
            let more = integrate(system, &mut mass, end, at_one_time)?;
            totals
                .iter_mut()
                .zip(more)
                .for_each(|(total, more)| *total = total.plus(more));
        }
        Ok(totals[0].over(totals[1]))
    }

    /// The times at which the integrand may jump: those of shifts and of rates, and a threshold before a shift.
    fn edges(&self, system: &mut Flow, from: f64, to: f64, asked: Asked) -> Solved<Vec<f64>> {
        let lead = match asked {
            Some(Summary::Probability(_, time)) => time.max(0.0),
            _ => 0.0,
        };
        let (mut edges, dynamics) = (vec![to], system.graph.dynamics);
        let mut shift = dynamics.next_shift(from);
        while shift - lead < to {
            system.graph.attempt.spend(1e4)?;
            edges.extend([shift, shift - lead]);
            shift = dynamics.next_shift(shift * (1.0 + 1e-11));
        }
        for curve in &system.graph.curves {
            edges.extend(gentle_pieces(&**curve, from, to)?);
        }
        edges.retain(|&edge| from < edge && edge <= to);
        edges.sort_by(f64::total_cmp);
        edges.dedup_by(|later, earlier| *later - *earlier <= 1e-11 * to);
        Ok(edges)
    }

    /// The probability on the states of the way, and the number that it stands for.
    fn start(&mut self, entries: &Outcomes, time: f64) -> (Mass, f64) {
        let mut start = self.way.graph.mass(entries, time);
        let total: f64 = start.of.iter().sum();
        start.of.iter_mut().for_each(|share| *share /= total);
        (start, total)
    }

    fn weighted_parts(
        &mut self,
        entries: &Outcomes,
        time: f64,
        asked: Asked,
    ) -> Solved<[Computed; 2]> {
        if entries.is_empty() {
            return Ok([Computed::exact(0.0); 2]);
        }
        let (start, total) = self.start(entries, time);
        Ok(self.parts(start, asked)?.map(|part| part.times(total)))
    }

    /// That of getting to the goal.
    fn chance(&mut self, mass: &Mass) -> Solved<Computed> {
        match self.customer.may_be_lost {
            true => Ok(ending(&mut self.way, mass, 0)?.moments[0]),
            false => Ok(mass.computed(mass.alive() + mass.of[AT_GOAL])),
        }
    }

    /// The answer is the first over the second.
    fn parts(&mut self, start: Mass, asked: Asked) -> Solved<[Computed; 2]> {
        let Some(Summary::Probability(comparison, time)) = asked else {
            let order = asked.and_then(order_of);
            let ending = ending(&mut self.way, &start, order.unwrap_or(0))?;
            if ending.may_be_trapped || ending.escaping.is_some() {
                return Err(SolveError::TooLarge(
                    "some who arrive in the window may never leave".into(),
                ));
            }
            return Ok(match order {
                Some(order) => [ending.moments[order as usize], ending.moments[0]],
                None => [ending.rival, Computed::exact(1.0)],
            });
        };
        let mut mass = start.clone();
        let arrived = arrived_by(&mut self.way, &mut mass, start.time, time)?;
        if time >= 0.0 {
            (mass.of[AT_GOAL], mass.of[AT_RIVAL]) = (0.0, 0.0);
        }
        let part = arrived.comparing(comparison, || self.chance(&mass))?;
        Ok([part, self.chance(&start)?])
    }
}
