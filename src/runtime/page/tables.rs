//! Writes the page's tables, which total the meter's bytes and times in several ways.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::{grouped, readable};
use crate::markup::Markup;
use crate::runtime::{Direction, Traffic, TrafficRow};

/// A table shows at most this many rows, which bounds the page's size for a long run.
const MOST_ROWS: usize = 2000;

#[derive(Default)]
struct Bytes {
    down: u64,
    up: u64,
    /// The part of both that was retransmitted.
    again: u64,
}

struct Row {
    name: String,
    bytes: Bytes,
    others: Vec<String>,
}

pub(super) fn write(traffic: &Traffic, out: &mut dyn Write) -> io::Result<()> {
    let rows = traffic.rows();
    if traffic.is_among_nodes() {
        write_sums("round", &rows, |row| (row.round, row.round.to_string()), out)?;
        write_sums("kind", &rows, |row| (0, row.kind.into()), out)?;
        write_sums("sender", &rows, |row| (0, row.site.into()), out)?;
        return write_sums("link", &rows, link_name, out);
    }
    write_table("round", &["transfer", "compute", "absent"], by_round(traffic), out)?;
    write_table("kind", &["messages"], by_kind(&rows), out)?;
    write_table("site", &["transfer", "compute"], by_site(traffic, &rows), out)?;
    writeln!(
        out,
        "<p class=note>Transfer is the time spent waiting for answers: virtual in one process, and real \
         across hosts. Compute is the real time that roles in this process took.</p>"
    )
}

fn link_name(row: &TrafficRow) -> (u32, String) {
    (0, format!("{} → {}", row.site, row.peer.unwrap_or_default()))
}

/// Writes a table of nodes' traffic, which has no up and down. `group` gives a row's rank and name.
fn write_sums(
    by: &str,
    rows: &[TrafficRow],
    group: fn(&TrafficRow) -> (u32, String),
    out: &mut dyn Write,
) -> io::Result<()> {
    let mut sums = BTreeMap::<_, (Bytes, u64)>::new();
    for row in rows {
        let (bytes, messages) = sums.entry(group(row)).or_default();
        bytes.add(row);
        *messages += row.messages;
    }

    write!(out, "<h2>By {by}</h2><div class=scroll><table><tr><th>{by}")?;
    writeln!(out, "<th class=down>bytes<th class=again>sent again<th>messages<th>")?;
    let largest = sums.values().map(|(bytes, _)| bytes.up).max().unwrap_or(1);
    for ((_, name), (bytes, messages)) in sums.iter().take(MOST_ROWS) {
        write!(out, "<tr><td>{}", Markup(name))?;
        for cell in [bytes.up, bytes.again, *messages] {
            write!(out, "<td>{}", grouped(cell))?;
        }
        let width = 100.0 * bytes.up as f64 / largest as f64;
        writeln!(out, "<td><i class=down style='width:{width:.1}%'></i>")?;
    }
    end_table(sums.len(), out)
}

fn by_round(traffic: &Traffic) -> Vec<Row> {
    let rows = traffic.rounds().iter().map(|round| Row {
        name: round.round.to_string(),
        bytes: Bytes {
            down: round.bytes_down,
            up: round.bytes_up,
            again: round.bytes_retransmitted,
        },
        others: vec![
            readable(round.transfer_time),
            readable(round.compute_time),
            round.absent.len().to_string(),
        ],
    });
    rows.collect()
}

fn by_kind(rows: &[TrafficRow]) -> Vec<Row> {
    let mut kinds = BTreeMap::<&str, (Bytes, u64)>::new();
    for row in rows {
        let (bytes, messages) = kinds.entry(row.kind).or_default();
        bytes.add(row);
        *messages += row.messages;
    }

    let mut table = Vec::new();
    for (kind, (bytes, messages)) in kinds {
        table.push(Row { name: kind.into(), bytes, others: vec![grouped(messages)] });
    }
    table
}

fn by_site(traffic: &Traffic, rows: &[TrafficRow]) -> Vec<Row> {
    let mut bytes = BTreeMap::<&str, Bytes>::new();
    rows.iter().for_each(|row| bytes.entry(row.site).or_default().add(row));

    let rows = traffic.sites().iter().map(|site| Row {
        name: site.site.clone(),
        bytes: bytes.remove(site.site.as_str()).unwrap_or_default(),
        others: vec![readable(site.transfer_time), readable(site.compute_time)],
    });
    rows.collect()
}

impl Bytes {
    fn add(&mut self, row: &TrafficRow) {
        match row.direction {
            Direction::Down => self.down += row.bytes,
            Direction::Up => self.up += row.bytes,
        }
        self.again += if row.retransmission { row.bytes } else { 0 };
    }
}

fn write_table(by: &str, others: &[&str], rows: Vec<Row>, out: &mut dyn Write) -> io::Result<()> {
    write!(out, "<h2>By {by}</h2><div class=scroll><table><tr><th>{by}")?;
    write!(out, "<th class=down>bytes down<th class=up>bytes up<th class=again>sent again")?;
    others.iter().try_for_each(|heading| write!(out, "<th>{heading}"))?;
    writeln!(out, "<th>")?;

    let largest = rows.iter().map(|row| row.bytes.down + row.bytes.up).max().unwrap_or(0).max(1);
    for Row { name, bytes, others } in rows.iter().take(MOST_ROWS) {
        write!(out, "<tr><td>{}", Markup(name))?;
        let cells = [bytes.down, bytes.up, bytes.again].map(grouped);
        cells.iter().chain(others).try_for_each(|cell| write!(out, "<td>{cell}"))?;

        let [down, up] = [bytes.down, bytes.up].map(|part| 100.0 * part as f64 / largest as f64);
        writeln!(
            out,
            "<td><i class=down style='width:{down:.1}%'></i><i class=up style='width:{up:.1}%'></i>"
        )?;
    }
    end_table(rows.len(), out)
}

fn end_table(rows: usize, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "</table></div>")?;
    if rows > MOST_ROWS {
        writeln!(out, "<p class=note>These are the first {MOST_ROWS} of {rows}.</p>")?;
    }
    Ok(())
}
