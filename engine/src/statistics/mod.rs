//! From the sums of independent blocks to estimates with intervals.

mod blocks;
mod controls;
mod estimate;
mod quantile;
mod ratio;

pub(crate) use blocks::{Block, Blocks, lag_correlation};
pub(crate) use estimate::Analysis;
pub use estimate::{Estimate, Snapshot};
pub(crate) use quantile::{Ladder, Pooled, Tally};
pub use ratio::{IntervalKind, RatioEstimator};
