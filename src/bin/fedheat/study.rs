//! `fedheat study`.

use std::path::PathBuf;

use fedheat::output::Folder;
use fedheat::runtime::RunOptions;
use fedheat::study::{Baseline, Finding, Graph, Scenario, Study};
use fedheat::{Shrinkage, Start, Threshold};

use crate::console;
use crate::failure::{Failure, writing};
use crate::options::apply_given;

#[derive(clap::Args)]
#[command(
    after_help = "Each axis takes a list, such as --sites 5,20. Run the same command again to resume, or to add replications."
)]
pub(crate) struct Arguments {
    /// Which pairs are edges; this and the next options take lists [default: er,band]
    #[arg(long = "graph", value_enum, value_delimiter = ',')]
    graphs: Option<Vec<Graph>>,
    /// Numbers of variables [default: 100,200]
    #[arg(long, value_name = "P", value_delimiter = ',')]
    variables: Option<Vec<usize>>,
    /// Numbers of sites [default: 5,20]
    #[arg(long, value_name = "M", value_delimiter = ',')]
    sites: Option<Vec<usize>>,
    /// Typical numbers of rows at a site [default: 400]
    #[arg(long, value_name = "N0", value_delimiter = ',')]
    rows: Option<Vec<usize>>,
    /// Probabilities that an edge has its own weight at each site [default: 0,0.5,1]
    #[arg(long = "hete-ratio", value_name = "R", value_delimiter = ',')]
    hete_ratios: Option<Vec<f64>>,
    /// Departures from the paper's data [default: gaussian]
    #[arg(long = "scenario", value_enum, value_delimiter = ',')]
    scenarios: Option<Vec<Scenario>>,
    /// Each is recorded round by round [default: scad,soft]
    #[arg(long = "threshold", value_enum, value_delimiter = ',')]
    thresholds: Option<Vec<Threshold>>,
    /// The first is the base for the other axes [default: adaptive,universal]
    #[arg(long = "shrinkage", value_enum, value_delimiter = ',')]
    shrinkages: Option<Vec<Shrinkage>>,
    /// The first is the base for the other axes [default: 10,2]
    #[arg(long, value_name = "H", value_delimiter = ',')]
    folds: Option<Vec<usize>>,
    /// Starts to try beside the default, which chooses by the data
    #[arg(long = "start", value_enum, value_delimiter = ',')]
    starts: Option<Vec<Start>>,
    /// With no value, none [default: pooled,jgl,hgsl]
    #[arg(long, value_enum, value_delimiter = ',', num_args = 0..=1)]
    baselines: Option<Vec<Baseline>>,
    /// The last round to record [default: 10]
    #[arg(long, value_name = "T")]
    rounds: Option<u32>,
    /// Data sets for each design; the paper uses 256 [default: 4]
    #[arg(long, value_name = "N")]
    replications: Option<u32>,
    /// The first replication's seed [default: 0]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// The folder for study.csv and the figures
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub(crate) fn run(arguments: &Arguments, run: &RunOptions) -> Result<(), Failure> {
    let study = apply_given!(
        Study::new(),
        arguments,
        graphs,
        variables,
        sites,
        rows,
        hete_ratios,
        scenarios
    );
    let study = apply_given!(
        study,
        arguments,
        thresholds,
        shrinkages,
        folds,
        starts,
        baselines,
        rounds,
        replications,
        seed
    );
    let folder = Folder::new(&arguments.out).cancelled_by(run.canceller());
    let bar = console::progress_bar("data sets");
    let findings = study.run(Some(&folder.study_journal()?), run, |done, total| {
        bar.set_length(total as u64);
        bar.set_position(done as u64);
    })?;
    writing(|| folder.write_study(&findings))?;
    drop(bar);
    console::say("Mean Frobenius loss:");
    findings.chunk_by(|a, b| a.design() == b.design()).for_each(describe);
    console::say(format!("Results are in {}", arguments.out.display()));
    Ok(())
}

fn describe(findings: &[Finding]) {
    let mut named = std::collections::HashSet::new();
    let shown = findings
        .iter()
        .filter(|finding| finding.round().is_none() && named.insert(finding.method()));
    let losses: Vec<String> =
        shown.map(|finding| format!("{} {:.4}", finding.method(), finding.frobenius())).collect();
    console::say(format!("{}\n  {}", findings[0].design(), losses.join("  ")));
}
