//! Data that a program hands over row by row. Beyond 2 MiB they are kept in a temporary file.

use super::estimation::Estimation;
use crate::{Fault, Results};
use regenq_engine::IntervalKind;
use regenq_engine::internal::{Entry, Layout, Observed};
use regenq_scenarios::internal::{Group, Log, Spool};

/// Independent cycles, each with a reward and a length.
///
/// ```
/// let mut cycles = regenq::Cycles::default();
/// cycles.push(3.0, 2.0)?;
/// cycles.push(9.0, 4.0)?;
/// let results = cycles.results("my data", "wait", 0.95, Default::default())?;
/// assert_eq!(results.rows().next().unwrap().estimate, Some(2.0));
/// # Ok::<(), regenq::Fault>(())
/// ```
#[derive(Clone, Debug)]
pub struct Cycles {
    /// The cycles, or the series that they are yet to be cut from.
    spool: Spool,
    regenerates_at: f64,
}

fn one_lane(layout: Layout) -> Spool {
    let mut spool = Spool::new(layout, layout != Layout::Cycles);
    spool.add_lane();
    spool
}

impl Default for Cycles {
    fn default() -> Self {
        Self {
            spool: one_lane(Layout::Cycles),
            regenerates_at: 0.0,
        }
    }
}

impl Cycles {
    /// Adds a cycle.
    pub fn push(&mut self, reward: f64, length: f64) -> Result<(), Fault> {
        if self.spool.layout() != Layout::Cycles {
            *self = self.complete_cycles()?;
        }
        self.spool.push(
            0,
            Entry {
                value: reward,
                state: 0.0,
                time: length,
            },
        )
    }

    fn complete_cycles(&self) -> Result<Self, Fault> {
        let (record, mut cycles, mut pushed) = (self.spool.record(&[0]), Self::default(), Ok(()));
        let cut = Observed::new(&record, self.regenerates_at, None).and_then(|series| {
            series.each_cycle(|reward, length| {
                pushed = pushed.clone().and_then(|()| cycles.push(reward, length))
            })
        });
        cut.map_err(|error| {
            Fault::new(
                format!("cannot read the series back: {error}"),
                "set TMPDIR to another folder",
            )
        })?;
        pushed.map(|()| cycles)
    }

    /// The total reward over the total length, with its interval, as one row of results.
    pub fn results(
        &self,
        name: &str,
        metric: &str,
        confidence: f64,
        kind: IntervalKind,
    ) -> Result<Results, Fault> {
        let estimation = Estimation {
            metrics: Vec::new(),
            regenerates_at: self.regenerates_at,
            confidence,
            interval: kind,
            plots: true,
        };
        estimation.check()?;
        let log = Log {
            title: metric.into(),
            by: Vec::new(),
            groups: vec![Group {
                lanes: vec![0],
                ..Group::default()
            }],
            spool: self.spool.clone(),
            warm_up: None,
            spelling: None,
        };
        estimation.of_log(name, &log, metric)
    }
}

/// A series of values, which is cut into cycles wherever its state takes one value.
#[derive(Clone, Debug)]
pub struct Series {
    cycles: Cycles,
    /// The time of the last value, if there was one.
    last_time: Option<Option<f64>>,
}

impl Series {
    /// A series that starts afresh in this state.
    pub fn new(regenerates_at: f64) -> Self {
        Self {
            cycles: Cycles {
                spool: one_lane(Layout::Observations),
                regenerates_at,
            },
            last_time: None,
        }
    }

    /// Adds a value and the state that goes with it, which is often the value itself.
    ///
    /// Without a time, each value counts once, and each one in the chosen state starts a cycle.
    /// With times, a value holds until the next time, and a cycle starts on entering the state.
    pub fn push(&mut self, value: f64, state: f64, time: Option<f64>) -> Result<(), Fault> {
        match (self.last_time, time) {
            (None, Some(_)) => self.cycles.spool = one_lane(Layout::Timed),
            (None, None) => self.cycles.spool = one_lane(Layout::Observations),
            (Some(Some(since)), Some(time)) if time < since => {
                let remedy = "give one run, in the order of time";
                return Err(Fault::new(
                    format!("the time goes back from {since} to {time}"),
                    remedy,
                ));
            }
            (Some(last), _) if last.is_some() != time.is_some() => {
                return Err(Fault::new(
                    "only some values have a time",
                    "give one to all, or to none",
                ));
            }
            _ => {}
        }
        self.cycles.spool.push(
            0,
            Entry {
                value,
                state,
                time: time.unwrap_or(0.0),
            },
        )?;
        self.last_time = Some(time);
        Ok(())
    }

    /// Its cycles. Where those will not do, their results are by batch means.
    pub fn into_cycles(self) -> Cycles {
        self.cycles
    }
}
