//! Events that a model knows to be rare, and what each would do to a run's averages.

use super::estimate::Doubt;
use crate::{Query, Summary};

/// The most rarities of one setup: each has a bit.
pub const MOST_RARITIES: usize = 64;
/// Once this many blocks have met a rarity, or most of them, their variation speaks for it.
const ENOUGH_BLOCKS: u64 = 200;
/// The heaviest of a few occurrences may weigh this many average ones.
const HEAVIEST: f64 = 10.0;

/// Something that a run may never meet.
#[derive(Clone, Debug)]
pub struct Rarity {
    /// What it is, as the subject of a sentence.
    pub name: String,
    /// A generous guess at how often it happens per unit time.
    pub frequency: f64,
    /// The time until the system is back to normal; infinite if it was not seen to come back.
    pub duration: f64,
    /// By series, in the order of the setup: how far its sum over that time is from the usual one.
    pub excess: Vec<f64>,
    /// By series: its largest size in that time.
    pub peaks: Vec<f64>,
}

impl Rarity {
    /// How many times more blocks must meet a rarity; at most 1 if enough have.
    pub(crate) fn shortfall(met: u64, blocks: usize) -> f64 {
        ENOUGH_BLOCKS.min(3 * blocks as u64 / 4).max(1) as f64 / met as f64
    }

    /// How far chance may have moved a query's average, or for a quantile the share beyond it, in a
    /// run of this time in which so many blocks have met the rarity.
    pub(crate) fn shift(&self, query: &Query, met: u64, time: f64) -> f64 {
        let weight = match query.summary {
            Summary::Mean => self.excess[query.series],
            Summary::Moment(order) => {
                self.duration * libm::pow(self.peaks[query.series], order.into())
            }
            _ => self.duration,
        };
        let times = if met == 0 {
            (self.frequency * time).min(1.0)
        } else {
            (met as f64).sqrt()
        };
        HEAVIEST * times * weight / time
    }

    /// Says that it was met too seldom, and by how much to lengthen the run.
    pub(crate) fn doubt(&self, met: u64, longer: f64) -> Doubt {
        let how_often = if met == 0 {
            "never seen"
        } else {
            "seen too seldom"
        };
        let why = format!(
            "{} was {how_often}, and may weigh more than the interval allows",
            self.name
        );
        Doubt::new(why, longer)
    }
}
