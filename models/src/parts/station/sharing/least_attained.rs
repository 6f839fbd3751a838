//! Least attained service first.
//!
//! Nobody ever has had more service than an earlier arrival. So the customers form groups in order
//! of arrival: the newest run at full speed, the next shares what is left, and the others wait.

use super::group::Group;
use crate::parts::Customer;
use crate::parts::pool::Turn;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone)]
pub struct LeastAttained {
    servers: usize,
    classes: usize,
    records: Vec<Customer>,
    free_records: Vec<usize>,
    /// The groups at full speed, the oldest first.
    runners: BTreeMap<u64, Runner>,
    /// When each of those next loses a member, with its key as the ticket.
    finishes: BTreeSet<Turn>,
    /// Their customers in all, and by class.
    running: usize,
    running_by_class: Vec<u32>,
    /// The other groups with their keys, the newest last.
    behind: Vec<(u64, Group)>,
    updated: f64,
}

/// A group at full speed. What it has attained is that of the time `since`.
#[derive(Clone)]
struct Runner {
    group: Group,
    since: f64,
    finish: Turn,
}

impl LeastAttained {
    pub fn new(servers: usize, classes: usize) -> Self {
        Self {
            servers,
            classes,
            records: Vec::new(),
            free_records: Vec::new(),
            runners: BTreeMap::new(),
            finishes: BTreeSet::new(),
            running: 0,
            running_by_class: vec![0; classes],
            behind: Vec::new(),
            updated: 0.0,
        }
    }

    pub fn join(&mut self, customer: Customer, ticket: u64, now: f64) {
        self.advance(now);
        let place = self.free_records.pop().unwrap_or(self.records.len());
        match self.records.get_mut(place) {
            Some(record) => *record = customer,
            None => self.records.push(customer),
        }
        self.run(
            ticket,
            Group::of(&customer, (ticket, place), self.classes, now),
        );
        self.settle();
    }

    pub fn take_finished(&mut self, now: f64) -> Option<Customer> {
        self.advance(now);
        let [of_runner, of_sharer] = self.until_departures();
        let (key, mut group) = match of_runner <= of_sharer {
            true => self.stop_running(self.finishes.first()?.ticket)?,
            false => self.behind.pop()?,
        };
        let place = group.finish_one(&mut self.records, now)?;
        match group.len() {
            0 => {}
            _ if of_runner <= of_sharer => self.run(key, group),
            _ => self.behind.push((key, group)),
        }
        self.settle();
        self.free_records.push(place);
        Some(self.records[place])
    }

    /// Joins the two groups that are due to meet.
    pub fn catch_up(&mut self, now: f64) {
        self.advance(now);
        let [of_runner, of_sharer] = self.until_meetings();
        self.merge(of_runner <= of_sharer);
        self.settle();
    }

    pub fn until_departure(&self) -> f64 {
        self.until_departures()
            .into_iter()
            .fold(f64::INFINITY, f64::min)
    }

    pub fn until_caught_up(&self) -> f64 {
        self.until_meetings()
            .into_iter()
            .fold(f64::INFINITY, f64::min)
    }

    /// The servers' worth of service that goes to one of several classes.
    pub fn service_of(&self, class: usize) -> f64 {
        let sharing = self
            .behind
            .last()
            .map_or(0, |(_, group)| group.by_class[class]);
        f64::from(self.running_by_class[class]) + self.shared_speed() * f64::from(sharing)
    }

    /// That of the group which gets what the runners leave.
    fn shared_speed(&self) -> f64 {
        let spare = self.servers.saturating_sub(self.running) as f64;
        self.behind
            .last()
            .map_or(0.0, |(_, group)| spare / group.len() as f64)
    }

    fn advance(&mut self, now: f64) {
        let progress = self.shared_speed() * (now - self.updated);
        if let Some((_, group)) = self.behind.last_mut() {
            group.attained += progress;
        }
        self.updated = now;
    }

