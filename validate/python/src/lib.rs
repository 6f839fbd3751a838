//! The native half of the Python package. Results cross the border as JSON.

mod executor;
mod frame;

use executor::PythonExecutor;
use frame::{Frame, Packed};
use pyo3::create_exception;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use regenq::engine::internal::heed;
use regenq::internal::{CsvFile, Estimation, INTERVAL, LogRequest, Spelling};
use regenq::{Cell, Error, Format, Registry, Results, Source, Study};
use std::collections::HashMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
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
    let run = || {
        executor
            .as_ref()
            .map_or_else(|| study.run(), |executor| study.run_on(executor))
    };
    written(&interruptibly(py, &study.stop_flag(), run)?, Format::Json)
}

/// Only the main thread hears of signals, so it waits without the GIL while another one works.
fn interruptibly(
    py: Python,
    stop: &Arc<AtomicBool>,
    work: impl FnOnce() -> Result<Results, Error> + Send,
) -> PyResult<Results> {
    let (sender, receiver) = mpsc::channel();
    let receiver = Mutex::new(receiver);
    let mut signal = None;
    let outcome = py.detach(|| {
        std::thread::scope(|scope| {
            scope.spawn(move || {
                heed(stop);
                sender.send(work())
            });
            let receiver = receiver.lock().expect("only this thread locks it");
            loop {
                match receiver.recv_timeout(SIGNAL_PERIOD) {
                    Err(mpsc::RecvTimeoutError::Timeout) => {}
                    outcome => return outcome.ok(),
                }
                if let Err(error) = Python::attach(|py| py.check_signals()) {
                    stop.store(true, Ordering::Relaxed);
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

/// Where a log is.
#[derive(FromPyObject)]
enum LogSource {
    Columns(Vec<Packed>),
    File(PathBuf),
}

/// `request` is a [`LogRequest`] as JSON.
#[pyfunction]
fn estimate(
    py: Python,
    source: LogSource,
    request: &str,
    metrics: Vec<String>,
    at: f64,
    confidence: f64,
    interval: &str,
) -> PyResult<String> {
    let mut request: LogRequest = serde_json::from_str(request).map_err(bad_input)?;
    request.spelling = Spelling::Keywords;
    let unknown = || bad_input("`interval` must be 'skew-corrected' or 'classical'");
    let estimation = Estimation {
        metrics,
        regenerates_at: at,
        confidence,
        interval: INTERVAL.meaning(interval).ok_or_else(unknown)?,
        plots: true,
    };
    let work = || match source {
        LogSource::Columns(columns) => estimation.of_table(&mut Frame::new(columns), &request),
        LogSource::File(path) => estimation.of_table(&mut CsvFile::open(&path)?, &request),
    };
    written(&interruptibly(py, &Arc::default(), work)?, Format::Json)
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

    module.add_function(wrap_pyfunction!(estimate, module)?)?;
    module.add_function(wrap_pyfunction!(command_line, module)?)
}
