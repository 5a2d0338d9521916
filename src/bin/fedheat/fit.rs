//! `fedheat fit`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use fedheat::SettingsBuilder;
use fedheat::input::{Loaded, Note, NoteKind, PrivacyOptions, RoundOptions, read_text};
use fedheat::output::{Digest, Folder, Timing};
use fedheat::runtime::{Network, PostMortem, RunOptions};

use crate::failure::{Failure, writing};
use crate::options::ResultOptions;
use crate::privacy;
use crate::tables::{SiteFiles, TableArguments};
use crate::{console, progress};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The folder for the results
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    sites: SiteFiles,
    #[command(flatten)]
    tables: TableArguments,
    #[command(flatten)]
    method: SettingsBuilder,
    #[command(flatten)]
    rounds: RoundOptions,
    /// Simulated latency, bandwidth and faults, as TOML [default: perfect links]
    #[arg(long, value_name = "FILE")]
    network: Option<PathBuf>,
    #[command(flatten)]
    privacy: PrivacyOptions,
    #[command(flatten)]
    results: ResultOptions,
}

pub(crate) async fn run(arguments: Arguments, run: RunOptions) -> Result<(), Failure> {
    let settings = arguments.method.build()?;
    let network = arguments.network.as_deref().map(read_network).transpose()?.unwrap_or_default();
    let mut run = arguments.rounds.apply(run).network(network.or_seed(settings.seed()));
    let post_mortem = run.post_mortem();
    let folder = arguments.results.folder(&arguments.out, &run);

    let started = Instant::now();
    let Loaded { sites, remarks: mut notes, .. } =
        privacy::load(&arguments.privacy, &arguments.sites.files, |reader| {
            arguments.sites.read(reader, &arguments.tables)
        })?;
    let reading = started.elapsed();
    if sites.len() == 1 {
        let text = "there is one site, so nothing is shared or compared; if the table holds several, use --group-by";
        notes.push(Note::warning(NoteKind::Sites, text));
    }

    let fit_and_write = async {
        folder.check_for_sites(&sites)?;
        privacy::prepare_all(&sites, &settings)?;
        let fitting =
            progress::with_progress(run.events(), fedheat::fit_with(sites, &settings, run));
        let fit = fitting.await.inspect_err(|_| save_failed_trace(&post_mortem, &folder))?;

        let unreached = fit.unreached_events().iter();
        console::warn_all(
            unreached.map(|event| format!("this event of --network never came: {event}")),
        );
        conclude(&fit, &folder, &notes, Timing::new(reading, started.elapsed() - reading))
    };
    // The notes follow the answer, and may explain why there is none.
    fit_and_write.await.inspect_err(|_| console::pass_on_notes(&notes))
}

/// Writes a fit and tells the user about it.
pub(crate) fn conclude(
    fit: &fedheat::Fit,
    folder: &Folder,
    notes: &[Note],
    timing: Timing,
) -> Result<(), Failure> {
    write(fit, progress::watched(folder).with_notes(notes), timing)?;

    let digest = Digest::new(fit, &[]).with_notes_and_columns(notes);
    console::describe_fit(fit, &digest);
    console::pass_on(&digest);
    console::say(format!("Results are in {}", folder.path().display()));
    Ok(())
}

/// The tests come first and apart, so that a signal need not wait for them.
fn write(fit: &fedheat::Fit, folder: Folder, timing: Timing) -> Result<(), Failure> {
    let prepared = folder.prepare_fit(fit, &[], timing);
    Ok(writing(|| prepared.write())?)
}

/// Under `--trace`, a run that fails is the one whose trace is wanted most.
pub(crate) fn save_failed_trace(post_mortem: &PostMortem, folder: &Folder) {
    let trace = post_mortem.trace().filter(|trace| !trace.events().is_empty());
    let Some((traffic, trace)) = post_mortem.traffic().zip(trace) else { return };

    let page = folder.path().join("failed-trace.html");
    match writing(|| folder.write_failed_run(&traffic, &trace)) {
        Ok(()) => console::complain("note", format!("{} shows the failed run", page.display())),
        Err(error) => console::warn_all([error]),
    }
}

fn read_network(file: &Path) -> Result<Network, Failure> {
    Network::from_toml(&read_text(file)?)
        .map_err(|error| Failure::usage(format!("{}: {error}", file.display())))
}
