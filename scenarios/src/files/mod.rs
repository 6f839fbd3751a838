//! Reading files as people save them.

pub mod csv;
mod dialect;
pub mod encoding;
mod numbers;