    /// Until a runner finishes, and until one who shares does.
    fn until_departures(&self) -> [f64; 2] {
        let of_runner = self
            .finishes
            .first()
            .map(|finish| time_for(finish.rank() - self.updated, 1.0));
        let of_sharer = self
            .behind
            .last()
            .map(|(_, group)| time_for(group.least_left(), self.shared_speed()));
        [of_runner, of_sharer].map(|time| time.unwrap_or(f64::INFINITY))
    }

    /// Until the oldest runner reaches those who share, and until they reach the next group.
    fn until_meetings(&self) -> [f64; 2] {
        let Some(((_, sharers), waiting)) = self.behind.split_last() else {
            return [f64::INFINITY; 2];
        };
        let speed = self.shared_speed();
        let of_runner = self.runners.values().next().map(|oldest| {
            let attained = oldest.group.attained + (self.updated - oldest.since);
            time_for(sharers.attained - attained, 1.0 - speed)
        });
        let of_sharer = waiting
            .last()
            .map(|(_, next)| time_for(next.attained - sharers.attained, speed));
        [of_runner, of_sharer].map(|time| time.unwrap_or(f64::INFINITY))
    }

    /// Hands out the servers, after any one change.
    fn settle(&mut self) {
        let now = self.updated;
        while self.running > self.servers
            && let Some((key, mut group)) = self.stop_oldest_runner()
        {
            if let Some((_, former)) = self.behind.last_mut() {
                former.set_served(false, now);
            }
            group.was_slowed = true;
            self.behind.push((key, group));
        }
        loop {
            let fits = |(_, group): &mut (u64, Group)| self.running + group.len() <= self.servers;
            if let Some((key, group)) = self.behind.pop_if(fits) {
                self.run(key, group);
            } else if let Some(due) = self.until_meetings().iter().position(|&time| time == 0.0) {
                self.merge(due == 0);
            } else {
                break;
            }
        }
        let is_served = self.running < self.servers;
        if let Some((_, group)) = self.behind.last_mut() {
            group.set_served(is_served, now);
        }
    }

    fn merge(&mut self, is_of_runner: bool) {
        let newer = if is_of_runner {
            self.stop_oldest_runner()
        } else {
            self.behind.pop()
        };
        if let (Some((_, newer)), Some((_, older))) = (newer, self.behind.last_mut()) {
            older.absorb(newer, &mut self.records);
        }
    }

    fn run(&mut self, key: u64, mut group: Group) {
        let since = self.updated;
        group.set_served(true, since);
        self.running += group.len();
        for (all, own) in self.running_by_class.iter_mut().zip(&group.by_class) {
            *all += own;
        }
        let finish = Turn::new(since + group.least_left(), key);
        self.finishes.insert(finish);
        self.runners.insert(
            key,
            Runner {
                group,
                since,
                finish,
            },
        );
    }

    fn stop_oldest_runner(&mut self) -> Option<(u64, Group)> {
        self.stop_running(*self.runners.keys().next()?)
    }

    fn stop_running(&mut self, key: u64) -> Option<(u64, Group)> {
        let Runner {
            mut group,
            since,
            finish,
        } = self.runners.remove(&key)?;
        self.finishes.remove(&finish);
        self.running -= group.len();
        for (all, own) in self.running_by_class.iter_mut().zip(&group.by_class) {
            *all -= own;
        }
        group.attained += self.updated - since;
        Some((key, group))
    }

    pub fn shift_clock(&mut self, by: f64) {
        self.updated -= by;
        self.records
            .iter_mut()
            .for_each(|customer| customer.shift_clock(by));
        self.behind
            .iter_mut()
            .for_each(|(_, group)| group.shift_clock(by));
        for (&key, runner) in &mut self.runners {
            runner.group.shift_clock(by);
            runner.since -= by;
            runner.finish = Turn::new(runner.finish.rank() - by, key);
        }
        self.finishes = self.runners.values().map(|runner| runner.finish).collect();
    }
}

fn time_for(service: f64, speed: f64) -> f64 {
    if service <= 0.0 { 0.0 } else { service / speed }
}
