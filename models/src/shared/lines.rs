//! The waiting lines of the classes.
//!
//! The line of an overloaded class grows for ever. It is simulated as what it becomes, a line
//! without end: that takes no memory and has no start-up bias.

use super::job::Job;
use crate::Class;
use regenq_engine::{Context, Setup};
use std::collections::VecDeque;

#[derive(Clone)]
pub struct Line {
    /// When those who have never left the line arrived. Nothing else is known of them yet.
    pub arrivals: VecDeque<f64>,
    /// Those who were put back at its head; the last here is the first in line.
    pub displaced: Vec<Job>,
    pub endless: bool,
    mean_service: f64,
    /// When the first customer of an endless line arrived, beside those of the other ones.
    first_arrived: f64,
}

impl Line {
    /// The customers that wait, not counting the endless ones.
    #[inline]
    pub fn size(&self) -> usize {
        self.arrivals.len() + self.displaced.len()
    }

    #[inline]
    pub fn join(&mut self, now: f64) {
        if !self.endless {
            self.arrivals.push_back(now);
        }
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
        endless: &[bool],
        by_age: bool,
        mut setup: Setup,
        first_replay: usize,
    ) -> (Self, Setup) {
        let line = |(class, &endless): (&Class, &bool)| Line {
            arrivals: VecDeque::new(),
            displaced: Vec::new(),
            endless,
            mean_service: class.service.mean(),
            first_arrived: 0.0,
        };
        if by_age && endless.contains(&true) {
            for class in classes {
                setup = setup.arrivals(class.arrival.clone());
            }
        }
        let lines = Self {
            of: classes.iter().zip(endless).map(line).collect(),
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
        let is_waiting = |line: &Line| line.size() > 0 || line.endless;
        self.of.iter().position(is_waiting)
    }

    fn oldest_class(&self) -> Option<usize> {
        let mut oldest = None;
        let mut best = (true, f64::INFINITY);
        for (class, line) in self.of.iter().enumerate() {
            // Whoever heads an endless line came before everybody in the others.
            let rank = match line.first_arrival() {
                _ if line.endless => (false, line.first_arrived),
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
            None => self.take_from_endless(class, sim),
        }
    }

    fn take_from_endless(&mut self, class: usize, sim: &mut Context) -> f64 {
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
            line if line.endless => "ever more".into(),
            line => line.size().to_string(),
        }
    }
}
