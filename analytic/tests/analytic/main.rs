//! The solvers and the exact values of each model, with a file per behaviour.

mod assumptions;
mod edges;
mod effort;
mod known_values;
mod many;
mod network;
mod polling;
mod random_models;
mod rules;
mod solvers;
mod station;
mod steady_state;
mod time;
mod toolbox;
