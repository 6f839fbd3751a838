//! The flags of every verb that prints results.

use crate::Format;
use clap::Args;
use std::path::PathBuf;

#[derive(Args)]
pub struct Output {
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
    /// Also write a report with plots, CSV and JSON into this folder
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Also fail if something is inconclusive, untested or has nothing to be compared with
    #[arg(long)]
    pub strict: bool,
}
