//! What a model tells splitting about the way to a rare event.
//!
//! Any guide gives an estimate without bias. A poor one gives a wide interval, or a narrow one that
//! has missed the likeliest way.

use crate::target::Race;
use crate::{Query, Summary};
use std::sync::Arc;

/// What is rare.
pub struct Aim<'a> {
    /// The name of its series; empty for a race.
    pub series: &'a str,
    /// What is asked of that.
    pub summary: Summary,
    /// The race whose goal it is, if any.
    pub race: Option<&'a Race>,
}

/// What a guide may look at. None of it is drawn ahead, since a copy draws that anew.
#[derive(Clone, Copy, Default)]
pub struct View<'a> {
    /// The values of the guide's levels.
    pub levels: &'a [f64],
    /// The variables of a process that has such.
    pub state: &'a [i64],
    /// How long those present have been delayed, oldest first: those who are not delayed now...
    pub served: &'a [f64],
    /// ...and those who are.
    pub delayed: &'a [f64],
    /// The delay that is as rare as one more customer ahead.
    pub spacing: f64,
}

/// Whose delays grow, of the customers that the rare series is about.
#[derive(Clone, Copy, PartialEq)]
pub enum Delayed {
    /// That of everybody present.
    All,
    /// Those of the youngest, as many as the guide's first level says.
    Youngest,
}

/// A number that grows as the rare event comes nearer. Only its order matters.
#[derive(Clone)]
pub struct Guide {
    pub(crate) levels: Vec<Query>,
    pub(crate) delayed: Option<Delayed>,
    pub(crate) importance: Arc<dyn Fn(&View) -> f64 + Send + Sync>,
}

impl Guide {
    /// Where `importance` is not a number, the last one holds on.
    pub fn new(
        levels: Vec<Query>,
        importance: impl Fn(&View) -> f64 + Send + Sync + 'static,
    ) -> Self {
        Self {
            levels,
            delayed: None,
            importance: Arc::new(importance),
        }
    }

    /// The same, with delays in its view.
    pub fn following(mut self, delayed: Delayed) -> Self {
        self.delayed = Some(delayed);
        self
    }
}

/// One move on the way to a rare event.
#[derive(Clone, Copy)]
pub struct Leap {
    /// The reward that may be expected once it is made.
    pub worth: f64,
    /// The reward that comes through it, per unit time or per replication.
    pub flow: f64,
}

/// The ways to a rare event, by which a run can tell whether it has missed one.
pub trait Routes: Send + Sync {
    /// Shows `visit` each state, with the values of these levels, and the moves out of it.
    fn visit(&self, levels: &[Query], visit: &mut dyn FnMut(&View, &[Leap]));

    /// Whether they are all the ways.
    fn are_complete(&self) -> bool;
}

/// What is known of the way to one rare event.
#[derive(Clone, Default)]
pub struct Advice {
    /// The most promising comes first.
    pub guides: Vec<Guide>,
    /// If they are known.
    pub routes: Option<Arc<dyn Routes>>,
}

/// It is asked only once an event has turned out to be rare.
pub type Advisor = Arc<dyn Fn(&Aim) -> Advice + Send + Sync>;
