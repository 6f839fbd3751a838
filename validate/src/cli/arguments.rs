//! The verbs and flags.

use super::data::Data;
use super::output_flags::Output;
use crate::{Format, Mode, Settings};
use clap::{Args, Parser, Subcommand};
use regenq_engine::Length;
use std::path::PathBuf;

const EXIT_STATUS: &str = "Exit status: 0 nothing disagrees; 1 something does; 2 bad input; 3 a computation could not finish.";

/// Simulates queueing models and checks every run against exact theory
#[derive(Parser)]
#[command(name = "regenq", bin_name = "regenq", version, after_help = EXIT_STATUS)]
pub struct Arguments {
    #[command(subcommand)]
    pub verb: Verb,
}

#[derive(Subcommand)]
pub enum Verb {
    /// Simulate, solve and compare
    Run(Job),
    /// Simulate only
    Simulate(Job),
    /// Solve only
    Solve(Job),
    /// List the built-in scenarios
    List {
        /// Only those with each of these words in their name, model, title or source
        #[arg(value_name = "WORD")]
        words: Vec<String>,
    },
    /// Print a built-in scenario, to start from
    Show { name: String },
    /// Print a model's keys, metrics and references; without a name, list the models
    Describe {
        /// A model; `scenario`, for the keys outside [system] and the functions; or one key, metric or reference
        name: Option<String>,
    },
    /// Print the first events, with the state after each
    Trace {
        scenario: String,
        /// How many events
        #[arg(long, default_value = "20", value_parser = count_up_to::<1_000_000>)]
        events: u64,
        /// Which point of the sweep
        #[arg(long, default_value_t = 1)]
        point: usize,
        #[command(flatten)]
        tuning: Tuning,
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Measure how often the intervals contain the exact value
    Coverage {
        #[arg(required = true, value_name = "SCENARIO")]
        scenarios: Vec<String>,
        /// How many runs, each with the next seed
        #[arg(long, default_value = "200", value_parser = count_up_to::<100_000_000>)]
        repeats: u64,
        #[command(flatten)]
        tuning: Tuning,
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Give intervals from your own log, series or cycles
    Estimate(Data),
    /// Print stored JSON results in another format, or make their report
    Report {
        file: PathBuf,
        #[command(flatten)]
        output: Output,
    },
    /// Print the JSON Schema of scenario files, for editors
    Schema,
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Job {
    /// A file, a folder, or a built-in name or prefix such as textbook
    #[arg(required = true, value_name = "SCENARIO")]
    pub scenarios: Vec<String>,
    #[command(flatten)]
    pub tuning: Tuning,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct Tuning {
    /// Give a var another value, list or range; case=NAME keeps one case
    #[arg(long, value_name = "VAR=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// The seed of all random streams
    #[arg(long)]
    seed: Option<u64>,
    /// Stop when each half-width is this share of its metric
    #[arg(long, group = "run-length")]
    precision: Option<f64>,
    /// Stop after this many arrivals
    #[arg(long, group = "run-length", value_parser = count_up_to::<1_000_000_000_000_000>)]
    customers: Option<u64>,
    /// Stop after this many cycles
    #[arg(long, group = "run-length", value_parser = count_up_to::<1_000_000_000_000_000>)]
    cycles: Option<u64>,
    /// Stop after this much simulated time
    #[arg(long, group = "run-length")]
    time: Option<f64>,
    /// End after this much wall time, with the numbers that there are
    #[arg(long, value_name = "SECONDS")]
    timeout: Option<f64>,
    /// Multiply the solvers' work limits [default: 1, and 10 for solve]
    #[arg(long, value_name = "X")]
    effort: Option<f64>,
    /// How many threads; it never changes a result [default: one per core]
    #[arg(long)]
    threads: Option<usize>,
}

impl Tuning {
    pub fn settings(self, mode: Mode) -> Settings {
        let lengths = [
            self.precision.map(Length::Precision),
            self.customers.map(Length::Customers),
            self.cycles.map(Length::Cycles),
            self.time.map(Length::Time),
        ];
        Settings {
            mode,
            overrides: self.set,
            seed: self.seed,
            length: lengths.into_iter().flatten().next(),
            threads: self.threads.unwrap_or(0),
            timeout: self.timeout,
            effort: self.effort,
            skips_drawings: true,
        }
    }
}

fn assignment(text: &str) -> Result<(String, String), String> {
    let (var, value) = text.split_once('=').ok_or("write VAR=VALUE")?;
    Ok((var.trim().into(), value.trim().into()))
}

/// Takes `1e6` as well as `1000000`.
fn count_up_to<const MOST: u64>(text: &str) -> Result<u64, String> {
    let is_count = |number: &f64| (1.0..=MOST as f64).contains(number) && number.fract() == 0.0;
    let count = text.replace('_', "").parse().ok().filter(is_count);
    count.map(|count| count as u64).ok_or(format!(
        "give a whole number from 1 to the limit of {:e}",
        MOST as f64
    ))
}
