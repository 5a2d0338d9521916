//! `fedheat inspect`.

use fedheat::SiteData;
use fedheat::ndarray::ArrayView1;
use fedheat::output::Digest;

use crate::console;
use crate::failure::Failure;
use crate::tables::{SiteFiles, TableOptions};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    sites: SiteFiles,
    #[command(flatten)]
    tables: TableOptions,
}

pub(crate) fn run(arguments: &Arguments) -> Result<(), Failure> {
    let loaded = arguments.sites.read(fedheat::input::Reader::new(), &arguments.tables)?;
    loaded.sites.iter().for_each(describe);
    console::pass_on(&Digest::of_warnings(&[], &loaded.notes));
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
