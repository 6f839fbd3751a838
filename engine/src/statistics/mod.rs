//! From the sums of independent blocks to estimates with intervals.

mod analysis;
mod blocks;
mod controls;
mod draws;
mod estimate;
mod quantile;
mod rarity;
mod ratio;

pub(crate) use analysis::Analysis;
pub(crate) use blocks::{Block, Blocks, lag_correlation};
pub(crate) use draws::Drawn;
pub use estimate::{Details, Doubt, Estimate, Snapshot};
pub(crate) use quantile::{Ladder, Pooled, Tally};
pub use rarity::{MOST_RARITIES, Rarity};
pub(crate) use ratio::critical_value;
pub use ratio::{IntervalKind, RatioEstimator};
