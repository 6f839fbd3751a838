//! The model `network`.

mod scenarios;
