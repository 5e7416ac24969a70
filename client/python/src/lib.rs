//! `fletch._native`: what the Python package needs of Rust. It may change in any release.

mod arrow;
mod engine;
mod failure;
mod lineage;
mod machine;
mod model;
mod one_row;
mod rows;
mod running;
mod serving;
mod stages;
mod wording;

use pyo3::prelude::*;

/// Only this module's own memory comes from it.
#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs the `fletch` command, and gives its exit status.
#[pyfunction]
fn command(py: Python, arguments: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| fletch::cli::main_with(arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("RELEASE", fletch_udfs::RELEASE)?;
    module.add("ROW_NUMBER", fletch_scheduler::query::ROW_NUMBER)?;
    module.add("ENGLISH_STOP_WORDS", fletch_udfs::stages::ENGLISH_STOP_WORDS)?;
    module.add_class::<engine::Engine>()?;
    module.add_class::<lineage::Lineage>()?;
    module.add_class::<model::Model>()?;
    module.add_class::<rows::Rows>()?;
    module.add_class::<serving::BatchServer>()?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(machine::configure, module)?)?;
    module.add_function(wrap_pyfunction!(stages::stage_types, module)?)?;
    module.add_function(wrap_pyfunction!(stages::check_parameters, module)?)?;
    module.add_function(wrap_pyfunction!(stages::wiring, module)?)?;
    module.add_function(wrap_pyfunction!(stages::read_pipeline, module)?)?;
    module.add_function(wrap_pyfunction!(stages::pipeline_text, module)?)?;
    #[cfg(debug_assertions)]
    module.add_function(wrap_pyfunction!(failure::panic_for_tests, module)?)?;
    Ok(())
}
