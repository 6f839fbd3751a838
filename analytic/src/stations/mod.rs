//! The Markov chain of one or more stations whose times are of phase type. `multiserver` and `polling` have one.
//!
//! A *node* is a station of the network's description, with all its copies. A *station* here is one copy. A
//! *stage* is one class at one node.

mod encoding;
mod items;
mod metrics;
mod moves;
mod polling;
mod scope;
mod service;
mod start;
mod state;
mod steps;
mod subnetwork;
mod tagged;
mod tags;

pub use items::{ITEMS, Item};
pub use metrics::StationChain;
pub use scope::{Scope, Scopes};
pub use subnetwork::{ACCEPTED, Subnetwork};
pub use tagged::lack as lack_for_a_tagged_customer;
