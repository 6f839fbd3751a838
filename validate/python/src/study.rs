//! What is done with scenarios: running, tracing, and measuring coverage.

use crate::executor::PythonExecutor;
use crate::{bad_input, interruptibly, raised, written};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use regenq::{Cell, Format, Registry, Source, Study, internal};
use std::collections::HashMap;

fn call_formula(formula: &Py<PyAny>, vars: &[(String, Cell)]) -> Result<f64, String> {
    let call = |py: Python| -> PyResult<f64> {
        let arguments = PyDict::new(py);
        for (name, cell) in vars {
            match cell {
                Cell::Number(number) => arguments.set_item(name, number)?,
                Cell::Text(text) => arguments.set_item(name, text)?,
            }
        }
        formula.call1(py, (arguments,))?.extract(py)
    };
    Python::attach(|py| call(py).map_err(|error| error.to_string()))
}

/// A study with its scenarios, for one use.
#[pyclass(frozen)]
pub struct Prepared(Study);

#[pymethods]
impl Prepared {
    /// Each scenario is a name, with its text unless the name tells where that is. `addition` is appended to each.
    #[new]
    fn new(
        scenarios: Vec<(String, Option<String>)>,
        addition: &str,
        settings: &str,
        formulas: HashMap<String, Py<PyAny>>,
    ) -> PyResult<Self> {
        let settings = serde_json::from_str(settings).map_err(bad_input)?;
        let mut study = Study::new(Registry::built_in(), settings);
        for (name, text) in scenarios {
            let sources = match text {
                Some(text) => vec![Source::from_text(&name, &text)],
                None => Source::resolve(&name).map_err(bad_input)?,
            };
            for mut source in sources {
                source.text += addition;
                study.add(source).map_err(raised)?;
            }
        }
        for (check, formula) in formulas {
            study.compute_check(&check, move |vars| call_formula(&formula, vars));
        }
        Ok(Self(study))
    }

    fn run(&self, py: Python, submit: Option<Py<PyAny>>) -> PyResult<String> {
        let (study, stop) = (&self.0, self.0.stop_flag());
        let executor = submit.map(|submit| PythonExecutor::new(submit, stop.clone()));
        let run = || match &executor {
            Some(executor) => study.run_on(executor),
            None => study.run(),
        };
        written(&interruptibly(py, &stop, run)?, Format::Json, false)
    }

    fn trace(&self, py: Python, point: usize, events: usize) -> PyResult<String> {
        let trace = || internal::trace(&self.0, point, events);
        Ok(interruptibly(py, &self.0.stop_flag(), trace)?.to_string())
    }

    fn coverage(&self, py: Python, repeats: u64) -> PyResult<String> {
        let measure = || internal::coverage(&self.0, repeats);
        Ok(interruptibly(py, &self.0.stop_flag(), measure)?.to_string())
    }
}

/// Does one task of a study that runs elsewhere.
#[pyfunction]
pub fn run_task(py: Python, task: &str) -> PyResult<String> {
    py.detach(|| Study::run_task(Registry::built_in(), task))
        .map_err(raised)
}
