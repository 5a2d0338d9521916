//! `fedheat counts`.

use std::path::PathBuf;

use fedheat::counts::Pipeline;
use fedheat::input::Reader;
use fedheat::input::{FormOptions, parse_delimiter};
use fedheat::output::Folder;
use fedheat::runtime::RunOptions;

use crate::console;
use crate::failure::{Failure, writing};
use crate::options::apply_given;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Read counts with genes in rows: GCT, or any table that fit reads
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
    #[command(flatten, next_help_heading = "The count matrix (--charset is for all files)")]
    form: FormOptions,
    /// The line that holds its names [default: detected]
    #[arg(long, value_name = "N", help_heading = "The sample table")]
    samples_header_line: Option<u64>,
    /// A character, `tab` or `space` [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter, help_heading = "The sample table")]
    samples_delimiter: Option<u8>,
    /// The sheet of a workbook that has several
    #[arg(long, value_name = "NAME", help_heading = "The sample table")]
    samples_sheet: Option<String>,
}

impl Arguments {
    fn pipeline(&self) -> Pipeline {
        let samples = Reader::new().form_options(self.form.charset_only());
        let samples = self.samples_header_line.into_iter().fold(samples, Reader::header_line);
        let samples = self.samples_delimiter.into_iter().fold(samples, Reader::delimiter);
        let samples = self.samples_sheet.iter().fold(samples, Reader::sheet);

        let pipeline = apply_given!(Pipeline::new(&self.samples, &self.group_by), self, genes)
            .reader(Reader::new().form_options(self.form.clone()))
            .samples_reader(samples);
        self.conditions
            .iter()
            .fold(pipeline, |pipeline, (column, value)| pipeline.only(column, value))
    }
}

fn condition(text: &str) -> Result<(String, String), String> {
    text.split_once('=')
        .map(|(column, value)| (column.into(), value.into()))
        .ok_or_else(|| "expected COLUMN=VALUE".into())
}

pub(crate) fn run(arguments: &Arguments, run: &RunOptions) -> Result<(), Failure> {
    let bar = console::progress_bar("reading counts");
    let expression = arguments.pipeline().run(&arguments.file)?;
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
