//! `pcdc._native`: the library's public API, as far as the Python package in `python/pcdc` needs it.
//!
//! It has no logic of its own. Requests and results cross as JSON text, and exact numbers as
//! hexadecimal text, which Python reads at any length. `bridge` turns errors and panics into
//! `pcdc.Error`, and `parts` makes families, rules and jobs of Python's callables. `_native.pyi` has
//! the types.

mod arrays;
mod bridge;
mod parts;
mod plans;
mod runs;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: pcdc::Allocator = pcdc::Allocator;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    // A panic becomes an error with its message. Printing it as well could put a secret into a log.
    std::panic::set_hook(Box::new(|_| {}));
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<bridge::Monitor>()?;
    module.add_class::<parts::Registry>()?;
    module.add_function(wrap_pyfunction!(bridge::close, module)?)?;
    arrays::add_to(module)?;
    plans::add_to(module)?;
    runs::add_to(module)
}
