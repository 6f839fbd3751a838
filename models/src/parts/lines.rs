//! The waiting lines of all classes, and whose turn it is.

use super::Customer;
use super::class::Class;
use super::discipline::{Order, Ranking};
use super::line::Line;
use crate::purpose::Backlog;
use regenq_engine::{Context, RandomSource, Setup};

#[derive(Clone)]
pub struct Lines {
    pub of: Vec<Line>,
    pub order: Order,
    /// By class, where unlisted customers are served in order of arrival.
    replays: Vec<Replay>,
}

/// The arrivals of unlisted customers, drawn anew to put the classes in order.
#[derive(Clone)]
struct Replay {
    gaps: RandomSource,
    /// When the first of them arrived, beside those of the other lines.
    first_arrived: f64,
}

impl Lines {
    pub fn new(classes: &[Class], backlogs: &[Backlog], order: Order, setup: &mut Setup) -> Self {
        let line = |class: usize| Line::new(class, backlogs[class], classes[class].service.mean());
        let mut replays = Vec::new();
        if matches!(order, Order::Arrival)
            && backlogs.iter().any(|&backlog| backlog != Backlog::Listed)
        {
            let replay = |class: &Class| Replay {
                gaps: setup.add_gaps(&class.arrival),
                first_arrived: 0.0,
            };
            replays.extend(classes.iter().map(replay));
        }
        Self {
            of: (0..classes.len()).map(line).collect(),
            order: match order {
                Order::Arrival if classes.len() == 1 => Order::Class,
                other => other,
            },
            replays,
        }
    }

    /// The class whose turn it is.
    #[inline(always)]
    pub fn next_class(&self) -> Option<usize> {
        match self.order {
            Order::Class => self.of.iter().position(|line| !line.is_empty()),
            Order::Arrival => self.oldest_class(),
            Order::Rank(ranking) => self.best_ranked_class(ranking),
        }
    }

    #[inline(never)]
    fn oldest_class(&self) -> Option<usize> {
        let mut oldest = None;
        let mut best = (true, f64::INFINITY);
        for (class, line) in self.of.iter().enumerate() {
            // Whoever heads a growing line came before everybody in the others.
            let rank = match line.first_arrival() {
                _ if line.has_unlisted() => (false, self.replays[class].first_arrived),
                Some(arrived) => (true, arrived),
                None => continue,
            };
            if rank < best {
                (oldest, best) = (Some(class), rank);
            }
        }
        oldest
    }

    #[inline(never)]
    fn best_ranked_class(&self, ranking: Ranking) -> Option<usize> {
        let heads = self.of.iter().filter_map(Line::first_record);
        let best = heads.reduce(|best, other| match ranking.precedes(other, best) {
            true => other,
            false => best,
        });
        best.map(|customer| customer.class)
    }

    /// Takes the first customer of the class that [`Self::next_class`] named.
    #[inline(always)]
    pub fn take(&mut self, class: usize, sim: &mut Context) -> Customer {
        match self.of[class].take_record() {
            Some(customer) => customer,
            None => self.take_newcomer(class, sim),
        }
    }

    /// The same where nobody of the class is displaced or ranked.
    #[inline(always)]
    pub fn take_newcomer(&mut self, class: usize, sim: &mut Context) -> Customer {
        if let Some(customer) = self.of[class].take_newcomer() {
            return customer;
        }
        self.of[class].take_unlisted();
        if let Order::Arrival = self.order {
            let arrived = self.replays[class].first_arrived;
            self.replays
                .iter_mut()
                .for_each(|replay| replay.first_arrived -= arrived);
            self.replays[class].first_arrived = self.replays[class].gaps.draw(sim);
        }
        Customer::new(class, sim.now())
    }

    /// The expected service of those who wait.
    #[inline]
    pub fn work(&self) -> f64 {
        self.of.iter().map(Line::work).sum()
    }

    pub fn is_warm(&self) -> bool {
        self.of.iter().all(Line::is_warm)
    }

    pub fn shift_clock(&mut self, by: f64) {
        self.of.iter_mut().for_each(|line| line.shift_clock(by));
    }
}
