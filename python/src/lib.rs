//! The native part of the Python package. It only carries values to and from the public Rust API.

mod failure;
mod fitted;
mod options;
mod patience;

use std::time::Instant;

use fedheat::input::MemoryTable;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use self::failure::Failure;
use self::fitted::Fitted;
use self::options::Options;

#[derive(FromPyObject)]
enum Column {
    /// Doubles, in this machine's byte order.
    Numbers(PyBackedBytes),
    Texts(Vec<String>),
}

type Table = (String, Vec<(String, Column)>);

fn in_memory((name, columns): Table) -> MemoryTable {
    columns.into_iter().fold(MemoryTable::new(name), |table, (name, column)| match column {
        Column::Numbers(bytes) => {
            table.with_numbers(name, bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes))
        }
        Column::Texts(cells) => table.with_texts(name, cells),
    })
}

/// `options` is JSON.
#[pyfunction]
fn fit(python: Python<'_>, tables: Vec<Table>, options: &str) -> PyResult<Fitted> {
    let options = Options::parse(options)?;
    let settings = options.settings()?;
    let run = options.run(&settings)?;

    patience::interruptibly(python, Some(run.canceller()), move || {
        let started = Instant::now();
        let tables: Vec<MemoryTable> = tables.into_iter().map(in_memory).collect();
        let (sites, notices) = options.load(tables, &settings)?;
        let reading = started.elapsed();

        let fit = fedheat::fit_blocking_with(sites, &settings, run)?;
        Ok::<_, Failure>(Fitted::new(fit, notices, reading, started.elapsed() - reading))
    })
}

#[pymodule]
#[pyo3(name = "_native")]
fn native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Fitted>()?;
    module.add_function(wrap_pyfunction!(fit, module)?)
}
