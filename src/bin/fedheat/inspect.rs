//! `fedheat inspect`.

use std::io::Write;
use std::path::{Path, PathBuf};

use fedheat::SiteData;
use fedheat::input::{PrivacyOptions, Reader};
use fedheat::ndarray::ArrayView1;

use crate::console;
use crate::failure::Failure;
use crate::privacy;

use crate::tables::{SiteFiles, TableArguments};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Write a draft of a dictionary from the tables, and show nothing else
    #[arg(long, value_name = "FILE", conflicts_with_all = ["dictionary", "epsilon"])]
    write_dictionary: Option<PathBuf>,
    #[command(flatten)]
    sites: SiteFiles,
    #[command(flatten)]
    tables: TableArguments,
    #[command(flatten)]
    privacy: PrivacyOptions,
}

pub(crate) fn run(arguments: &Arguments) -> Result<(), Failure> {
    let Arguments { write_dictionary, sites, tables, privacy } = arguments;
    if let Some(path) = write_dictionary {
        return write_draft(&tables.apply(sites.apply(Reader::new()))?, &sites.files, path);
    }

    let loaded = privacy::load(privacy, &sites.files, |reader| sites.read(reader, tables))?;
    loaded.sites.iter().for_each(describe);
    console::pass_on_notes(&loaded.remarks);
    loaded.sites.iter().try_for_each(privacy::preview)
}

fn write_draft(reader: &Reader, files: &[PathBuf], path: &Path) -> Result<(), Failure> {
    let draft = reader.draft_dictionary(files)?;
    // An earlier draft may have been edited since.
    let file = std::fs::File::create_new(path);
    file.and_then(|mut file| file.write_all(draft.to_csv().as_bytes())).map_err(|error| {
        Failure::usage(format!("{}: {error}; give --write-dictionary a new file", path.display()))
    })?;

    console::say(format!(
        "{} is a draft with {} variables. Edit it before you give it to --dictionary:\n\
         - Delete the rows that are no variables, such as those whose levels have no order.\n\
         - Put each row's levels in order. They are now alphabetical.\n\
         - Set low and high to what is possible. They are now what was seen, and a value outside them is missing.\n\
         - Check the codes under missing, which are guesses.",
        path.display(),
        draft.variables().len()
    ));
    Ok(())
}

fn describe(site: &SiteData) {
    let (rows, variables) = site.rows().dim();
    console::say(format!("Site {}: {rows} rows of {variables} variables", site.name()));

    let width = site.variables().iter().map(|name| name.chars().count()).fold(8, usize::max);
    let line = |name: &str, cells: [String; 5]| {
        console::say(format!(
            "{name:width$}{}",
            cells.map(|cell| format!("  {cell:>11}")).concat()
        ));
    };
    line("variable", ["least", "median", "greatest", "distinct", "missing"].map(String::from));
    for (name, values) in site.variables().iter().zip(site.rows().columns()) {
        line(name, figures(values));
    }
    console::say("");
}

fn figures(values: ArrayView1<f64>) -> [String; 5] {
    let mut present: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
    present.sort_unstable_by(f64::total_cmp);

    // Single precision prints without the noise of the last digits.
    let shown =
        |value: Option<&f64>| value.map_or_else(String::new, |it| format!("{:?}", *it as f32));
    [
        shown(present.first()),
        shown(present.get(present.len() / 2)),
        shown(present.last()),
        present.chunk_by(|a, b| a == b).count().to_string(),
        (values.len() - present.len()).to_string(),
    ]
}
