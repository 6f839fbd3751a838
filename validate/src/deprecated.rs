//! Older names, for programs that were written with them.

#[deprecated = "use `Estimability`"]
pub use regenq_models::Estimability as Standing;
