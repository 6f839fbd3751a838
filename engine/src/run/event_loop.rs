//! The loop that fires timers. It is compiled for each process, behind a type that hides which.

use super::watch::Watch;
use crate::{Context, Counts, Process, Timer};
use std::any::Any;

/// An event this share after a stop is due at it but for rounding.
const ROUNDING: f64 = 1e-12;

/// Why the loop stopped.
#[derive(Clone, Copy, PartialEq)]
pub enum Pause {
    Regenerated,
    ReachedTime,
    /// A replication has seen all that it must.
    Settled,
    OutOfEvents,
    NothingScheduled,
    Failed,
}

/// What the loop runs to.
pub enum Until<'a> {
    /// The first regeneration past these counts.
    Regeneration(Counts),
    /// This time since the start of the process, with the events that are due then.
    Time(f64),
    /// The same, which may be infinite, unless the watch ends the replication before.
    Watched(f64, &'a mut Watch),
}

/// Hides the type of a process. The call is dynamic once a block; events inside it are not.
pub trait AnyProcess: Process + Any + Send + Sync {
    fn duplicate(&self) -> Box<dyn AnyProcess>;

    /// Makes it like the one that it is a duplicate of, in the memory that it has.
    fn restore(&mut self, original: &dyn AnyProcess);

    /// Fires timers `until`, but stops once `most_events` have been counted.
    fn advance(&mut self, sim: &mut Context, until: Until, most_events: u64) -> Pause;

    /// Fires one timer, and describes it.
    fn step(&mut self, sim: &mut Context) -> (Pause, String);
}

impl<P: Process + Clone + Send + Sync + 'static> AnyProcess for P {
    fn duplicate(&self) -> Box<dyn AnyProcess> {
        Box::new(self.clone())
    }

    fn restore(&mut self, original: &dyn AnyProcess) {
        let original = (original as &dyn Any).downcast_ref();
        self.clone_from(original.expect("a duplicate has the type of its original"));
    }

    fn advance(&mut self, sim: &mut Context, until: Until, most_events: u64) -> Pause {
        let (end, mut watch) = match until {
            Until::Regeneration(goal) => {
                return fire_timers(self, sim, goal, most_events, |process, sim| {
                    process.run_alone(sim);
                    fire_within_clock_limit(process, sim, &mut next_timer)
                });
            }
            Until::Time(end) => (end, None),
            Until::Watched(end, watch) => (end, Some(watch)),
        };
        let mut next = |_: &P, sim: &mut Context| next_timer_by(end, watch.as_deref_mut(), sim);
        let fire = |process: &mut P, sim: &mut _| fire_within_clock_limit(process, sim, &mut next);
        fire_timers(self, sim, Counts::ENDLESS, most_events, fire)
    }

    fn step(&mut self, sim: &mut Context) -> (Pause, String) {
        let mut event = String::new();
        let mut next = |process: &P, sim: &mut Context| {
            next_timer(process, sim)
                .inspect(|&(timer, _)| event = process.describe_timer(Timer(timer)))
        };
        let fire = |process: &mut P, sim: &mut _| fire_within_clock_limit(process, sim, &mut next);
        let pause = fire_timers(self, sim, Counts::ENDLESS, sim.counts.events + 1, fire);
        (pause, self.take_account().unwrap_or(event))
    }
}

type Next = Result<(usize, f64), Pause>;

#[inline(always)]
fn next_timer<P>(_: &P, sim: &mut Context) -> Next {
    Ok(sim.calendar.pop_even_if_idle())
}

/// If no timer is due by `end`, moves the clock there instead.
#[inline(always)]
fn next_timer_by(end: f64, mut watch: Option<&mut Watch>, sim: &mut Context) -> Next {
    let mut slack = sim.calendar.tie_window();
    if let Some(watch) = &mut watch {
        if watch.look(sim) {
            return Err(Pause::Settled);
        }
        slack += ROUNDING * end;
    }
    let on_the_clock = end - sim.clock_origin;
    let (timer, time) = sim.calendar.pop_even_if_idle();
    if time <= on_the_clock + slack {
        return Ok((timer, time));
    } else if time.is_finite() {
        sim.calendar.set(timer, time);
    }
    if let Some(watch) = watch {
        watch.quiet_until =
            (sim.clock_origin + time - sim.calendar.tie_window()) * (1.0 - 2.0 * ROUNDING);
    }
    sim.now = sim.now.max(on_the_clock);
    Err(Pause::ReachedTime)
}

fn fire_timers<P: Process>(
    process: &mut P,
    sim: &mut Context,
    goal: Counts,
    most_events: u64,
    mut fire: impl FnMut(&mut P, &mut Context) -> Next,
) -> Pause {
    sim.goal = goal;
    sim.pause_at = if sim.failure.is_none() {
        most_events
    } else {
        0
    };
    loop {
        match fire(process, sim) {
            Err(pause) => return pause,
            Ok((_, f64::INFINITY)) => return Pause::NothingScheduled,
            Ok((timer, time)) => {
                sim.now = time;
                process.shift_clock(time);
                sim.restart_clock(process.stored_customers());
                sim.calendar.set(timer, 0.0);
            }
        }
    }
}

/// Returns the first timer past the limit. Nothing rare is called in here: once the process or the
/// context is passed on, the compiler reads their fields anew after every store.
#[inline(never)]
fn fire_within_clock_limit<P: Process>(
    process: &mut P,
    sim: &mut Context,
    next: &mut impl FnMut(&P, &mut Context) -> Next,
) -> Next {
    while sim.counts.events < sim.pause_at {
        let (timer, time) = next(process, sim)?;
        if time > sim.clock_limit {
            return Ok((timer, time));
        }
        sim.now = time;
        if sim.controlled {
            sim.backlog = process.backlog();
        }
        sim.counts.events += 1;
        process.on_timer(Timer(timer), sim);
    }
    Err(match sim.pause_at {
        _ if sim.failure.is_some() => Pause::Failed,
        0 => Pause::Regenerated,
        _ => Pause::OutOfEvents,
    })
}
