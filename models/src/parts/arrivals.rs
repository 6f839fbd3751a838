//! The arrivals of some classes from outside.

use super::Customer;
use super::class::{Class, draw_companions};
use educe::Educe;
use regenq_engine::internal::redraw_timer;
use regenq_engine::{Arrival, Context, RandomSource, Setup, Timer, Timers};

/// A timer for each class. At one instant, the classes arrive in their order.
#[derive(Debug, Educe)]
#[educe(Clone(bound(false)))]
pub struct Arrivals {
    timers: Timers,
    gaps: Vec<RandomSource>,
    batches: Vec<Option<RandomSource>>,
    are_poisson: bool,
    /// The class of a renewal stream, if all the others are Poisson.
    only_renewal: Option<usize>,
}

impl Arrivals {
    /// Add these after the stations, so that a service which ends at the instant of an arrival
    /// makes room for it.
    pub fn new(classes: &[Class], setup: &mut Setup) -> Self {
        let gaps = classes
            .iter()
            .map(|class| setup.add_gaps(&class.arrival))
            .collect();
        Self::with_gaps(classes, gaps, setup)
    }

    pub(crate) fn with_gaps(classes: &[Class], gaps: Vec<RandomSource>, setup: &mut Setup) -> Self {
        let has_memory = |class: &usize| !classes[*class].arrival.is_poisson();
        let with_memory: Vec<usize> = (0..classes.len()).filter(has_memory).collect();
        Self {
            timers: setup.add_timers(classes.len()),
            gaps,
            batches: classes
                .iter()
                .map(|class| class.add_batches(setup))
                .collect(),
            are_poisson: with_memory.is_empty(),
            only_renewal: match with_memory[..] {
                [class] if matches!(classes[class].arrival, Arrival::Renewal(_)) => Some(class),
                _ => None,
            },
        }
    }

    /// Schedules the first arrival of each class.
    pub fn start(&self, sim: &mut Context) {
        for (class, &gaps) in self.gaps.iter().enumerate() {
            self.timers.of(class).set_drawn(gaps, sim);
        }
    }

    /// Draws anew the times to the next Poisson arrivals, in a copy that splitting has made.
    #[doc(hidden)]
    pub fn redraw(&self, sim: &mut Context) {
        for (class, &gaps) in self.gaps.iter().enumerate() {
            redraw_timer(self.timers.of(class), gaps, sim);
        }
    }

    pub(crate) fn gaps_of(&self, class: usize) -> RandomSource {
        self.gaps[class]
    }

    /// The class whose arrival a timer stands for, if any.
    #[inline(always)]
    pub fn class_of(&self, timer: Timer) -> Option<usize> {
        self.timers.owner_of(timer)
    }

    /// Counts and returns the customer that arrives now, and schedules the next of its class.
    #[inline(always)]
    pub fn arrive(&self, class: usize, sim: &mut Context) -> Customer {
        self.timers.of(class).set_drawn(self.gaps[class], sim);
        sim.count_customer();
        Customer::new(class, sim.now())
    }

    /// Counts and returns the number of those who come along with that customer, in its batch.
    #[inline]
    pub fn companions(&self, class: usize, sim: &mut Context) -> usize {
        let companions = draw_companions(self.batches[class], sim);
        (0..companions).for_each(|_| sim.count_customer());
        companions
    }

    /// Whether all streams are Poisson, so that a process may regenerate at any time.
    #[inline]
    pub fn are_poisson(&self) -> bool {
        self.are_poisson
    }

    /// Whether the streams forget their past as this class arrives, and only then.
    #[inline]
    pub fn renew_with(&self, class: usize) -> bool {
        self.only_renewal == Some(class)
    }

    /// Takes back both of these promises, for a process that has a memory of its own.
    pub(crate) fn never_renew(&mut self) {
        (self.are_poisson, self.only_renewal) = (false, None);
    }
}
