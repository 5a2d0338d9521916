//! Groups of options that several commands share.

use std::path::Path;

use clap::Args;
use fedheat::output::{Folder, Matrices};
use fedheat::runtime::RunOptions;

/// Applies each optional argument that was given to the builder's method of the same name.
macro_rules! apply_given {
    ($builder:expr, $arguments:expr, $($name:ident),*) => {{
        let mut builder = $builder;
        $(if let Some(value) = $arguments.$name.clone() {
            builder = builder.$name(value);
        })*
        builder
    }};
}

pub(crate) use apply_given;

#[derive(Args)]
#[command(next_help_heading = "Results")]
pub(crate) struct ResultOptions {
    /// The form of the matrices [default: dense up to 16,000 variables, then sparse]
    #[arg(long, value_enum, value_name = "FORM")]
    matrices: Option<Matrices>,
}

impl ResultOptions {
    pub(crate) fn folder(&self, path: &Path, run: &RunOptions) -> Folder {
        apply_given!(Folder::new(path), self, matrices).cancelled_by(run.canceller())
    }
}
