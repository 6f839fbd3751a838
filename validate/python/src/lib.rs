//! The native half of the Python package. Results cross the border as JSON.

mod catalogue;
mod executor;
mod frame;
mod study;

use frame::{Frame, Packed};
use pyo3::create_exception;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use regenq::engine::internal::heed;
use regenq::internal::{CsvFile, Estimation, INTERVAL, LogRequest, Spelling, open};
use regenq::{Error, Format, Registry, Results};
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

fn written(results: &Results, format: Format, strict: bool) -> PyResult<String> {
    let mut bytes = Vec::new();
    results.write(format, strict, &mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// Only the main thread hears of signals, so it waits without the GIL while another one works.
fn interruptibly<T: Send>(
    py: Python,
    stop: &Arc<AtomicBool>,
    work: impl FnOnce() -> Result<T, Error> + Send,
) -> PyResult<T> {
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
    written(
        &interruptibly(py, &Arc::default(), work)?,
        Format::Json,
        false,
    )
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
        written(&self.0, Format::Table, false)
    }

    fn csv(&self) -> PyResult<String> {
        written(&self.0, Format::Csv, false)
    }

    fn markdown(&self) -> PyResult<String> {
        written(&self.0, Format::Markdown, false)
    }

    fn latex(&self) -> PyResult<String> {
        written(&self.0, Format::Latex, false)
    }

    fn junit(&self, strict: bool) -> PyResult<String> {
        written(&self.0, Format::Junit, strict)
    }

    fn exit_status(&self, strict: bool) -> u8 {
        self.0.exit_status(strict)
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

/// The JSON of stored results.
#[pyfunction]
fn load(path: PathBuf) -> PyResult<String> {
    written(&open(&path).map_err(raised)?, Format::Json, false)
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
    module.add_class::<study::Prepared>()?;
    module.add_function(wrap_pyfunction!(study::run_task, module)?)?;
    module.add_function(wrap_pyfunction!(catalogue::built_in, module)?)?;
    module.add_function(wrap_pyfunction!(catalogue::show, module)?)?;
    module.add_function(wrap_pyfunction!(catalogue::describe, module)?)?;
    module.add_function(wrap_pyfunction!(catalogue::schema, module)?)?;
    module.add_function(wrap_pyfunction!(catalogue::completions, module)?)?;
    module.add_function(wrap_pyfunction!(load, module)?)?;
    module.add_function(wrap_pyfunction!(estimate, module)?)?;
    module.add_function(wrap_pyfunction!(command_line, module)?)
}
