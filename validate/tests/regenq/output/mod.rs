//! What users read: rows in each format, and the report.

mod browser;
mod catalogue;
mod command;
mod gallery;
mod neighbours;
mod printed_tables;
mod report;
