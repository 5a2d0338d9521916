//! The `fedheat` command: it parses arguments, calls the library and prints.

mod address_space;
mod certs;
mod console;
mod counts;
mod failure;
mod fit;
mod generate;
mod hosts;
mod inspect;
mod manual;
mod options;
mod privacy;
mod progress;
mod series;
mod status;
mod study;
mod tables;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use fedheat::runtime::RunOptions;

use crate::failure::Failure;

/// Estimate each site's network of conditional dependencies, without sharing rows.
#[derive(Parser)]
#[command(version, arg_required_else_help = true)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Threads to compute on; the result never depends on it [default: all cores]
    #[arg(long, global = true, value_name = "K", value_parser = clap::value_parser!(u16).range(1..))]
    threads: Option<u16>,
}

#[derive(Subcommand)]
enum Command {
    /// Fit sites whose tables are on this machine
    Fit(Box<fit::Arguments>),
    /// Show how files would be read, without fitting or sending anything
    Inspect(Box<inspect::Arguments>),
    /// Simulate sites with known precision matrices
    Generate(generate::Arguments),
    /// Turn RNA-seq counts into one table of log-CPM per group, ready for fit
    Counts(Box<counts::Arguments>),
    /// Run the paper's simulation study
    Study(Box<study::Arguments>),
    /// Make a private authority, and certificates for the aggregator and the sites
    Certs(certs::Arguments),
    /// Run the aggregator for sites on other hosts
    Serve(Box<hosts::ServeArguments>),
    /// Run one site, which dials out to the aggregator
    Join(Box<hosts::JoinArguments>),
    /// Print a script that completes commands and options in a shell
    Completions(manual::CompletionsArguments),
    /// Print docs/options.md
    #[command(hide = true)]
    OptionsPage,
}

fn main() -> ExitCode {
    address_space::restart_frugally_if_capped();
    match start(Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}

fn start(arguments: Arguments) -> Result<(), Failure> {
    let mut run = RunOptions::new();
    if let Some(threads) = arguments.threads.map(usize::from) {
        run = run.threads(threads);
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads.min(256))
            .build_global()
            .map_err(Failure::other)?;
    }
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build()
        .map_err(Failure::other)?;
    let is_resumable =
        matches!(arguments.command, Command::Study(_) | Command::Serve(_) | Command::Join(_));
    let canceller = run.canceller();
    let stopping = runtime.spawn(failure::stop_on_signal(run.canceller(), is_resumable));
    let result = runtime.block_on(async {
        match arguments.command {
            Command::Fit(arguments) => fit::run(*arguments, run).await,
            Command::Inspect(arguments) => inspect::run(&arguments),
            Command::Counts(arguments) => counts::run(&arguments, &run),
            Command::Study(arguments) => study::run(&arguments, &run),
            Command::Certs(arguments) => certs::run(arguments),
            Command::Serve(arguments) => hosts::serve(*arguments, run).await,
            Command::Join(arguments) => hosts::join(*arguments, run).await,
            Command::Generate(arguments) => generate::run(&arguments, &run),
            Command::Completions(arguments) => {
                print(manual::completions(&arguments, Arguments::command()))
            }
            Command::OptionsPage => print(manual::options_page(Arguments::command())),
        }
    });
    if result.is_err() && canceller.is_cancelled() {
        // The signal caused this failure, and its task says so and ends the process.
        let _ = runtime.block_on(stopping);
    }
    result
}

/// The text is our own, so its tabs need no taming. A closed pipe is the reader's choice.
fn print(text: String) -> Result<(), Failure> {
    let _ = writeln!(std::io::stdout(), "{text}");
    Ok(())
}
