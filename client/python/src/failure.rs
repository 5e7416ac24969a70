//! Errors, warnings and panics, as Python sees them.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use fletch_udfs::{Result, error};
use pyo3::prelude::*;

use crate::wording::wording;

mod python {
    pyo3::import_exception!(fletch._errors, Error);
}

pub fn raised(error: fletch_udfs::Error) -> PyErr {
    python::Error::new_err(error.worded(&wording()).to_string())
}

pub fn of_panic(panic: Box<dyn Any + Send>) -> fletch_udfs::Error {
    let text = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref().copied());
    error!("internal error: {}", text.unwrap_or("unknown"))
}

/// A panic's text reaches the user in an exception, so it is not printed. This module has its own copy of the hook.
pub fn quieten_panics() {
    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(|| std::panic::set_hook(Box::new(|_| {})));
}

pub fn guarded<T>(work: impl FnOnce() -> Result<T>) -> PyResult<T> {
    quieten_panics();
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| Err(of_panic(panic))).map_err(raised)
}

pub fn warn(py: Python, warnings: &[String]) -> PyResult<()> {
    warnings.iter().try_for_each(|warning| py.import("fletch._errors")?.call_method1("warn", (warning,)).map(drop))
}

#[cfg(debug_assertions)]
#[pyfunction]
pub fn panic_for_tests(py: Python, in_a_job: bool) -> PyResult<()> {
    if in_a_job { crate::running::run(py, async |_| panic!("as asked")) } else { guarded(|| panic!("as asked")) }
}
