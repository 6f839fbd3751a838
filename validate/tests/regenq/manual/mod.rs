//! The README and docs/.

mod pages;
#[cfg(unix)]
mod reader;
