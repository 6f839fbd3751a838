//! One station: the model `multiserver`, and its parts in a model of your own.

mod features;
mod laws;
mod own_model;
