//! Regenerative intervals from a user's own data, in constant memory.

use crate::{Fault, PointResult, Results, Row, ScenarioResult, Verdict};
use regenq_engine::{IntervalKind, RatioEstimator};

/// With fewer cycles, or fewer that bear on the variance, intervals cover too rarely.
const ENOUGH_CYCLES: u64 = 100;
const ENOUGH_EFFECTIVE_CYCLES: f64 = 6.0;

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
#[derive(Clone, Debug, Default)]
pub struct Cycles {
    estimator: RatioEstimator,
    remark: Option<String>,
    /// Whether some reward was negative, and whether some exceeded its length.
    is_ever_below_0: bool,
    is_ever_above_1: bool,
}

fn check_size(numbers: &[f64]) -> Result<(), Fault> {
    match numbers
        .iter()
        .find(|number| number.is_nan() || number.abs() > 1e60)
    {
        Some(number) => Err(Fault::new(
            format!("{number:e} is not a number within the limit of 1e60"),
            "remove it, or change the unit",
        )),
        None => Ok(()),
    }
}

impl Cycles {
    /// Adds a cycle.
    pub fn push(&mut self, reward: f64, length: f64) -> Result<(), Fault> {
        check_size(&[reward, length])?;
        if length < 0.0 {
            return Err(Fault::new(
                format!("a cycle has the length {length}"),
                "lengths cannot be negative",
            ));
        }
        self.estimator.push(reward, length);
        self.is_ever_below_0 |= reward < 0.0;
        self.is_ever_above_1 |= reward > length;
        Ok(())
    }

    /// Data that are never negative have no negative mean, and those of a share none above 1.
    fn within_range(&self, (low, high): (f64, f64)) -> (f64, f64) {
        match (self.is_ever_below_0, self.is_ever_above_1) {
            (true, _) => (low, high),
            (false, true) => (low.max(0.0), high),
            (false, false) => (low.max(0.0), high.min(1.0)),
        }
    }

    /// The total reward over the total length, with its interval, as one row of results.
    pub fn results(
        &self,
        name: &str,
        metric: &str,
        confidence: f64,
        kind: IntervalKind,
    ) -> Result<Results, Fault> {
        if !(0.5..=0.999999).contains(&confidence) {
            return Err(Fault::new(
                format!("the confidence is {confidence}"),
                "it must be between 0.5 and 0.999999",
            ));
        }
        let (count, interval) = (
            self.estimator.cycles(),
            self.estimator
                .interval(confidence, kind)
                .map(|ends| self.within_range(ends)),
        );
        let warning = match interval {
            None if count >= 2 => Some("the cycles have no length".into()),
            None => Some(format!(
                "too few cycles: {count} complete, and an interval needs at least 2"
            )),
            _ if count < ENOUGH_CYCLES => Some(format!(
                "too few cycles to trust the interval: {count}, where {ENOUGH_CYCLES} is the least"
            )),
            Some((low, high)) if low == high => {
                Some("all cycles have the same ratio, so nothing shows how it varies".into())
            }
            _ if self.estimator.effective_cycles() < ENOUGH_EFFECTIVE_CYCLES => Some(format!(
                "too few cycles to trust the interval: a handful of the {count} decide it"
            )),
            _ => None,
        };
        let notes: Vec<String> = [warning.clone().unwrap_or(format!("{count} cycles"))]
            .into_iter()
            .chain(self.remark.clone())
            .collect();
        let method = if kind == IntervalKind::Classical {
            "regenerative-classical"
        } else {
            "regenerative"
        };
        let row = Row {
            metric: metric.into(),
            estimate: interval.map(|_| self.estimator.ratio()),
            low: interval.map(|ends| ends.0),
            high: interval.map(|ends| ends.1),
            method: interval.map(|_| method.into()),
            verdict: warning.map(|_| Verdict::Inconclusive),
            note: Some(notes.join("; ")),
            failed: interval.is_none(),
            ..Row::default()
        };
        let mut point = PointResult {
            point: 1,
            confidence,
            rows: vec![row],
            ..PointResult::default()
        };
        point.counts.cycles = count;
        let scenario = ScenarioResult {
            name: name.into(),
            title: name.into(),
            points: vec![point],
            ..ScenarioResult::default()
        };
        Ok(Results::new(vec![scenario], false))
    }
}

/// A series of values, which is cut into cycles wherever its state takes one value.
#[derive(Clone, Debug)]
pub struct Series {
    regenerates_at: f64,
    cycles: Cycles,
    /// The reward and the length of the cycle under way.
    current: Option<(f64, f64)>,
    /// The last time, value and state of a series with times.
    last: Option<[f64; 3]>,
    rows: u64,
    rows_before_first: u64,
    rows_in_current: u64,
}

impl Series {
    /// A series that starts afresh in this state.
    pub fn new(regenerates_at: f64) -> Self {
        Self {
            regenerates_at,
            cycles: Cycles::default(),
            current: None,
            last: None,
            rows: 0,
            rows_before_first: 0,
            rows_in_current: 0,
        }
    }

    /// Adds a value and the state that goes with it, which is often the value itself.
    ///
    /// Without a time, each value counts once, and each one in the chosen state starts a cycle.
    /// With times, a value holds until the next time, and a cycle starts on entering the state.
    pub fn push(&mut self, value: f64, state: f64, time: Option<f64>) -> Result<(), Fault> {
        check_size(&[value, state, time.unwrap_or(0.0)])?;
        let mut starts_cycle = state == self.regenerates_at;
        if let Some(time) = time
            && let Some([since, held, previous_state]) = self.last.replace([time, value, state])
        {
            if time < since {
                return Err(Fault::new(
                    format!("the time goes back from {since} to {time}"),
                    "sort the rows by time",
                ));
            }
            self.add(held * (time - since), time - since);
            starts_cycle &= previous_state != state;
        }
        if starts_cycle {
            match self.current.replace((0.0, 0.0)) {
                Some((reward, length)) => self.cycles.push(reward, length)?,
                None => self.rows_before_first = self.rows,
            }
            self.rows_in_current = 0;
        }
        if time.is_none() {
            self.add(value, 1.0);
        }
        self.rows += 1;
        self.rows_in_current += 1;
        Ok(())
    }

    fn add(&mut self, reward: f64, length: f64) {
        if let Some(sums) = &mut self.current {
            *sums = (sums.0 + reward, sums.1 + length);
        }
    }

    /// The complete cycles.
    pub fn into_cycles(mut self) -> Cycles {
        self.cycles.remark = Some(match self.current {
            None => format!("the state is never {}", self.regenerates_at),
            Some(_) => format!(
                "{} of {} rows lie outside complete cycles",
                self.rows_before_first + self.rows_in_current,
                self.rows
            ),
        });
        self.cycles
    }
}
