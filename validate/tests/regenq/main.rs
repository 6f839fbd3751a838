//! The product as its users meet it, with a file per behaviour.

mod agreement;
mod bad_input;
mod browser;
mod checks;
mod command;
mod edges;
mod expressions;
mod far_out;
mod files;
mod find;
mod intervals;
mod invariants;
mod known_values;
mod markov;
mod papers;
mod power;
mod rare_events;
mod report;
mod stability;
mod support;
mod timelines;
mod verdicts;
