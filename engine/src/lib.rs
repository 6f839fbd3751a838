//! A discrete-event engine whose runs end in confidence intervals.
//!
//! You write a [`Process`]: what happens when each of its timers fires. The engine owns the
//! clock, the random streams, the statistics and the threads. Here is a whole M/M/1 queue:
//!
//! ```
//! use regenq_engine::{Context, Distribution, Experiment, Process, Setup, Simulator, Target};
//! use std::collections::VecDeque;
//!
//! // These number both the timers and the sources of randomness.
//! const SERVICE: usize = 0;
//! const ARRIVAL: usize = 1;
//! const SOJOURN: usize = 0;
//!
//! #[derive(Clone, Default)]
//! struct Queue {
//!     arrival_times: VecDeque<f64>,
//! }
//!
//! impl Process for Queue {
//!     fn start(&mut self, sim: &mut Context) {
//!         sim.schedule_drawn(ARRIVAL, ARRIVAL);
//!     }
//!
//!     fn fire(&mut self, timer: usize, sim: &mut Context) {
//!         if timer == ARRIVAL {
//!             sim.count_customer();
//!             self.arrival_times.push_back(sim.now());
//!             sim.schedule_drawn(ARRIVAL, ARRIVAL);
//!         } else if let Some(arrived) = self.arrival_times.pop_front() {
//!             sim.observe(SOJOURN, sim.now() - arrived);
//!         }
//!         if self.arrival_times.is_empty() {
//!             sim.regenerate();
//!         } else if !sim.is_scheduled(SERVICE) {
//!             sim.schedule_drawn(SERVICE, SERVICE);
//!         }
//!     }
//!
//!     fn shift_clock(&mut self, by: f64) {
//!         self.arrival_times.iter_mut().for_each(|time| *time -= by);
//!     }
//! }
//!
//! let setup = Setup::new(2)
//!     .source(Distribution::exponential(1.0)?)
//!     .source(Distribution::exponential(2.0)?);
//! let simulator = Simulator::new(setup, Queue::default());
//! let outcome = Experiment::new(simulator, vec![Target::mean(SOJOURN)]).run()?;
//!
//! let sojourn = outcome.estimates[0].as_ref().expect("customers were served");
//! assert!((sojourn.value - 2.0).abs() < 0.04);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Guarantees
//!
//! - Timers due at the same instant fire in the order of their numbers: see [`Calendar`].
//! - One seed gives the same bits on any number of threads or machines.
//! - Memory does not grow with the length of a run.

mod arrival;
mod calendar;
mod context;
mod distribution;
#[doc(hidden)]
pub mod internal;
mod process;
mod recorder;
mod run;
mod source;
mod statistics;
mod target;

pub use arrival::{Arrival, MarkovArrivals};
pub use calendar::Calendar;
pub use context::Context;
pub use distribution::{Distribution, InvalidParameter, PhaseType};
pub use process::{Process, Setup};
pub use run::{
    Chunk, ChunkResult, Counts, Experiment, Length, Options, Outcome, RunError, Simulator, Step,
    Walk, Workers,
};
pub use statistics::{Estimate, IntervalKind, RatioEstimator, Snapshot};
pub use target::{Averaging, Comparison, Query, Summary, Target};
