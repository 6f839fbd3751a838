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
    pub jobs: VecDeque<Job>,
    pub endless: bool,
    mean_service: f64,
    /// When the first customer of an endless line arrived, beside those of the other ones.
    first_arrived: f64,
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
            jobs: VecDeque::new(),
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
        let is_waiting = |line: &Line| !line.jobs.is_empty() || line.endless;
        self.of.iter().position(is_waiting)
    }

    fn oldest_class(&self) -> Option<usize> {
        let mut oldest = None;
        let mut best = (true, f64::INFINITY);
        for (class, line) in self.of.iter().enumerate() {
            // Whoever heads an endless line came before everybody in the others.
            let rank = match line.jobs.front() {
                _ if line.endless => (false, line.first_arrived),
                Some(job) => (true, job.arrived),
                None => continue,
            };
            if rank < best {
                (oldest, best) = (Some(class), rank);
            }
        }
        oldest
    }

    /// Takes the first customer of the class that [`Self::next_class`] named.
    #[inline]
    pub fn take(&mut self, class: usize, sim: &mut Context) -> Job {
        match self.of[class].jobs.pop_front() {
            Some(job) => job,
            None => self.take_from_endless(class, sim),
        }
    }

    fn take_from_endless(&mut self, class: usize, sim: &mut Context) -> Job {
        if self.by_age {
            let arrived = self.of[class].first_arrived;
            self.of
                .iter_mut()
                .for_each(|line| line.first_arrived -= arrived);
            self.of[class].first_arrived = sim.draw(self.first_replay + class);
        }
        Job::new(sim.now())
    }

    /// The expected service of those who wait.
    #[inline]
    pub fn work(&self) -> f64 {
        let work = |line: &Line| line.jobs.len() as f64 * line.mean_service;
        self.of.iter().map(work).sum()
    }

    pub fn shift_clock(&mut self, by: f64) {
        for line in &mut self.of {
            line.jobs.iter_mut().for_each(|job| job.shift_clock(by));
        }
    }

    pub fn describe(&self, class: usize) -> String {
        match &self.of[class] {
            line if line.endless => "ever more".into(),
            line => line.jobs.len().to_string(),
        }
    }
}
