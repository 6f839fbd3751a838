//! Events that a model knows to be rare, and what each would do to a run's averages.

use super::draws::UNSEEN_TIMES;
use super::estimate::Doubt;
use crate::{Query, Summary};

/// The most rarities of one setup: each has a bit.
pub const MOST_RARITIES: usize = 64;
/// Once this many blocks have met a rarity, their variation speaks for it.
const ENOUGH_BLOCKS: u64 = 10;

/// Something that a run may never meet.
#[derive(Clone, Debug)]
pub struct Rarity {
    /// What it is, as the subject of a sentence.
    pub name: String,
    /// A generous guess at how often it happens per unit time.
    pub frequency: f64,
    /// The time until the system is back to normal; infinite if it was not seen to come back.
    pub duration: f64,
    /// By series: how far its sum over that time is from the usual one.
    pub excess: Vec<f64>,
    /// By series: its largest size in that time.
    pub peaks: Vec<f64>,
}

impl Rarity {
    /// How far the times that it may still be due would move a query's average, or for a
    /// quantile the share beyond it. `None` if the run has met it often enough.
    pub(super) fn shift(&self, query: &Query, met: u64, time: f64) -> Option<f64> {
        if met >= ENOUGH_BLOCKS {
            return None;
        }
        if self.duration.is_infinite() {
            return Some(f64::INFINITY);
        }
        let weight = match query.summary {
            Summary::Mean => self.excess[query.series],
            Summary::Moment(order) => {
                self.duration * libm::pow(self.peaks[query.series], order.into())
            }
            _ => self.duration,
        };
        let most = UNSEEN_TIMES / time;
        Some(
            weight
                * if met == 0 {
                    self.frequency.min(most)
                } else {
                    most
                },
        )
    }

    /// `excess` is how many times the shift exceeds what the interval can bear.
    pub(super) fn doubt(&self, met: u64, excess: f64) -> Doubt {
        let how_often = if met == 0 { "never" } else { "hardly ever" };
        let until_met = 1.5 * ENOUGH_BLOCKS as f64 / met as f64;
        let why = format!(
            "{} was {how_often} seen, and may weigh more than the interval allows",
            self.name
        );
        Doubt::new(why, until_met.min(excess * excess))
    }
}
