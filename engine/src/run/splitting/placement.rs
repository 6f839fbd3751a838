//! The pilot that places the thresholds, one after another. Nothing that it measures enters an estimate.

use super::census::Census;
use super::root::Root;
use crate::Averaging;
use crate::run::experiment::COST_OF_SPLITTING;
use crate::run::pilot::{PILOT_CHUNK, STRETCHES_PER_BATCH};
use crate::run::thresholds::{DelayScales, Thresholds};
use crate::run::{Experiment, RunError};
use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;

/// A reward is rare if fewer events have it than this share, or the second where splitting is asked for.
const RARE: (f64, f64) = (0.004, 0.05);
const EVENTS_PER_CUSTOMER: f64 = 4.0;
/// Levels stop where so many events have it.
const COMMON: f64 = 0.1;
/// A stage lasts until the top level has so many events and entrances. If that shows neither a
/// higher level nor the reward, it goes on up to so many times as long.
const STAGE: (u64, u64) = (4096, 128);
const MOST_TIMES: u64 = 512;
/// The first stage has no entrances to tell whether it has been long enough.
const FIRST_TIMES: u64 = 8;
const ENOUGH_REWARDS: u64 = 50;
const MOST_BOOST: f64 = 1e100;
/// A survey has so many events. It takes the decay of a line's lengths from this tail.
const SURVEY: (u64, f64) = (1 << 16, 0.02);

pub struct Placement<'a> {
    pub experiment: &'a Experiment,
    /// That of the plain run.
    pub stretch: Option<u64>,
    /// The events that it may still make.
    pub budget: u64,
    pub stop: &'a AtomicBool,
}

/// What a stage shows.
enum Finding {
    /// A height, and the share of the top level's events above it.
    Higher(f64, f64),
    HighEnough,
    /// No way on was seen, nor the reward.
    DeadEnd,
}

