//! Poisson points whose rate changes with the time.
//!
//! They are thinned as by Lewis and Shedler, "Simulation of nonhomogeneous Poisson processes by
//! thinning". The bound is never a guess: the rate itself gives one for any stretch of time.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

/// A band is short enough if its bounds are this close, or if it wastes so few candidates.
const CLOSE_BOUNDS: f64 = 1.15;
const FEW_CANDIDATES: f64 = 0.25;
/// A rate may be this share of its size below 0 by rounding.
const ROUNDING: f64 = 1e-12;
/// The search for a negative rate in one band splits it at most so often.
const MOST_SPLITS: usize = 256;
/// So many candidates and bands in a row without a point show a bound that is of no use.
const MOST_TRIES: usize = 10_000_000;
/// The bands from time 0 that a stream keeps for its next replication, and that give its mean rate.
const KEPT_BANDS: usize = 4096;
const TYPICAL_BANDS: usize = 64;
/// A check before a run gives up after so many bands.
const CHECKED_BANDS: usize = 10_000;

/// A rate as a function of the time since the start.
pub trait RateCurve {
    /// The rate at one time.
    fn at(&self, time: f64) -> f64;

    /// Two numbers between which it stays from one time to another, which may be infinite.
    fn range(&self, from: f64, to: f64) -> (f64, f64);

    /// Whether it is known to have no jump between two times.
    fn is_continuous(&self, from: f64, to: f64) -> bool;

    /// Whether its form rules out a peak that is much narrower than the stretch between two times.
    fn is_resolved(&self, from: f64, to: f64) -> bool;
}

/// A curve that threads can share. Its bounds decide the auto traits of `Arrival` and of every
/// model that holds one.
pub type SharedCurve = Arc<dyn RateCurve + Send + Sync + RefUnwindSafe>;

/// Why a curve is no rate from some time on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BadRate {
    /// When that begins.
    pub time: f64,
    what: &'static str,
}

/// What follows "the rate".
impl fmt::Display for BadRate {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let time: f64 = format!("{:.5e}", self.time).parse().unwrap_or(self.time);
        write!(out, "{} at the time {time}", self.what)
    }
}

/// A stretch of time with bounds on the rate.
#[derive(Clone, Copy, Debug)]
struct Band {
    from: f64,
    to: f64,
    least: f64,
    most: f64,
    /// What is wrong with the rate at its end.
    fault: Option<&'static str>,
}

impl Band {
    /// The one that begins at a time. Its length is sought from twice that of the one `before`.
    fn starting(curve: &dyn RateCurve, from: f64, before: Option<&Self>) -> Self {
        let last_length = before.map(|before| before.to - before.from);
        let guess = last_length
            .filter(|length| length.is_normal())
            .map_or(1.0, |length| 2.0 * length);
        let mut to = (from + guess).clamp(from.next_up(), f64::MAX);
        let (least, most) = loop {
            let (least, most) = curve.range(from, to);
            let is_tight = most <= CLOSE_BOUNDS * least
                || (most - least.max(0.0)) * (to - from) <= FEW_CANDIDATES;
            let middle = from + (to - from) / 2.0;
            if (most.is_finite() && is_tight) || middle <= from || middle >= to {
                break (least, most);
            }
            to = middle;
        };
        let mut band = Self {
            from,
            to,
            least: least.max(0.0),
            most: most.max(0.0),
            fault: None,
        };
        if !most.is_finite() {
            (band.to, band.most, band.fault) = (from, 0.0, Some("has no finite value"));
        } else if let Some(time) = first_negative(curve, (from, to), (least, most)) {
            (band.to, band.fault) = (time, Some("turns negative"));
        } else if to == f64::MAX
            || (least == most && curve.range(from, f64::INFINITY) == (least, most))
        {
            band.to = f64::INFINITY;
        }
        band
    }

    fn holds(&self, time: f64) -> bool {
        self.from <= time && (time < self.to || self.fault.is_some())
    }

    fn check(&self) -> Result<(), BadRate> {
        self.fault.map_or(Ok(()), |what| {
            Err(BadRate {
                time: self.to,
                what,
            })
        })
    }
}

/// Looks wherever the bounds leave room for a negative rate, the earliest place first.
fn first_negative(
    curve: &dyn RateCurve,
    span: (f64, f64),
    (least, most): (f64, f64),
) -> Option<f64> {
    let floor = -ROUNDING * most.abs().max(least.abs().min(1.0)).max(1e-3);
    if least >= floor {
        return None;
    }
    let (mut open, mut found) = (vec![span], None);
    for _ in 0..MOST_SPLITS {
        let Some((from, to)) = open.pop() else { break };
        let middle = from + (to - from) / 2.0;
        if curve.at(from) < floor {
            return Some(from);
        } else if curve.range(from, to).0 >= floor || middle <= from || middle >= to {
            continue;
        } else if curve.at(middle) < floor {
            found = Some(middle);
            open.clear();
        } else {
            open.push((middle, to));
        }
        open.push((from, middle));
    }
    found.or((curve.at(span.1) < floor).then_some(span.1))
}

