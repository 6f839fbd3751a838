//! A TOML document as a tree whose nodes know where they stand.

mod node;
mod read;
mod section;
mod tidy;

pub use node::{Content, Node};
pub use read::LARGEST_EXACT_WHOLE;
pub use section::Section;
