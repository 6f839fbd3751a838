//! Which moments heavy tails leave finite.

use crate::Class;
use regenq_engine::Arrival;

/// The orders from which moments are infinite, for the kinds of time that one class meets.
#[derive(Clone, Copy)]
pub struct Tails {
    /// A customer's own service, with its breaks.
    pub own: f64,
    /// The stretches during which an unlimited queue builds up.
    pub queue: f64,
    /// A wait in a line of limited length.
    pub delay: f64,
    /// The gaps between the class's own arrivals.
    pub own_gaps: f64,
    /// Anything else that makes a cycle long.
    pub cycle: f64,
    /// Whether some service has finite moments that a run of any usual length still misses.
    pub is_wild: bool,
}

impl Tails {
    /// The tails of one class among `classes`, if no queue can build up.
    pub fn without_queue(class: &Class, classes: &[Class]) -> Self {
        let others = classes.iter().filter(|other| other.name != class.name);
        Self {
            own: class.service.tail_index(),
            queue: f64::INFINITY,
            delay: f64::INFINITY,
            own_gaps: gap_tail(class),
            cycle: others.map(gap_tail).fold(service_tail(classes), f64::min),
            is_wild: classes.iter().any(is_wild),
        }
    }
}

/// The heaviest tail among the service times of classes that arrive.
pub fn service_tail(classes: &[Class]) -> f64 {
    let present = classes.iter().filter(|class| class.rate() > 0.0);
    present.fold(f64::INFINITY, |tail, class| {
        tail.min(class.service.tail_index())
    })
}

/// Delays rest on the mean square of the service; this is the variability of that square.
fn is_wild(class: &Class) -> bool {
    let square = class.service.moment(2);
    class.rate() > 0.0
        && (1000.0..f64::INFINITY).contains(&(class.service.moment(4) / (square * square)))
}

fn gap_tail(class: &Class) -> f64 {
    match &class.arrival {
        Arrival::Renewal(gaps) => gaps.tail_index(),
        _ => f64::INFINITY,
    }
}
