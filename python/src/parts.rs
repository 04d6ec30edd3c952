//! Families, rules and jobs that are Python's callables.
//!
//! The callables here are the wrappers of `_parts.py`. They take and give only plain values, and they
//! keep a user's exception, to raise it again once the library's call has ended.

use crate::arrays::Pda;
use crate::bridge::{call, from_json, in_python};
use pcdc::{
    Array, Batch, Bytes, Config, Error, Extension, Family, FunctionId, Job, Key, NodeId, Part,
    Result, Rule,
};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;
use serde::Deserialize;
use serde_json::{Map, Value};
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

#[pyclass]
pub struct Registry(pub pcdc::Registry);

/// One keyword argument of a callable.
#[derive(Deserialize)]
struct KeyDescription {
    name: String,
    is_required: bool,
    /// The values for a plan to try. If a required key has none, it tries whole numbers.
    examples: Vec<Value>,
}

#[pymethods]
impl Registry {
    #[new]
    fn new() -> Self {
        Self(pcdc::Registry::builtin())
    }

    fn names(&self) -> Vec<String> {
        self.0.parts().map(|part| part.name().to_owned()).collect()
    }

    fn load(&mut self, py: Python<'_>, library: PathBuf) -> PyResult<()> {
        call(py, || self.0.load(library))
    }

    fn add_family(
        &mut self,
        py: Python<'_>,
        name: &str,
        keys: &str,
        array: Py<PyAny>,
    ) -> PyResult<()> {
        call(py, || {
            let keys: Vec<KeyDescription> = from_json(keys)?;
            let bind = binder(array, &keys);
            let part = Part::family(name, "A Python function", move |config| {
                Ok(PythonFamily(bind(config)?))
            });
            self.0.add_unranked(with_keys(part, keys))
        })
    }

    fn add_rule(
        &mut self,
        py: Python<'_>,
        name: &str,
        keys: &str,
        takes_outer: bool,
        takes_inner: bool,
        extend: Py<PyAny>,
    ) -> PyResult<()> {
        call(py, || {
            let keys: Vec<KeyDescription> = from_json(keys)?;
            let bind = binder(extend, &keys);
            let build = move |config: &Config| {
                Ok(PythonRule {
                    extend: bind(config)?,
                    config: config.clone(),
                    takes_outer,
                    takes_inner,
                })
            };
            self.0.add_unranked(with_keys(Part::rule(name, "A Python function", build), keys))
        })
    }

    fn add_job(&mut self, py: Python<'_>, name: &str, steps: Py<PyAny>) -> PyResult<()> {
        let steps = Arc::new(steps);
        let build = move |config: &Config| {
            Ok(PythonJob { steps: Arc::clone(&steps), functions: config.functions() })
        };
        call(py, || self.0.add_unranked(Part::job(name, "Python functions", build)))
    }
}

fn with_keys(mut part: Part, keys: Vec<KeyDescription>) -> Part {
    for KeyDescription { name, is_required, examples } in keys {
        let mut key = Key::integer(&name, "an argument of the function");
        if !is_required {
            key = key.optional();
        }
        part = part.key(examples.into_iter().fold(key, Key::example));
    }
    part
}

/// A callable, with the values of its keys as JSON.
struct BoundCallable {
    callable: Arc<Py<PyAny>>,
    keys: String,
}

fn binder(
    callable: Py<PyAny>,
    keys: &[KeyDescription],
) -> impl Fn(&Config) -> Result<BoundCallable> + use<> {
    let callable = Arc::new(callable);
    let names: Vec<String> = keys.iter().map(|key| key.name.clone()).collect();
    move |config| {
        let mut values = Map::new();
        for name in &names {
            if let Some(value) = config.optional::<Value>(name)? {
                values.insert(name.clone(), value);
            }
        }
        Ok(BoundCallable { callable: Arc::clone(&callable), keys: Value::from(values).to_string() })
    }
}

fn declined(size: String) -> Error {
    Error::invalid(format!("it returns None for {size}")).fix("choose another size, or other keys")
}

struct PythonFamily(BoundCallable);

impl Family for PythonFamily {
    fn array(&self, columns: usize) -> Result<Array> {
        let BoundCallable { callable, keys } = &self.0;
        let pda: Option<Py<Pda>> =
            in_python(|py| callable.call1(py, (columns, keys))?.extract(py).map_err(PyErr::from))?;
        let pda = pda.ok_or_else(|| declined(format!("{columns} columns")))?;
        Ok(Array::clone(&pda.get().0))
    }
}

struct PythonRule {
    extend: BoundCallable,
    config: Config,
    takes_outer: bool,
    takes_inner: bool,
}

impl Rule for PythonRule {
    fn takes_outer(&self) -> bool {
        self.takes_outer
    }

    fn takes_inner(&self) -> bool {
        self.takes_inner
    }

    fn extend(&self, outer: Option<&pcdc::Pda>, inner: &pcdc::Pda) -> Result<Extension> {
        /// The array, and each integer that has a named sender with that node's number.
        type Extended = (Py<Pda>, Vec<(usize, usize)>);
        let BoundCallable { callable, keys } = &self.extend;
        let nodes = self.config.nodes();
        let functions = self.config.functions();
        let arguments = (nodes, functions, outer.cloned().map(Pda), Pda(inner.clone()), keys);
        let extended: Option<Extended> =
            in_python(|py| callable.call1(py, arguments)?.extract(py))?;
        let (pda, senders) =
            extended.ok_or_else(|| declined(format!("{nodes} nodes and {functions} functions")))?;
        let mut extension = Extension::new(Array::clone(&pda.get().0));
        for (integer, number) in senders {
            let sender = NodeId::from_number(number, nodes);
            extension.name_sender(integer, sender.ok_or(Error::failed("a sender is no node"))?);
        }
        Ok(extension)
    }
}

struct PythonJob {
    /// An object with the methods `map`, `reduce` and `function_of`.
    steps: Arc<Py<PyAny>>,
    functions: usize,
}

impl Job for PythonJob {
    fn map(&self, batch: &Batch<'_>) -> Result<Vec<Bytes>> {
        in_python(|py| {
            let arguments = (PyBytes::new(py, batch.bytes), self.functions);
            let values: Vec<PyBackedBytes> =
                self.steps.call_method1(py, "map", arguments)?.extract(py)?;
            Ok(values.iter().map(|value| Bytes::copy_from_slice(value)).collect())
        })
    }

    fn reduce(
        &self,
        _function: FunctionId,
        values: &[Bytes],
        output: &mut dyn Write,
    ) -> Result<()> {
        let result: Vec<u8> = in_python(|py| {
            let values: Vec<_> = values.iter().map(|value| PyBytes::new(py, value)).collect();
            let result = self.steps.call_method1(py, "reduce", (values,))?;
            Ok(result.extract::<PyBackedBytes>(py)?.to_vec())
        })?;
        Ok(output.write_all(&result)?)
    }

    fn function_named(&self, name: &str) -> Result<FunctionId> {
        let index = in_python(|py| {
            self.steps.call_method1(py, "function_of", (name, self.functions))?.extract(py)
        })?;
        Ok(FunctionId::from_index(index))
    }
}
