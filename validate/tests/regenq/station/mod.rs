//! One station: the model `multiserver`, and its parts in a model of your own.

mod disciplines;
mod features;
mod invariants;
mod inversion;
mod laws;
mod own_model;
mod support;
mod tiny_values;
mod twins;
mod values;
