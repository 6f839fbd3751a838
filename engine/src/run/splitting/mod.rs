//! Splitting, for events too rare to be seen: the method RESTART of Villén-Altamirano.
//!
//! The *root* is an ordinary sample path. Where a path's importance rises past a threshold, copies of
//! it set out, and each ends where it falls below the threshold of its birth. So `boost` times as many
//! paths pass through a level as would otherwise, and what they earn there counts `1 / boost`. A
//! cycle of the root with all its offspring is as independent of the others as a plain cycle.

mod census;
mod placement;
mod root;
mod tree;

pub(super) use placement::Placement;
pub(super) use root::Root;