impl Placement<'_> {
    /// Whether few events earn anything for the query at a place.
    pub fn is_rare(&self, query: usize) -> Result<bool, RunError> {
        let none = Thresholds::none_yet(None);
        let mut root = self.root(query, &none)?;
        root.pursuits[0].census = Some(Census::new(1));
        for _ in 0..SURVEY.0 {
            root.grow()?;
        }
        let rare = match self.experiment.options.splitting {
            Some(true) => RARE.1,
            _ => RARE.0,
        };
        let rewarded = root.pursuits[0]
            .census
            .as_ref()
            .map_or(0, |all| all.rewarded);
        // Among far more events of other kinds, even a common outcome of a customer is seldom.
        let chances = match self.experiment.queries[query].averaging {
            Averaging::Observations => EVENTS_PER_CUSTOMER * root.take_block().columns[2 * query],
            _ => f64::INFINITY,
        };
        Ok(rewarded == 0 || (rewarded as f64) < rare * chances.min(SURVEY.0 as f64))
    }

    /// For a query and a guide, by their places. `None` if the guide does not lead to the reward.
    pub fn place(&mut self, query: usize, guide: usize) -> Result<Option<Thresholds>, RunError> {
        let advice = self.experiment.advice_on(query);
        let mut thresholds = Thresholds::none_yet(Some(guide));
        if advice.guides[guide].delayed.is_some() {
            thresholds.scales = self.survey(query, &thresholds)?;
            if thresholds.scales.is_none() {
                return Ok(None);
            }
        }
        // For each threshold, over all stages: the events above it, and above the one before.
        let mut tallies: Vec<(f64, f64)> = Vec::new();
        loop {
            let (census, finding, work) = self.stage(query, &thresholds)?;
            thresholds.work = work;
            tally(&census, &thresholds.boosts, &mut tallies);
            if let Finding::Higher(height, share) = finding {
                let events = census.events_at_the_top() as f64;
                thresholds.heights.push(height);
                tallies.push((share * events, events));
            }
            thresholds.boosts.truncate(1);
            for (above, all) in &tallies {
                let boost = thresholds.boosts[thresholds.boosts.len() - 1];
                thresholds.boosts.push(boost * all / above);
            }
            match finding {
                Finding::Higher(..) if thresholds.top_boost() < MOST_BOOST => {}
                Finding::HighEnough => break,
                _ => return Ok(None),
            }
        }
        self.note_leaps(query, guide, &mut thresholds);
        Ok(Some(thresholds))
    }

    fn root<'t>(&'t self, query: usize, thresholds: &'t Thresholds) -> Result<Root<'t>, RunError> {
        let chunk = PILOT_CHUNK - 1 - thresholds.heights.len() as u64;
        let pursued = [(query, thresholds)].into_iter();
        Root::new(self.experiment, pursued, self.stretch, chunk, self.stop)
    }

    /// Also returns the events of the offspring for each of the root.
    fn stage(
        &mut self,
        query: usize,
        thresholds: &Thresholds,
    ) -> Result<(Census, Finding, f64), RunError> {
        let mut root = self.root(query, thresholds)?;
        let mut census = Census::new(thresholds.boosts.len());
        let is_first = thresholds.heights.is_empty();
        let mut own_events = 0.0;
        let mut times = if is_first { FIRST_TIMES } else { 1 };
        let finding = loop {
            root.pursuits[0].census = Some(census);
            let is_short = |census: &Census| {
                census.events_at_the_top() < times * STAGE.0
                    || (!is_first && census.entrances < STAGE.1)
            };
            while root.pursuits[0].census.as_ref().is_some_and(is_short)
                && root.walk.sim.counts.events < self.budget
            {
                root.grow()?;
                own_events += 1.0;
            }
            census = root.pursuits[0].census.take().expect("it was put there");
            let is_last = times >= MOST_TIMES || root.walk.sim.counts.events >= self.budget;
            match self.judge(&mut census, thresholds) {
                _ if root.walk.sim.counts.events >= self.budget => break Finding::DeadEnd,
                Finding::DeadEnd if !is_last => times *= 2,
                finding => break finding,
            }
        };
        let events = root.walk.sim.counts.events;
        let warm_up = STRETCHES_PER_BATCH * self.stretch.unwrap_or(0);
        self.budget = self
            .budget
            .saturating_sub(events + warm_up / COST_OF_SPLITTING);
        Ok((census, finding, (events as f64 / own_events - 1.0).max(0.0)))
    }

    fn judge(&self, census: &mut Census, thresholds: &Thresholds) -> Finding {
        let is_seen = census.rewarded >= ENOUGH_REWARDS;
        if is_seen && census.rewarded_at_the_top() >= COMMON {
            return Finding::HighEnough;
        }
        match census.next_height() {
            // A threshold above most of the reward would only cost.
            Some((height, _))
                if is_seen && census.reward_above(height, thresholds.top_boost()) < 0.5 =>
            {
                Finding::HighEnough
            }
            Some((height, share)) => Finding::Higher(height, share),
            None if is_seen => Finding::HighEnough,
            None => Finding::DeadEnd,
        }
    }

    /// Where the number present falls off geometrically, with the mean excess `e`, and they come at
    /// the rate `λ`, their times fall off at the rate `λ / e`: Little's law for distributions.
    fn survey(&self, query: usize, none: &Thresholds) -> Result<Option<DelayScales>, RunError> {
        let mut root = self.root(query, none)?;
        let (mut times, entries) = (Vec::new(), root.walk.sim.attendances[0].entries);
        for _ in 0..SURVEY.0 {
            let (present, before) = (root.walk.sim.attendances[0].delays.len(), root.time());
            root.grow()?;
            times.resize(times.len().max(present + 1), 0.0);
            times[present] += root.time() - before;
        }
        let (mut tail, mut excess) = (0.0, 0.0);
        for time in times.iter().rev() {
            excess += tail;
            tail += time;
            if tail >= SURVEY.1 * root.time() {
                break;
            }
        }
        let (attendance, excess) = (&root.walk.sim.attendances[0], (excess / tail).max(1e-6));
        let gap = root.time() / (attendance.entries - entries) as f64;
        let scales = DelayScales {
            spacing: gap * excess * libm::log1p(1.0 / excess),
            tick: gap * excess,
        };
        Ok((gap.is_finite() && gap > 0.0 && !attendance.is_overrun).then_some(scales))
    }

    fn note_leaps(&self, query: usize, guide: usize, thresholds: &mut Thresholds) {
        let advice = self.experiment.advice_on(query);
        let (Some(routes), guide) = (&advice.routes, &advice.guides[guide]) else {
            return;
        };
        let mut flows = BTreeMap::new();
        routes.visit(&guide.levels, &mut |view, leaps| {
            let boost = thresholds.boosts[thresholds.level_of((guide.importance)(view), 0)];
            for leap in leaps {
                let power = libm::log2(leap.worth / boost).round() as i32;
                *flows.entry(power).or_insert(0.0) += leap.flow;
            }
        });
        let leap = |(power, flow): (i32, f64)| (libm::exp2(power.into()), flow);
        thresholds.leaps = flows.into_iter().map(leap).collect();
    }
}

fn tally(census: &Census, boosts: &[f64], tallies: &mut [(f64, f64)]) {
    let mut above = 0.0;
    for level in (1..boosts.len()).rev() {
        above += census.weights[level];
        let scaled = above * boosts[level - 1];
        tallies[level - 1].0 += scaled;
        tallies[level - 1].1 += scaled + census.weights[level - 1] * boosts[level - 1];
    }
}
