//! The tagged customer of a state: choosing it, and finding it again.

use super::state::{Customer, Queue, State, Station, Tag, UNSTARTED};
use super::subnetwork::Subnetwork;
use regenq_models::multiserver::Discipline;

/// Where the tagged customer is.
pub struct Position {
    pub station: usize,
    pub stage: usize,
    pub has_begun: bool,
    pub has_just_arrived: bool,
}

impl Station {
    fn runs(&mut self) -> impl Iterator<Item = &mut (Customer, usize)> {
        self.served.0.iter_mut().chain(&mut self.waiting.0)
    }

    /// Tags one customer of the run at a place among all runs, with so many of that run ahead of it.
    fn tag(&mut self, place: usize, ahead: usize) {
        let (runs, place) = match place.checked_sub(self.served.0.len()) {
            Some(place) => (&mut self.waiting.0, place),
            None => (&mut self.served.0, place),
        };
        let (customer, count) = runs[place];
        let tagged = Customer {
            tag: Tag::Tagged,
            ..customer
        };
        let parts = [
            (customer, ahead),
            (tagged, 1),
            (customer, count - 1 - ahead),
        ];
        runs.splice(place..=place, parts);
    }
}

impl Queue {
    /// Removes the customers of some stages who wait behind the tagged one; all of them, if that does not wait here.
    pub fn drop_those_behind(&mut self, is_dropped: impl Fn(usize) -> bool) {
        let place = self.0.iter().position(|run| run.0.is_tagged());
        let behind = self.0.split_off(place.map_or(0, |place| place + 1));
        self.0
            .extend(behind.into_iter().filter(|run| !is_dropped(run.0.stage)));
    }
}

impl State {
    /// Finds the tagged customer, if it is still there. From then on it has no longer just arrived.
    pub fn find_tagged(&mut self) -> Option<Position> {
        for (station, own) in self.stations.iter_mut().enumerate() {
            if let Some((customer, _)) = own.runs().find(|run| run.0.is_tagged()) {
                return Some(Position {
                    station,
                    stage: customer.stage,
                    has_begun: customer.phase != UNSTARTED,
                    has_just_arrived: std::mem::replace(&mut customer.tag, Tag::Tagged)
                        == Tag::JustArrived,
                });
            }
        }
        let blocked = self.blocked.iter().find(|who| who.tag != Tag::None)?;
        Some(Position {
            station: blocked.station,
            stage: blocked.stage,
            has_begun: true,
            has_just_arrived: false,
        })
    }
}

impl Subnetwork<'_> {
    /// For each customer who has just arrived at one of these stages, the state in which it alone is tagged.
    pub(super) fn each_arrival(&self, mut state: State, stages: &[usize]) -> Vec<State> {
        let mut arrivals = Vec::new();
        for (station, own) in state.stations.iter_mut().enumerate() {
            for (place, (customer, count)) in own.runs().enumerate() {
                if customer.is_tagged() && stages.contains(&customer.stage) {
                    arrivals.extend((0..*count).map(|ahead| (station, place, ahead)));
                }
                customer.tag = Tag::None;
            }
        }
        (state.tags_arrivals, state.loss) = (false, None);
        let alone = |(station, place, ahead): (usize, usize, usize)| {
            let mut state = state.clone();
            state.stations[station].tag(place, ahead);
            self.sort_runs(&mut state);
            state
        };
        arrivals.into_iter().map(alone).collect()
    }

    /// Queues whose order means nothing are kept sorted.
    fn sort_runs(&self, state: &mut State) {
        for (station, own) in state.stations.iter_mut().enumerate() {
            let discipline = self.node(station).discipline;
            own.served.0.sort_unstable();
            if discipline == Discipline::Random || discipline.shares() {
                own.waiting.0.sort_unstable();
            }
            own.served.merge_runs();
            own.waiting.merge_runs();
        }
    }
}
