//! What users write: scenarios, formulas and files, and what is said of their faults.

mod bad_input;
mod expressions;
mod files;
mod messages;
mod names;
mod ranging;
mod rounding;
