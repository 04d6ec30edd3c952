//! What every call from Python needs: its errors, its numbers and its monitor.

use pcdc::{Error, Fraction, Result};
use pyo3::prelude::*;
use serde::de::DeserializeOwned;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

/// The longest that Python's exit waits for the library's threads.
const CLOSING_TIME: Duration = Duration::from_secs(5);

static THREADS_IN_PYTHON: AtomicUsize = AtomicUsize::new(0);
static IS_CLOSED: AtomicBool = AtomicBool::new(false);

/// Runs `work` with the GIL released. Its error or its panic is raised as `pcdc.Error`.
pub fn call<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    let outcome = py.detach(|| catch_unwind(AssertUnwindSafe(work)));
    let error = match outcome {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => error,
        Err(panic) => {
            let owned = panic.downcast_ref::<String>().map(String::as_str);
            let message = owned.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
            Error::failed(format!("pcdc has panicked, which is a bug: {message}"))
        }
    };
    let class = py.import("pcdc._errors")?.getattr("Error")?;
    let arguments = (error.cause(), error.suggested_fix(), error.is_invalid(), error.is_secret());
    Err(PyErr::from_value(class.call1(arguments)?))
}

/// Runs `work` in Python, from a thread of the library. The error has no word of an exception, which
/// may quote a secret record.
pub fn in_python<T>(work: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T> {
    THREADS_IN_PYTHON.fetch_add(1, SeqCst);
    let result = if IS_CLOSED.load(SeqCst) { None } else { Python::attach(|py| work(py).ok()) };
    THREADS_IN_PYTHON.fetch_sub(1, SeqCst);
    result.ok_or_else(|| Error::failed("its Python function has raised an exception"))
}

/// Keeps the library's threads out of Python from now on, and waits for those that are in it. Python
/// ends a thread that asks for the GIL during its exit, in a way that would abort the process.
#[pyfunction]
pub fn close(py: Python<'_>) {
    IS_CLOSED.store(true, SeqCst);
    let deadline = Instant::now() + CLOSING_TIME;
    py.detach(|| {
        while THREADS_IN_PYTHON.load(SeqCst) > 0 && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(1));
        }
    });
}

/// Runs `work` on threads of its own. Unlike the shared ones, those exist in a forked process too, and
/// are not held up by a call that this one is nested in.
pub fn on_fresh_threads<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    rayon::ThreadPoolBuilder::new().build().map_err(Error::failed)?.install(work)
}

pub fn from_json<T: DeserializeOwned>(text: &str) -> Result<T> {
    serde_json::from_str(text).map_err(Error::invalid)
}

pub fn to_json(value: &impl serde::Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(Error::failed)
}

/// The numerator and the denominator, in hexadecimal.
pub fn exact(number: &Fraction) -> [String; 2] {
    [format!("{:x}", number.numerator()), format!("{:x}", number.denominator())]
}

/// The error for a word that Python has passed in place of one of the `choices`.
pub fn unknown(what: &str, word: &str, choices: &str) -> Error {
    Error::invalid(format!("unknown {what} {word:?}")).fix(format!("choose {choices}"))
}

#[pyclass(frozen)]
pub struct Monitor(pub pcdc::Monitor);

#[pymethods]
impl Monitor {
    #[new]
    fn new() -> Self {
        Self(pcdc::Monitor::new())
    }

    /// The phase, its steps that are done, all its steps, a search's finding, and the awaited peers.
    fn status(&self) -> (String, u64, u64, String, Vec<usize>) {
        let status = self.0.status();
        let peers = status.waiting_for.iter().map(|peer| peer.number()).collect();
        (status.phase.to_string(), status.done, status.total, status.finding, peers)
    }

    fn take_warnings(&self) -> Vec<String> {
        self.0.take_warnings()
    }

    fn cancel(&self) {
        self.0.cancel();
    }
}
