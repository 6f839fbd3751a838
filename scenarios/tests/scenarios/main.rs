//! What users write: the file format and its formulas, and the messages about their faults.

mod bad_input;
mod distributions;
mod expressions;
mod messages;
mod names;
mod networks;
mod ranging;
mod rounding;
mod rules;
mod stations;
mod time;
