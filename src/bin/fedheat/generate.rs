//! `fedheat generate`.

use std::path::PathBuf;

use fedheat::output::Folder;
use fedheat::runtime::RunOptions;
use fedheat::study::{Design, Graph, Scenario};

use crate::console;
use crate::failure::{Failure, writing};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Which pairs are edges
    #[arg(long, value_enum, default_value_t)]
    graph: Graph,
    /// A departure from the paper's data
    #[arg(long, value_enum, default_value_t)]
    scenario: Scenario,
    /// Number of variables
    #[arg(long, value_name = "P", default_value_t = 100)]
    variables: usize,
    /// Number of sites
    #[arg(long, value_name = "M", default_value_t = 5)]
    sites: usize,
    /// Typical number of rows at a site
    #[arg(long, value_name = "N0", default_value_t = 400)]
    rows: usize,
    /// Probability that an edge has its own weight at each site
    #[arg(long, value_name = "R", default_value_t = 0.5, allow_negative_numbers = true)]
    hete_ratio: f64,
    /// Write the tutorial's study instead: three clinics, a batch effect and one real difference
    #[arg(long, conflicts_with_all = ["graph", "scenario", "variables", "sites", "rows", "hete_ratio"])]
    clinics: bool,
    /// Seed of all draws
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// The folder for sites/*.csv and truth/*.csv
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub(crate) fn run(arguments: &Arguments, run: &RunOptions) -> Result<(), Failure> {
    let Arguments { graph, scenario, variables, sites, rows, hete_ratio, clinics, seed, ref out } =
        *arguments;
    let folder = Folder::new(out).cancelled_by(run.canceller());
    if clinics {
        writing(|| folder.write_clinics(seed))?;
        console::say(format!("Wrote leeds.csv, york.csv and hull.csv to {}", out.display()));
        return Ok(());
    }

    let bar = console::progress_bar("simulating");
    let simulated = Design::new()
        .graph(graph)
        .scenario(scenario)
        .variables(variables)
        .sites(sites)
        .rows(rows)
        .hete_ratio(hete_ratio)
        .generate(seed)?;
    writing(|| folder.write_simulated(&simulated))?;
    drop(bar);
    let tables = out.join("sites");
    let truth = out.join("truth");
    console::say(format!(
        "Wrote {sites} tables to {}, and their precision matrices to {}",
        tables.display(),
        truth.display()
    ));
    Ok(())
}
