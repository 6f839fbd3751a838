//! A state of the chain.

use super::items::Item;
use std::ops::Range;

/// The phase of a customer whose service has not begun.
pub const UNSTARTED: usize = usize::MAX - 1;
/// The phase of a waiting customer whose class is drawn only when it comes to the head of the queue.
pub const UNDRAWN: usize = usize::MAX;

#[derive(Clone, PartialEq)]
pub struct State {
    /// The phase of each arrival stream.
    pub phases: Vec<usize>,
    pub stations: Vec<Station>,
    /// In the order in which they were blocked.
    pub blocked: Vec<Blocked>,
    /// Whether all who join a station are tagged. Neither this field nor the next is encoded.
    pub tags_arrivals: bool,
    /// Why the tagged customer is gone, if it did not complete.
    pub loss: Option<Item>,
}

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Station {
    /// Sorted by class and phase.
    pub served: Queue,
    pub waiting: Queue,
    pub mode: Mode,
    /// The servers that the present shift lacks.
    pub off_duty: usize,
    /// At the first copy of a node with round-robin dispatch, the copy that got the last visit.
    pub turn: usize,
    /// The class that a polling server visits or has last visited, and how many more of it the visit may serve.
    pub polled: usize,
    pub quota: usize,
}

/// What the server of a station with vacations, a threshold, setup times or switchovers is doing.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mode {
    #[default]
    Working,
    /// It waits until enough customers are present.
    Dormant,
    /// Each of these has its phase.
    OnVacation(usize),
    SettingUp(usize),
    Switching(usize),
}

/// Customers in order, as runs of equal customers with their lengths.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Queue(pub Vec<(Customer, usize)>);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Customer {
    pub stage: usize,
    pub phase: usize,
    pub tag: Tag,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tag {
    None,
    Tagged,
    /// Tagged, and it has joined its station in this very transition.
    JustArrived,
}

/// A customer whose service has ended, and who stays on its server until the next station has room.
#[derive(Clone, Copy, PartialEq)]
pub struct Blocked {
    pub station: usize,
    pub stage: usize,
    pub next_station: usize,
    pub next_stage: usize,
    pub tag: Tag,
}

/// States with their rates, or their probabilities.
pub type Outcomes = Vec<(State, f64)>;

impl Customer {
    pub fn is_tagged(&self) -> bool {
        self.tag != Tag::None
    }
}

impl Queue {
    pub fn len(&self) -> usize {
        self.0.iter().map(|(_, count)| count).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The customers of some stages.
    pub fn count(&self, stages: &Range<usize>) -> usize {
        let own = self.0.iter().filter(|run| stages.contains(&run.0.stage));
        own.map(|(_, count)| count).sum()
    }

    /// Puts a customer before the run at this place.
    pub fn insert(&mut self, place: usize, customer: Customer) {
        self.0.insert(place, (customer, 1));
        self.merge_runs();
    }

    /// Adds a customer to a queue whose order means nothing, and which is therefore kept sorted.
    pub fn sort_in(&mut self, customer: Customer) {
        let place = self.0.partition_point(|(other, _)| *other < customer);
        self.insert(place, customer);
    }

    /// The place of the first run that is of this stage or a later one, in a queue that is ordered by priority.
    pub fn head_of(&self, stage: usize) -> usize {
        self.0.partition_point(|(other, _)| other.stage < stage)
    }

    /// Takes one customer out of the run at this place.
    pub fn take(&mut self, place: usize) -> Customer {
        let customer = self.0[place].0;
        self.0[place].1 -= 1;
        self.merge_runs();
        customer
    }

    pub fn merge_runs(&mut self) {
        self.0.retain(|&(_, count)| count > 0);
        self.0.dedup_by(|later, earlier| {
            earlier.1 += usize::from(later.0 == earlier.0) * later.1;
            later.0 == earlier.0
        });
    }
}

impl State {
    /// Notes that a customer with this tag leaves before its route is complete.
    pub fn lose(&mut self, tag: Tag, how: Item) {
        if tag != Tag::None {
            self.loss = Some(how);
        }
    }

    /// The servers of a station that blocked customers hold.
    pub fn held(&self, station: usize) -> usize {
        let blocked = self.blocked.iter();
        blocked.filter(|who| who.station == station).count()
    }

    pub fn present(&self, station: usize) -> usize {
        self.present_of(station, &(0..usize::MAX))
    }

    pub fn present_of(&self, station: usize, stages: &Range<usize>) -> usize {
        let (own, blocked) = (&self.stations[station], self.blocked.iter());
        let blocked = blocked.filter(|who| who.station == station && stages.contains(&who.stage));
        own.served.count(stages) + own.waiting.count(stages) + blocked.count()
    }
}
