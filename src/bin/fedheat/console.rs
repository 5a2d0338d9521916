//! Results on standard output; progress and warnings on standard error.

use std::fmt::Display;
use std::io::Write;
use std::time::Duration;

use fedheat::input::Note;
use fedheat::output::{Digest, SiteColumn};
use fedheat::runtime::Traffic;
use fedheat::{Fit, SiteFit};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const MOST_SITES_SHOWN: usize = 12;

/// Names come from users' files, and must not steer the terminal.
pub(crate) fn printable(text: &str) -> String {
    text.replace(|character: char| character.is_control() && character != '\n', "\u{fffd}")
}

/// A closed pipe is the reader's choice, and no failure of ours.
pub(crate) fn say(text: impl Display) {
    let _ = writeln!(std::io::stdout(), "{}", printable(&text.to_string()));
}

pub(crate) fn complain(label: &str, text: impl Display) {
    let _ = writeln!(std::io::stderr(), "{label}: {}", printable(&text.to_string()));
}

pub(crate) fn warn_all(warnings: impl IntoIterator<Item = impl Display>) {
    warnings.into_iter().for_each(|warning| complain("warning", warning));
}

/// A bar that shows on a terminal only, and clears itself when dropped.
pub(crate) fn progress_bar(message: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {msg:16} {bar:30} {pos}/{len}  {elapsed}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(1)
        .with_style(style)
        .with_message(message)
        .with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(120));
    }
    bar
}

/// What needs action first, and then what is routine.
pub(crate) fn pass_on(digest: &Digest) {
    warn_all(&digest.warnings);
    digest.notes.iter().for_each(|note| complain("note", note));
}

pub(crate) fn pass_on_notes(notes: &[Note]) {
    pass_on(&Digest::of_warnings(&[], &[]).with_notes(notes));
}

pub(crate) fn describe_fit(fit: &Fit, digest: &Digest) {
    digest.findings.iter().for_each(say);

    let rows: usize = fit.sites().iter().map(|site| site.rows()).sum();
    say(format!(
        "\nSites: {}   Rows: {rows}   Variables: {}",
        fit.sites().len(),
        fit.variables().len()
    ));
    describe_sites(fit.sites(), &digest.columns);
    describe_traffic(fit.traffic());
    say("");
}

fn describe_sites(sites: &[SiteFit], columns: &[SiteColumn]) {
    let shown = &sites[..sites.len().min(MOST_SITES_SHOWN)];
    let width = shown.iter().map(|site| site.name().chars().count()).max().unwrap_or(0).max(5);
    let mut header =
        format!("{:width$} {:>12} {:>15} {:>9}", "site", "rows", "non-zero pairs", "borrowed");
    header.extend(columns.iter().map(|column| format!(" {:>9}", column.heading())));
    say(header);

    for site in shown {
        let (name, pairs) = (site.name(), site.non_zero_pairs());
        let borrowed = 100.0 * site.borrowed();
        let mut line = format!("{name:width$} {:>12} {pairs:>15} {borrowed:>8.0}%", site.rows());
        line.extend(columns.iter().map(|column| format!(" {:>9}", column.of_site(name))));
        say(line);
    }
    if sites.len() > shown.len() {
        say(format!("and {} more", sites.len() - shown.len()));
    }
}

pub(crate) fn describe_traffic(traffic: &Traffic) {
    let has_network = traffic.rounds().iter().any(|round| !round.transfer_time.is_zero());
    let line = |label: &dyn Display,
                up: &dyn Display,
                down: &dyn Display,
                resent: &dyn Display,
                time: &dyn Display| {
        let network = if has_network { format!(" {resent:>15} {time:>12}") } else { String::new() };
        say(format!("{label:<5} {up:>12} {down:>15}{network}"));
    };
    say("");
    line(&"round", &"bytes up", &"bytes down", &"of them resent", &"seconds");
    let mut resent = 0;
    let mut seconds = 0.0;
    for round in traffic.rounds() {
        let time = round.transfer_time.as_secs_f64();
        line(
            &round.round,
            &round.bytes_up,
            &round.bytes_down,
            &round.bytes_retransmitted,
            &format!("{time:.3}"),
        );
        (resent, seconds) = (resent + round.bytes_retransmitted, seconds + time);
    }
    line(&"total", &traffic.bytes_up(), &traffic.bytes_down(), &resent, &format!("{seconds:.3}"));
}
