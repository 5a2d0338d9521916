//! Writes any run as one HTML page. The page loads nothing, so it opens offline.

mod sequence;
mod tables;
mod timeline;

use std::io::{self, Write};
use std::time::Duration;

use super::{Trace, Traffic};
use crate::markup::Markup;

/// Writes a page with a run's bytes by round, kind and site, each site's compute and transfer time,
/// and a timeline of its messages and faults. The timeline needs a run that
/// [recorded](super::RunOptions::record) a trace. The page loads nothing and runs no script.
pub fn write_page(traffic: &Traffic, trace: &Trace, out: impl Write) -> io::Result<()> {
    write_page_with("", traffic, trace, out)
}

/// Writes the page with the lines of a counterexample's story at its top.
pub(super) fn write_page_with(
    story: &str,
    traffic: &Traffic,
    trace: &Trace,
    out: impl Write,
) -> io::Result<()> {
    let out = &mut io::BufWriter::new(out);
    writeln!(
        out,
        "<!doctype html><html lang=en><meta charset=utf-8>\
         <meta name=viewport content='width=device-width, initial-scale=1'>\
         <title>A fedheat run</title><style>{}</style><main><h1>A fedheat run</h1>",
        include_str!("page.css")
    )?;

    story.lines().try_for_each(|line| writeln!(out, "<p>{}</p>", Markup(line)))?;

    write_totals(traffic, out)?;
    write_timeline(traffic, trace, out)?;
    tables::write(traffic, out)?;
    writeln!(out, "</main></html>")?;
    out.flush()
}

fn write_totals(traffic: &Traffic, out: &mut dyn Write) -> io::Result<()> {
    let rounds = traffic.rounds();
    let resent = rounds.iter().map(|round| round.bytes_retransmitted).sum();
    if traffic.is_among_nodes() {
        return writeln!(
            out,
            "<p>Nodes: {}. Rounds: {}. Bytes: {}, of which {} were sent again.</p>",
            traffic.sites().len(),
            rounds.len(),
            grouped(traffic.bytes()),
            grouped(resent)
        );
    }

    let time = rounds
        .iter()
        .map(|round| round.transfer_time)
        .fold(Duration::ZERO, Duration::saturating_add);
    writeln!(
        out,
        "<p>Sites: {}. Rounds: {}. Bytes: {}, of which {} were sent again. Transfer time: {}.</p>",
        traffic.sites().len(),
        rounds.len(),
        grouped(traffic.bytes()),
        grouped(resent),
        readable(time)
    )
}

fn write_timeline(traffic: &Traffic, trace: &Trace, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "<h2>Timeline</h2>")?;
    if trace.events().is_empty() {
        let owner = if traffic.is_among_nodes() { "Cluster" } else { "RunOptions" };
        let remedy = format!("<code>{owner}::record(Recording::Events)</code> keeps one");
        writeln!(out, "<p class=note>This run has no trace; {remedy}.</p>")
    } else if traffic.is_among_nodes() {
        sequence::write(traffic, trace, out)
    } else {
        timeline::write(traffic, trace, out)
    }
}

/// With a comma between thousands.
fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

fn readable(time: Duration) -> String {
    if time.is_zero() { "0".into() } else { format!("{time:.1?}") }
}
