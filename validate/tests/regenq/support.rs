//! Short ways to run the command and to read a search, beside the helpers that all crates share.

pub use regenq_testing::*;

use std::path::Path;
use std::process::{Command, Output};

/// The number that a search has given a var at each point.
pub fn found(results: &Results, var: &str) -> Vec<f64> {
    let number = |point: &regenq::PointResult| match point.var(var) {
        Some(regenq::Cell::Number(number)) => *number,
        other => panic!("{var} is {other:?}"),
    };
    results.scenarios[0].points.iter().map(number).collect()
}

pub fn command(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_regenq"));
    command
        .current_dir(folder)
        .args(arguments.split_whitespace());
    command
}

pub struct Ran {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        Self {
            status: output.status.code().unwrap(),
            out: String::from_utf8(output.stdout).unwrap(),
            err: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

/// Runs the command in a folder that holds these files.
pub fn regenq(arguments: &str, files: &[(&str, &[u8])]) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }
    command(folder.path(), arguments).output().unwrap().into()
}
