//! What regenq tells about itself.

use crate::{bad_input, raised};
use pyo3::prelude::*;
use regenq::{Registry, internal};

/// As JSON.
#[pyfunction]
pub fn built_in(words: Vec<String>) -> PyResult<String> {
    serde_json::to_string(&internal::list(&words).map_err(raised)?).map_err(bad_input)
}

#[pyfunction]
pub fn show(name: &str) -> PyResult<String> {
    internal::show(name).map_err(raised)
}

#[pyfunction]
pub fn describe(name: Option<&str>) -> PyResult<String> {
    internal::describe(&Registry::built_in(), name).map_err(raised)
}

/// As JSON.
#[pyfunction]
pub fn schema() -> String {
    internal::schema(&Registry::built_in()).to_string()
}

#[pyfunction]
pub fn completions(shell: &str) -> PyResult<String> {
    let unknown = |_| {
        bad_input(format!(
            "unknown shell `{shell}`; use bash, elvish, fish, powershell or zsh"
        ))
    };
    Ok(internal::completions(shell.parse().map_err(unknown)?))
}
