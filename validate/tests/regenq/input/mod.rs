//! The files and names that users give to the command.

mod files;
mod names;
