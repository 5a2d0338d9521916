//! Our errors as the exceptions of `fedheat.errors`.

use fedheat::Error;
use fedheat::input::InputError;
use fedheat::output::OutputError;
use fedheat::runtime::RunError;
use pyo3::prelude::*;

pub(crate) struct Failure {
    class: &'static str,
    message: String,
    sites: Vec<String>,
    columns: Vec<String>,
}

impl Failure {
    fn new(class: &'static str, message: impl ToString) -> Self {
        Self { class, message: message.to_string(), sites: Vec::new(), columns: Vec::new() }
    }

    pub(crate) fn settings(message: impl ToString) -> Self {
        Self::new("SettingsError", message)
    }

    pub(crate) fn run(message: impl ToString) -> Self {
        Self::new("RunError", message)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let class = match error {
            Error::Settings(_) | Error::Run(RunError::Setup(_)) => "SettingsError",
            Error::Data(_) => "DataError",
            Error::TooLarge(_) => "TooLargeError",
            _ => "RunError",
        };
        let owned = |names: Vec<&str>| names.into_iter().map(String::from).collect();
        Self {
            sites: owned(error.sites()),
            columns: owned(error.columns()),
            ..Self::new(class, &error)
        }
    }
}

impl From<InputError> for Failure {
    fn from(error: InputError) -> Self {
        Self {
            sites: error.file().map(|table| table.display().to_string()).into_iter().collect(),
            columns: error.column().map(String::from).into_iter().collect(),
            ..Self::new("DataError", &error)
        }
    }
}

impl From<OutputError> for Failure {
    fn from(error: OutputError) -> Self {
        Self::new("OutputError", error)
    }
}

impl From<Failure> for PyErr {
    fn from(Failure { class, message, sites, columns }: Failure) -> Self {
        Python::attach(|python| {
            let exception = in_keywords(python, &message).and_then(|message| {
                python.import("fedheat.errors")?.getattr(class)?.call1((message, sites, columns))
            });
            exception.map_or_else(|error| error, PyErr::from_value)
        })
    }
}

/// A text in the command's words, with the keywords of `fedheat.fit` in place of its flags.
pub(crate) fn in_keywords(python: Python<'_>, text: &str) -> PyResult<String> {
    python.import("fedheat._options")?.call_method1("in_keywords", (text,))?.extract()
}
