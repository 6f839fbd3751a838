//! The waiting lines of the classes.
//!
//! The line of an overloaded class grows for ever, so it is not listed. It is either what it
//! becomes, a line without end, or a count that starts from 0.

use super::job::Job;
use crate::Class;
use regenq_engine::{Context, Setup};
use std::collections::VecDeque;

/// A count has outgrown chance once it is this many times the root of its changes...
const CLEAR_LEAD: u64 = 4;
/// ...or, at the very limit of stability, once it has changed this often.
const MOST_CHANGES: u64 = 1 << 22;

/// How a line holds its customers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Backlog {
    Listed,
    Counted,
    Endless,
}

#[derive(Clone)]
pub struct Line {
    /// When those who have never left the line arrived. Nothing else is known of them yet.
    pub arrivals: VecDeque<f64>,
    /// Those who were put back at its head; the last here is the first in line.
    pub displaced: Vec<Job>,
    pub backlog: Backlog,
    /// The customers that are not listed: `u64::MAX` in an endless line.
    unlisted: u64,
    /// How often that count has changed.
    changes: u64,
    mean_service: f64,
    /// When the first unlisted customer arrived, beside those of the other lines.
    first_arrived: f64,
}

impl Line {
    /// The customers that wait, without the unlisted ones.
    #[inline]
    pub fn size(&self) -> usize {
        self.arrivals.len() + self.displaced.len()
    }

    #[inline]
    pub fn join(&mut self, now: f64) {
        match self.backlog {
            Backlog::Listed => self.arrivals.push_back(now),
            Backlog::Counted => {
                (self.unlisted, self.changes) = (self.unlisted + 1, self.changes + 1)
            }
            Backlog::Endless => {}
        }
    }

    #[inline]
    pub fn has_unlisted(&self) -> bool {
        self.unlisted > 0
    }

    /// Whether a count is so large that it will not come back to 0.
    fn is_warm(&self) -> bool {
        let has_lead = self.unlisted > 0
            && self.unlisted.saturating_pow(2) >= CLEAR_LEAD.pow(2) * self.changes;
        self.backlog != Backlog::Counted || has_lead || self.changes >= MOST_CHANGES
    }

    fn first_arrival(&self) -> Option<f64> {
        self.displaced
            .last()
            .map(|job| job.arrived)
            .or(self.arrivals.front().copied())
    }
}

#[derive(Clone)]
pub struct Lines {
    pub of: Vec<Line>,
    /// Whether the oldest customer goes first, rather than the best class.
    by_age: bool,
    /// The source that replays the gaps of class 0; those of the other classes follow.
    first_replay: usize,
}

impl Lines {
    /// `first_replay` is the number of sources that `setup` has so far.
    pub fn new(
        classes: &[Class],
        backlogs: &[Backlog],
        by_age: bool,
        mut setup: Setup,
        first_replay: usize,
    ) -> (Self, Setup) {
        let line = |(class, &backlog): (&Class, &Backlog)| Line {
            arrivals: VecDeque::new(),
            displaced: Vec::new(),
            backlog,
            unlisted: if backlog == Backlog::Endless {
                u64::MAX
            } else {
                0
            },
            changes: 0,
            mean_service: class.service.mean(),
            first_arrived: 0.0,
        };
        if by_age && backlogs.iter().any(|&backlog| backlog != Backlog::Listed) {
            for class in classes {
                setup = setup.arrivals(class.arrival.clone());
            }
        }
        let lines = Self {
            of: classes.iter().zip(backlogs).map(line).collect(),
            by_age: by_age && classes.len() > 1,
            first_replay,
        };
        (lines, setup)
    }

    /// The class whose turn it is.
    #[inline]
    pub fn next_class(&self) -> Option<usize> {
        if self.by_age {
            return self.oldest_class();
        }
        let is_waiting = |line: &Line| line.size() > 0 || line.has_unlisted();
        self.of.iter().position(is_waiting)
    }

    fn oldest_class(&self) -> Option<usize> {
        let mut oldest = None;
        let mut best = (true, f64::INFINITY);
        for (class, line) in self.of.iter().enumerate() {
            // Whoever heads a growing line came before everybody in the others.
            let rank = match line.first_arrival() {
                _ if line.has_unlisted() => (false, line.first_arrived),
                Some(arrived) => (true, arrived),
                None => continue,
            };
            if rank < best {
                (oldest, best) = (Some(class), rank);
            }
        }
        oldest
    }

    /// Takes the first customer of the class that [`Self::next_class`] named.
    #[inline(always)]
    pub fn take(&mut self, class: usize, sim: &mut Context) -> Job {
        match self.of[class].displaced.pop() {
            Some(job) => job,
            None => Job::new(self.take_newcomer(class, sim)),
        }
    }

    /// The same where nobody of the class is displaced. Returns when the customer arrived.
    #[inline(always)]
    pub fn take_newcomer(&mut self, class: usize, sim: &mut Context) -> f64 {
        match self.of[class].arrivals.pop_front() {
            Some(arrived) => arrived,
            None => self.take_unlisted(class, sim),
        }
    }

    /// Their order among the classes is drawn anew, from the same streams of arrivals.
    fn take_unlisted(&mut self, class: usize, sim: &mut Context) -> f64 {
        let line = &mut self.of[class];
        if line.backlog == Backlog::Counted {
            line.unlisted -= 1;
            line.changes += 1;
        }
        if self.by_age {
            let arrived = self.of[class].first_arrived;
            self.of
                .iter_mut()
                .for_each(|line| line.first_arrived -= arrived);
            self.of[class].first_arrived = sim.draw(self.first_replay + class);
        }
        sim.now()
    }

    /// The expected service of those who wait.
    #[inline]
    pub fn work(&self) -> f64 {
        let work = |line: &Line| line.size() as i64 as f64 * line.mean_service;
        self.of.iter().map(work).sum()
    }

    pub fn is_warm(&self) -> bool {
        self.of.iter().all(Line::is_warm)
    }

    pub fn shift_clock(&mut self, by: f64) {
        for line in &mut self.of {
            line.arrivals.iter_mut().for_each(|arrived| *arrived -= by);
            line.displaced
                .iter_mut()
                .for_each(|job| job.shift_clock(by));
        }
    }

    pub fn describe(&self, class: usize) -> String {
        match &self.of[class] {
            line if line.backlog == Backlog::Endless => "ever more".into(),
            line => (line.size() as u64 + line.unlisted).to_string(),
        }
    }
}
