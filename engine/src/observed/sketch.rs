//! A record in a few hundred numbers, for plots. Stored results hold them, so fields keep their names.

use super::batches::{Division, Sum};
use super::path::Path;
use super::plan::Plan;
use super::quantile::select;
use super::record::Layout;
use crate::Summary;
use serde::{Deserialize, Serialize};
use std::io;

const MOST_STRETCHES: u64 = 300;
const MOST_BINS: f64 = 60.0;
/// The histogram leaves out this share at each end, which would squeeze the rest.
const OUTSIDE: f64 = 0.001;

/// What is plotted of a record. Replications lie on top of each other.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Sketch {
    /// Whether places are times since the start, and not rows.
    pub is_timed: bool,
    /// The course of the series.
    pub stretches: Vec<Stretch>,
    /// The place at which the estimates start.
    pub warm_up: f64,
    /// The law of the rows that are used.
    pub bins: Vec<Bin>,
}

/// Some neighbouring rows.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stretch {
    /// The place of their middle.
    pub place: f64,
    /// Their mean.
    pub mean: f64,
    /// Their least value.
    pub least: f64,
    /// Their greatest value.
    pub most: f64,
    /// The cycles that start among them.
    pub cycles: u64,
}

/// A bar of a histogram.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bin {
    /// Its left edge.
    pub from: f64,
    /// Its right edge.
    pub to: f64,
    /// The share of all weight that lies between.
    pub share: f64,
}

/// A stretch while it is added up.
#[derive(Clone, Copy)]
struct Gathered {
    places: Sum,
    values: Sum,
    range: (f64, f64),
    cycles: u64,
}

impl Sketch {
    pub(super) fn new(path: &Path, plan: &Plan) -> io::Result<Self> {
        let division = Division::new(path.longest(), MOST_STRETCHES);
        let empty = Gathered {
            places: Sum::default(),
            values: Sum::default(),
            range: (f64::INFINITY, f64::NEG_INFINITY),
            cycles: 0,
        };
        let mut gathered = vec![empty; division.stretches];
        let is_timed = path.layout == Layout::Timed;
        let marks_cycles = path.layout != Layout::Cycles;
        let (mut place, mut starts) = (0.0, Sum::default());
        path.each(&path.after(0), |step| {
            if step.row == 0 {
                place = 0.0;
            }
            if step.row == plan.window.0[step.replication].start {
                starts.add(place, 1.0);
            }
            let length = if is_timed { step.weight } else { 1.0 };
            let stretch = &mut gathered[division.stretch_of(step.row)];
            stretch.places.add(place + length / 2.0, 1.0);
            stretch.values.add(step.reward(Summary::Mean), step.weight);
            stretch.range = (
                stretch.range.0.min(step.value),
                stretch.range.1.max(step.value),
            );
            stretch.cycles += u64::from(step.starts_cycle && marks_cycles);
            place += length;
        })?;

        let finished = |stretch: &Gathered| Stretch {
            place: stretch.places.mean(),
            mean: stretch.values.mean(),
            least: stretch.range.0,
            most: stretch.range.1,
            cycles: stretch.cycles,
        };
        let mut stretches: Vec<Stretch> = gathered.iter().map(finished).collect();
        stretches.retain(|stretch| stretch.mean.is_finite());
        stretches.sort_by(|one, other| one.place.total_cmp(&other.place));
        Ok(Self {
            is_timed,
            stretches,
            warm_up: starts.mean().max(0.0),
            bins: histogram(path, plan)?,
        })
    }
}

fn histogram(path: &Path, plan: &Plan) -> io::Result<Vec<Bin>> {
    let end = |level: f64| select(path, &plan.window, level);
    let (Some(least), Some(most)) = (end(OUTSIDE)?, end(1.0 - OUTSIDE)?) else {
        return Ok(Vec::new());
    };
    let mut is_whole = true;
    path.each(&plan.window, |step| is_whole &= step.value.fract() == 0.0)?;

    let wanted = (2.0 * (plan.window.rows() as f64).sqrt())
        .min(MOST_BINS)
        .ceil();
    // Whole numbers get bins of a whole width, or some would hold more of them than others.
    let (start, width) = match is_whole || least == most {
        true => (least - 0.5, ((most - least + 1.0) / wanted).ceil()),
        false => (least, (most - least) / wanted * (1.0 + 1e-9)),
    };
    let place_of = |value: f64| (((value - start) / width) as usize).min(MOST_BINS as usize);
    let (mut weights, mut total) = (vec![0.0; place_of(most) + 1], 0.0);
    path.each(&plan.window, |step| {
        total += step.weight;
        if (least..=most).contains(&step.value) {
            weights[place_of(step.value)] += step.weight;
        }
    })?;
    let bin = |(place, weight): (usize, &f64)| Bin {
        from: start + place as f64 * width,
        to: start + (place + 1) as f64 * width,
        share: weight / total,
    };
    Ok(weights.iter().enumerate().map(bin).collect())
}
