//! The way of one customer through such a station. It is the last in its line: who comes later is
//! left out, unless it overtakes.

use super::instants::Fate;
use super::layout::{Order, State, Station};
use super::moves::Go;
use crate::solvers::phases::{Cause, positive};
use crate::{Destination, Passage, Solved};

/// Starts that are less likely than this share of the chance to wait are left out.
const NEGLIGIBLE: f64 = 1e-20;

/// Where the way ends.
#[derive(Clone, Copy, PartialEq)]
pub enum End {
    /// As service starts, or the customer gives up.
    LeavingTheQueue,
    /// As service starts, or ends, for those who get that far.
    Start,
    Departure,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Place {
    Waiting(State),
    /// In this phase.
    Served(usize),
}

pub struct Tagged<'a> {
    station: &'a Station<'a>,
    class: usize,
    /// The classes that may overtake it, each with the most that wait in a listed state.
    overtakers: Vec<i64>,
    /// The states just after it is admitted, with their probabilities.
    starts: Vec<(State, f64)>,
}

impl<'a> Tagged<'a> {
    /// One that has no starts, and that any number may overtake.
    pub fn without_limits(station: &'a Station<'a>, class: usize) -> Self {
        let better = if station.order == Order::ByClass {
            class
        } else {
            0
        };
        Self {
            station,
            class,
            overtakers: vec![i64::MAX; better],
            starts: Vec::new(),
        }
    }

    pub fn overtaking_classes(&self) -> usize {
        self.overtakers.len()
    }

    /// Tells `enter` each state just after such a customer is admitted, with the rate of that.
    pub fn admissions(&self, state: &[i64], enter: &mut dyn FnMut(State, f64)) {
        let (station, class) = (self.station, self.class);
        station.arrivals(state, class, &mut |_, _, _| {}, &mut |found, rate| {
            if station.fate(found, class) != Fate::Blocked {
                for (next, share) in station.joined(found, class) {
                    enter(self.pruned(next), rate * share);
                }
            }
        });
    }

    pub fn new(station: &'a Station<'a>, class: usize, states: &[(State, f64)]) -> Self {
        let longest = |other: usize| {
            states
                .iter()
                .map(|(state, _)| state[station.kinds[other].waiting])
                .max()
                .unwrap_or(0)
        };
        let mut tagged = Self::without_limits(station, class);
        tagged.overtakers = (0..tagged.overtakers.len()).map(longest).collect();
        let mut starts = Vec::new();
        for (state, mass) in states {
            tagged.admissions(state, &mut |next, rate| starts.push((next, mass * rate)));
        }
        let admitted: f64 = starts.iter().map(|(_, weight)| weight).sum();
        starts
            .iter_mut()
            .for_each(|(_, weight)| *weight /= admitted);
        tagged.starts = starts;
        let least = NEGLIGIBLE * tagged.share_that_sets_out(End::Start);
        tagged.starts.retain(|(_, share)| *share > least);
        tagged
    }

    /// The share of customers whose way to an end takes any time.
    pub fn share_that_sets_out(&self, end: End) -> f64 {
        let starts = self.starts.iter();
        let setting_out =
            starts.filter(|(state, _)| end == End::Departure || !self.has_started(state));
        setting_out.map(|(_, share)| share).sum()
    }

    /// Without what can no longer touch the customer.
    fn pruned(&self, mut state: State) -> State {
        for (class, kind) in self
            .station
            .kinds
            .iter()
            .enumerate()
            .skip(self.overtakers.len())
        {
            state[kind.arrival_phase] = 0;
            if self.station.order == Order::ByClass && class > self.class {
                (state[kind.waiting], state[kind.held]) = (0, 0);
            }
        }
        state
    }

    fn has_started(&self, state: &[i64]) -> bool {
        match self.station.order {
            Order::ByClass => state[self.station.line_of(self.class)] == 0,
            _ => self.station.all_waiting(state) == 0,
        }
    }

    /// Where it is in a state, with the chances of that; `None` for the end of its way.
    pub fn places(&self, state: State, end: End) -> Vec<(Option<Place>, f64)> {
        let phases = positive(&self.station.kinds[self.class].service.start);
        match end {
            _ if !self.has_started(&state) => vec![(Some(Place::Waiting(state)), 1.0)],
            End::Departure => phases
                .map(|(phase, share)| (Some(Place::Served(phase)), share))
                .collect(),
            _ => vec![(None, 1.0)],
        }
    }

    pub fn passage(&self, end: End) -> Solved<Passage> {
        let mut starts = Vec::new();
        for (state, weight) in &self.starts {
            let places = self.places(state.clone(), end).into_iter();
            starts.extend(places.filter_map(|(place, share)| Some((place?, weight * share))));
        }
        Passage::new(starts, |place, go| {
            self.steps(place, end, &mut |next, rate, _| go(next, rate))
        })
    }

    /// Where it goes from a place.
    pub fn steps(
        &self,
        place: &Place,
        end: End,
        go: &mut dyn FnMut(Destination<Place>, f64, Cause),
    ) {
        let kind = &self.station.kinds[self.class];
        match place {
            Place::Served(phase) => {
                for (to, rate) in positive(&kind.service.rates[*phase]) {
                    go(Destination::Plain(Place::Served(to)), rate, Cause::Phase);
                }
                go(
                    Destination::Absorbed,
                    kind.service.exits[*phase],
                    Cause::Event,
                );
            }
            Place::Waiting(state) => {
                let giving_up = match end {
                    End::LeavingTheQueue => Destination::Absorbed,
                    _ => Destination::Lost,
                };
                go(giving_up, kind.impatience, Cause::Event);
                self.moves(state, &mut |next, rate, cause| {
                    for (place, share) in self.places(next, end) {
                        go(
                            place.map_or(Destination::Absorbed, Destination::Plain),
                            rate * share,
                            cause,
                        );
                    }
                });
            }
        }
    }

    fn moves(&self, state: &[i64], go: Go) {
        let station = self.station;
        let is_listed = |next: &State| {
            self.overtakers
                .iter()
                .zip(&station.kinds)
                .all(|(most, kind)| next[kind.waiting] <= *most)
        };
        let go = &mut |next: State, rate: f64, cause: Cause| {
            if is_listed(&next) {
                go(self.pruned(next), rate, cause);
            }
        };
        for class in 0..station.kinds.len() {
            if class < self.overtakers.len() {
                station.arrivals(state, class, go, &mut |_, _| {});
            }
            let is_its_line = class == self.class || station.order == Order::Listed;
            station.abandonments(state, class, is_its_line.into(), go);
        }
        station.progress(state, go);
    }
}