/// The bands from time 0 on, up to the first at fault.
fn bands(curve: &dyn RateCurve) -> impl Iterator<Item = Band> {
    let next = move |last: &Band| {
        let goes_on = last.fault.is_none() && last.to.is_finite();
        goes_on.then(|| Band::starting(curve, last.to, Some(last)))
    };
    std::iter::successors(Some(Band::starting(curve, 0.0, None)), next)
}

/// Finds a fault before a time, as far as that can be done quickly.
pub fn check_rate(curve: &dyn RateCurve, until: f64) -> Result<(), BadRate> {
    let early = bands(curve)
        .take(CHECKED_BANDS)
        .take_while(|band| band.to < until * (1.0 - 1e-9));
    early.last().map_or(Ok(()), |last| last.check())
}

/// Finds a fault in the value that a rate has at a time.
pub fn check_value(rate: f64, time: f64) -> Result<(), BadRate> {
    match rate {
        _ if !rate.is_finite() => Err(BadRate {
            time,
            what: "has no finite value",
        }),
        _ if rate < -1e3 * ROUNDING => Err(BadRate {
            time,
            what: "is negative",
        }),
        _ => Ok(()),
    }
}

/// Draws the points of one curve, and remembers its bounds.
#[derive(Clone, Debug, Default)]
pub struct Thinning {
    /// The first bands, one after another.
    kept: Vec<Band>,
    current: Option<Band>,
    place: usize,
    keeps: bool,
}

impl Thinning {
    /// For a curve that is followed from time 0 again and again.
    pub(crate) fn repeating() -> Self {
        Self {
            keeps: true,
            ..Self::default()
        }
    }

    /// Says that the curve has changed.
    pub fn forget(&mut self) {
        if let Some(current) = &mut self.current {
            // Its length is still a good guess.
            (current.from, current.to, current.fault) = (current.from - current.to, 0.0, None);
        }
    }

    fn band_at(&mut self, curve: &dyn RateCurve, time: f64) -> Band {
        if let Some(current) = self.current.filter(|current| current.holds(time)) {
            return current;
        }
        while self.keeps && self.kept.len() < KEPT_BANDS {
            match self.kept.last() {
                Some(last) if time < last.to || last.fault.is_some() => break,
                last => self.kept.push(Band::starting(
                    curve,
                    last.map_or(0.0, |last| last.to),
                    last,
                )),
            }
        }
        self.place = match self.kept.get(self.place + 1) {
            Some(next) if next.holds(time) => self.place + 1,
            _ => self
                .kept
                .partition_point(|kept| kept.to <= time && kept.fault.is_none()),
        };
        let kept = self.kept.get(self.place).copied();
        *self
            .current
            .insert(kept.unwrap_or_else(|| Band::starting(curve, time, self.current.as_ref())))
    }

    /// The first point after a time; infinity if there is none. `uniform` draws from 0 to 1.
    pub fn next_point(
        &mut self,
        curve: &dyn RateCurve,
        mut time: f64,
        mut uniform: impl FnMut() -> f64,
    ) -> Result<f64, BadRate> {
        // The candidates lie a unit exponential apart in the integral of the bound.
        let mut distance = -libm::log(1.0 - uniform());
        for _ in 0..MOST_TRIES {
            let band = self.band_at(curve, time);
            let room = match band.most {
                0.0 => 0.0,
                most => most * (band.to - time),
            };
            if distance >= room {
                band.check()?;
                (distance, time) = (distance - room, band.to);
                if time.is_infinite() {
                    return Ok(time);
                }
                continue;
            }
            time += distance / band.most;
            let height = uniform() * band.most;
            if height < band.least {
                return Ok(time);
            }
            let rate = curve.at(time);
            check_value(rate, time)?;
            if height < rate {
                return Ok(time);
            }
            distance = -libm::log(1.0 - uniform());
        }
        Err(BadRate {
            time,
            what: "is far below all that its formula shows of it",
        })
    }
}

/// A Poisson stream whose rate changes with the time.
#[derive(Clone)]
pub struct VaryingArrivals {
    pub(crate) curve: SharedCurve,
    /// The rate as it was written.
    pub(crate) formula: Arc<str>,
    /// A mean over the first bands, which is above 0. It sets scales, and enters no result.
    pub(crate) typical_rate: f64,
}

impl VaryingArrivals {
    pub(crate) fn new(curve: SharedCurve, formula: &str) -> Self {
        let (mut points, mut time) = (0.0, 0.0);
        for band in bands(&*curve).take(TYPICAL_BANDS) {
            let length = (band.to - band.from).min(1.0 + time);
            points += length * (band.least + band.most) / 2.0;
            time += length;
        }
        let rate = points / time;
        let typical_rate = if rate > 0.0 {
            rate.clamp(1e-12, 1e12)
        } else {
            1.0
        };
        Self {
            curve,
            formula: formula.into(),
            typical_rate,
        }
    }
}

impl PartialEq for VaryingArrivals {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.curve, &other.curve)
    }
}

impl fmt::Debug for VaryingArrivals {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.formula)
    }
}
