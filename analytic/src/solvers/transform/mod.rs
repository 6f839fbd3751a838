//! Laws that are known by their Laplace-Stieltjes transforms.
//!
//! A formula is written once, for any [`Argument`]. On a power series it gives the moments, and on
//! complex numbers the tail.

mod argument;
mod inversion;
mod laplace;
mod series;

pub use argument::{Argument, Transform};
pub use inversion::Inverted;
pub use laplace::Laplace;
