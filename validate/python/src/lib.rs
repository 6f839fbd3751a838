//! The native half of the Python package. Results cross the border as JSON.

mod executor;

use executor::PythonExecutor;
use pyo3::create_exception;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use regenq::engine::IntervalKind;
use regenq::{Cell, Cycles, Error, Fault, Format, Registry, Results, Series, Source, Study};
use std::collections::HashMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::sync::{Mutex, mpsc};
use std::time::Duration;

create_exception!(
    regenq,
    InputError,
    PyValueError,
    "A scenario or an argument is at fault."
);
create_exception!(
    regenq,
    ComputationError,
    PyRuntimeError,
    "A computation could not finish."
);

/// How often a waiting call lets Python look for Ctrl-C.
const SIGNAL_PERIOD: Duration = Duration::from_millis(50);

fn raised(error: Error) -> PyErr {
    match error {
        Error::Input(_) => InputError::new_err(error.to_string()),
        _ => ComputationError::new_err(error.to_string()),
    }
}

fn bad_input(fault: impl ToString) -> PyErr {
    InputError::new_err(fault.to_string())
}

fn written(results: &Results, format: Format) -> PyResult<String> {
    let mut bytes = Vec::new();
    results.write(format, false, &mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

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

/// Runs the scenarios that `name` stands for, or else `text`, each with `addition` appended.
#[pyfunction]
fn study(
    py: Python,
    name: &str,
    text: Option<&str>,
    addition: &str,
    settings: &str,
    formulas: HashMap<String, Py<PyAny>>,
    submit: Option<Py<PyAny>>,
) -> PyResult<String> {
    let mut study = Study::new(
        Registry::built_in(),
        serde_json::from_str(settings).map_err(bad_input)?,
    );
    let sources = match text {
        Some(text) => vec![Source::from_text(name, text)],
        None => Source::resolve(name).map_err(bad_input)?,
    };
    for mut source in sources {
        source.text += addition;
        study.add(source).map_err(raised)?;
    }
    for (check, formula) in formulas {
        study.compute_check(&check, move |vars| call_formula(&formula, vars));
    }
    let executor = submit.map(|submit| PythonExecutor::new(submit, study.stop_flag()));
    written(&interruptibly(py, &study, executor.as_ref())?, Format::Json)
}

/// Only the main thread hears of signals, so it waits without the GIL while another one works.
fn interruptibly(
    py: Python,
    study: &Study,
    executor: Option<&PythonExecutor>,
) -> PyResult<Results> {
    let (sender, receiver) = mpsc::channel();
    let receiver = Mutex::new(receiver);
    let mut signal = None;
    let outcome = py.detach(|| {
        std::thread::scope(|scope| {
            scope.spawn(move || {
                sender.send(executor.map_or_else(|| study.run(), |executor| study.run_on(executor)))
            });
            let receiver = receiver.lock().expect("only this thread locks it");
            loop {
                match receiver.recv_timeout(SIGNAL_PERIOD) {
                    Err(mpsc::RecvTimeoutError::Timeout) => {}
                    outcome => return outcome.ok(),
                }
                if let Err(error) = Python::attach(|py| py.check_signals()) {
                    study.stop_flag().store(true, Ordering::Relaxed);
                    signal = Some(error);
                }
            }
        })
    });
    match (signal, outcome) {
        (Some(signal), _) => Err(signal),
        (None, Some(results)) => results.map_err(raised),
        (None, None) => Err(ComputationError::new_err("the study ended without results")),
    }
}

/// Does one task of a study that runs elsewhere.
#[pyfunction]
fn run_task(py: Python, task: &str) -> PyResult<String> {
    py.detach(|| Study::run_task(Registry::built_in(), task))
        .map_err(raised)
}

fn in_row(row: usize, fault: Fault) -> PyErr {
    bad_input(format!("at index {row}: {fault}"))
}

fn interval_of(cycles: &Cycles, confidence: f64, classical: bool) -> PyResult<String> {
    let kind = if classical {
        IntervalKind::Classical
    } else {
        IntervalKind::SkewCorrected
    };
    written(
        &cycles
            .results("data", "mean", confidence, kind)
            .map_err(bad_input)?,
        Format::Json,
    )
}

#[pyfunction]
fn estimate_cycles(
    py: Python,
    rewards: Vec<f64>,
    lengths: Vec<f64>,
    confidence: f64,
    classical: bool,
) -> PyResult<String> {
    py.detach(|| {
        let mut cycles = Cycles::default();
        for (row, (reward, length)) in rewards.into_iter().zip(lengths).enumerate() {
            cycles
                .push(reward, length)
                .map_err(|fault| in_row(row, fault))?;
        }
        interval_of(&cycles, confidence, classical)
    })
}

#[pyfunction]
fn estimate_series(
    py: Python,
    values: Vec<f64>,
    states: Vec<f64>,
    times: Option<Vec<f64>>,
    at: f64,
    confidence: f64,
    classical: bool,
) -> PyResult<String> {
    py.detach(|| {
        let mut series = Series::new(at);
        for (row, (value, state)) in values.into_iter().zip(states).enumerate() {
            let time = times.as_ref().and_then(|times| times.get(row).copied());
            series
                .push(value, state, time)
                .map_err(|fault| in_row(row, fault))?;
        }
        interval_of(&series.into_cycles(), confidence, classical)
    })
}

/// Results, for what only the Rust side can make of them.
#[pyclass(frozen)]
struct Parsed(Results);

#[pymethods]
impl Parsed {
    #[new]
    fn new(json: &str) -> PyResult<Self> {
        Results::from_json(json).map(Self).map_err(bad_input)
    }

    fn table(&self) -> PyResult<String> {
        written(&self.0, Format::Table)
    }

    fn csv(&self) -> PyResult<String> {
        written(&self.0, Format::Csv)
    }

    fn html(&self) -> String {
        self.0.to_html()
    }

    fn plots(&self) -> Vec<String> {
        self.0.plots()
    }

    fn problems(&self, strict: bool) -> Vec<String> {
        self.0.problems(strict)
    }

    fn write_report(&self, py: Python, folder: PathBuf) -> PyResult<PathBuf> {
        py.detach(|| self.0.write_report(&folder)).map_err(raised)
    }
}

#[pyfunction]
fn command_line(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| regenq::command_line(Registry::built_in(), arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("InputError", module.py().get_type::<InputError>())?;
    module.add(
        "ComputationError",
        module.py().get_type::<ComputationError>(),
    )?;
    module.add("COLUMNS_BEFORE_VARS", regenq::internal::COLUMNS_BEFORE_VARS)?;
    module.add("COLUMNS_AFTER_VARS", regenq::internal::COLUMNS_AFTER_VARS)?;
    module.add_class::<Parsed>()?;
    module.add_function(wrap_pyfunction!(study, module)?)?;
    module.add_function(wrap_pyfunction!(run_task, module)?)?;
    module.add_function(wrap_pyfunction!(estimate_cycles, module)?)?;
    module.add_function(wrap_pyfunction!(estimate_series, module)?)?;
    module.add_function(wrap_pyfunction!(command_line, module)?)
}
