//! The exact values of the model `multiserver`.

mod inversion;
mod support;
mod tiny_values;
mod twins;
mod values;
