//! Hands a study's tasks to a Python function.

use pyo3::prelude::*;
use pyo3::types::PyCFunction;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

pub struct PythonExecutor {
    /// Takes the tasks and a function that says whether to give up; returns their answers.
    submit: Py<PyAny>,
    stop: Arc<AtomicBool>,
}

impl PythonExecutor {
    pub fn new(submit: Py<PyAny>, stop: Arc<AtomicBool>) -> Self {
        Self { submit, stop }
    }
}

impl regenq::Executor for PythonExecutor {
    fn run(&self, tasks: Vec<String>) -> Result<Vec<String>, String> {
        let stop = self.stop.clone();
        let call = |py: Python| -> PyResult<Vec<String>> {
            let is_stopped =
                PyCFunction::new_closure(py, None, None, move |_, _| stop.load(Ordering::Relaxed))?;
            self.submit.call1(py, (tasks, is_stopped))?.extract(py)
        };
        Python::attach(|py| call(py).map_err(|error| format!("the executor failed: {error}")))
    }
}
