//! One array: making it, showing it, and searching for it.

use crate::bridge::{Monitor, call, from_json, on_fresh_threads, unknown};
use crate::parts::Registry;
use pcdc::{Array, ArrayFormat, Cell, CheckedArray, Config, Error, SearchRequest};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use serde::Deserialize;
use serde_json::{Map, Value};
use std::path::PathBuf;
use std::time::Duration;

pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Pda>()?;
    module.add_function(wrap_pyfunction!(parse_array, module)?)?;
    module.add_function(wrap_pyfunction!(read_array, module)?)?;
    module.add_function(wrap_pyfunction!(family_array, module)?)?;
    module.add_function(wrap_pyfunction!(search, module)?)
}

#[pyclass(frozen)]
pub struct Pda(pub pcdc::Pda);

#[pymethods]
impl Pda {
    /// `cells` are 32-bit numbers, row by row, with 0 for a star. An error calls the integer n `name(n)`.
    #[new]
    fn new(py: Python<'_>, cells: &[u8], columns: usize, name: Py<PyAny>) -> PyResult<Self> {
        let name = |integer: usize| {
            let text = Python::attach(|py| name.call1(py, (integer,))?.extract::<String>(py));
            text.unwrap_or_else(|_| integer.to_string())
        };
        call(py, || {
            let (cells, _) = cells.as_chunks::<4>();
            let rows = cells.len().checked_div(columns).unwrap_or(0);
            let cell = |row, column| Cell::new(u32::from_ne_bytes(cells[row * columns + column]));
            Ok(Self(pcdc::Pda::with_names(Array::from_fn(rows, columns, cell)?, &name)?))
        })
    }

    /// K, F, Z and S.
    fn parameters(&self) -> (usize, usize, usize, usize) {
        (self.0.columns(), self.0.rows(), self.0.stars(), self.0.integers())
    }

    fn lower_bound(&self) -> usize {
        pcdc::lower_bound(&self.0)
    }

    /// In the form that the constructor takes.
    fn cells<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        let numbers = self.0.cells().iter().map(|cell| cell.integer().unwrap_or(0));
        PyBytes::new(py, &numbers.flat_map(u32::to_ne_bytes).collect::<Vec<u8>>())
    }

    fn show(&self, py: Python<'_>, format: &str) -> PyResult<String> {
        call(py, || {
            let format = match format {
                "text" => ArrayFormat::Text,
                "json" => ArrayFormat::Json,
                "csv" => ArrayFormat::Csv,
                "latex" => ArrayFormat::Latex,
                "svg" => ArrayFormat::Svg,
                other => return Err(unknown("format", other, "text, json, csv, latex or svg")),
            };
            Ok(pcdc::show_array(&self.0, format))
        })
    }

    fn describe(&self, py: Python<'_>) -> PyResult<String> {
        call(py, || Ok(pcdc::describe_array(&self.0)))
    }
}

fn with_warnings(checked: CheckedArray) -> (Pda, Vec<String>) {
    (Pda(checked.pda), checked.warnings)
}

#[pyfunction]
fn parse_array(py: Python<'_>, text: &str, star: Option<&str>) -> PyResult<(Pda, Vec<String>)> {
    call(py, || pcdc::parse_array(text, star).map(with_warnings))
}

#[pyfunction]
fn read_array(py: Python<'_>, path: PathBuf, star: Option<&str>) -> PyResult<(Pda, Vec<String>)> {
    call(py, || pcdc::read_array(path, star).map(with_warnings))
}

#[pyfunction]
fn family_array(
    py: Python<'_>,
    table: &str,
    columns: usize,
    registry: &Registry,
) -> PyResult<(Pda, Vec<String>)> {
    call(py, || {
        let mut keys: Map<String, Value> = from_json(table)?;
        let kind = keys.shift_remove("kind").unwrap_or_default();
        let mut config = Config::new(columns, columns);
        for (key, value) in keys {
            config = config.with(&key, value);
        }
        let kind = kind.as_str().unwrap_or_default();
        pcdc::family_array(kind, &config, columns, &registry.0).map(with_warnings)
    })
}

#[derive(Deserialize)]
struct SearchArguments {
    columns: usize,
    rows: usize,
    stars: usize,
    seconds: Option<f64>,
    steps: Option<u64>,
    seed: Option<u64>,
    from_scratch: bool,
}

/// The array, the seed and the steps that find it again, and the warnings.
#[pyfunction]
fn search(
    py: Python<'_>,
    request: &str,
    monitor: &Monitor,
) -> PyResult<(Pda, u64, u64, Vec<String>)> {
    call(py, || {
        let arguments: SearchArguments = from_json(request)?;
        let mut request = SearchRequest::new(arguments.columns, arguments.rows, arguments.stars);
        let time = arguments.seconds.map(Duration::try_from_secs_f64).transpose();
        request.time = time.map_err(|error| Error::invalid(error).context("`seconds`"))?;
        request.steps = arguments.steps;
        request.seed = arguments.seed;
        request.uses_known_arrays = !arguments.from_scratch;
        request.monitor = monitor.0.clone();
        let found = on_fresh_threads(|| pcdc::search(&request))?;
        Ok((Pda(found.pda), found.seed, found.steps, found.warnings))
    })
}
