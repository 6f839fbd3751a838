//! The product as its users meet it, with a file per behaviour.

mod agreement;
mod assumptions;
mod bad_input;
mod browser;
mod checks;
mod command;
mod edges;
mod executors;
mod expressions;
mod far_out;
mod files;
mod find;
#[cfg(target_os = "linux")]
mod interruption;
mod intervals;
mod invariants;
mod known_values;
mod log_checks;
mod log_files;
mod log_support;
mod log_trust;
mod logs;
mod markov;
mod messages;
mod neighbours;
mod own_keys;
mod papers;
mod power;
mod rare_events;
mod released;
mod report;
mod stability;
mod station;
mod support;
mod timelines;
mod verdicts;
