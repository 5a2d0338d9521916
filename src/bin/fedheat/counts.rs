//! `fedheat counts`.

use std::path::PathBuf;

use fedheat::counts::Pipeline;
use fedheat::output::Folder;
use fedheat::runtime::RunOptions;

use crate::console;
use crate::failure::{Failure, writing};
use crate::options::apply_given;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Read counts with genes in rows: GCT, CSV or TSV, gzipped or not
    file: PathBuf,
    /// A table with a row for each sample
    #[arg(long, value_name = "FILE")]
    samples: PathBuf,
    /// The sample table's column whose values name the groups
    #[arg(long, value_name = "COLUMN")]
    group_by: String,
    /// Use only such samples; may be repeated
    #[arg(long = "where", value_name = "COLUMN=VALUE", value_parser = condition)]
    conditions: Vec<(String, String)>,
    /// Keep these genes, by symbol or Ensembl id, after normalising on all
    #[arg(long, value_name = "FILE")]
    genes: Option<PathBuf>,
    /// The folder for one table per group
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

fn condition(text: &str) -> Result<(String, String), String> {
    text.split_once('=')
        .map(|(column, value)| (column.into(), value.into()))
        .ok_or_else(|| "expected COLUMN=VALUE".into())
}

pub(crate) fn run(arguments: &Arguments, run: &RunOptions) -> Result<(), Failure> {
    let pipeline =
        apply_given!(Pipeline::new(&arguments.samples, &arguments.group_by), arguments, genes);
    let pipeline = arguments
        .conditions
        .iter()
        .fold(pipeline, |pipeline, (column, value)| pipeline.only(column, value));
    let bar = console::progress_bar("reading counts");
    let expression = pipeline.run(&arguments.file)?;
    writing(|| {
        Folder::new(&arguments.out).cancelled_by(run.canceller()).write_expression(&expression)
    })?;
    drop(bar);
    console::warn_all(&expression.notes);
    console::say(format!(
        "{} of {} genes passed the expression filter.",
        expression.genes_expressed, expression.genes_read
    ));
    for group in &expression.groups {
        console::say(format!(
            "{}: {} samples, {} genes",
            group.site.name(),
            group.samples.len(),
            group.site.variables().len()
        ));
    }
    console::say(format!("The tables are in {}", arguments.out.display()));
    Ok(())
}
