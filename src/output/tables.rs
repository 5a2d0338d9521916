//! The CSV files.

use std::io::{self, Write};

use super::findings::{q_difference, q_presence};
use super::text::{Number, OrEmpty, cell, header};
use crate::runtime::Traffic;
use crate::{Fit, SiteData, SparseSymmetric};

pub(super) fn write_matrix(
    out: &mut dyn Write,
    variables: &[String],
    matrix: &SparseSymmetric,
) -> io::Result<()> {
    writeln!(out, ",{}", header(&[], variables))?;
    let zeros = b",0".repeat(matrix.size());
    for (name, terms) in variables.iter().zip(matrix.rows()) {
        out.write_all(cell(name).as_bytes())?;
        let mut next = 0;
        for (column, value) in terms {
            out.write_all(&zeros[2 * next..2 * column])?;
            write!(out, ",{}", Number(value))?;
            next = column + 1;
        }
        out.write_all(&zeros[2 * next..])?;
        writeln!(out)?;
    }
    Ok(())
}

/// A site's table, with an id before each row if `ids` has any.
pub(super) fn write_rows(out: &mut dyn Write, site: &SiteData, ids: &[String]) -> io::Result<()> {
    let own: &[&str] = if ids.is_empty() { &[] } else { &["sample"] };
    writeln!(out, "{}", header(own, site.variables()))?;
    for (index, row) in site.rows().rows().into_iter().enumerate() {
        if let Some(id) = ids.get(index) {
            write!(out, "{},", cell(id))?;
        }
        for (column, value) in row.iter().enumerate() {
            write!(out, "{}{}", if column == 0 { "" } else { "," }, Number(*value))?;
        }
        writeln!(out)?;
    }
    Ok(())
}

pub(super) fn write_edges(out: &mut dyn Write, fit: &Fit) -> io::Result<()> {
    let own = ["from", "to", "common", "q_edge", "q_heterogeneity"];
    writeln!(out, "{}", header(&own, fit.sites().iter().map(|site| site.name())))?;
    let names: Vec<_> = fit.variables().iter().map(|name| cell(name)).collect();
    for edge in fit.edges() {
        let common = Number(fit.common().get(edge.from, edge.to));
        let [q_edge, q_heterogeneity] =
            [q_presence(fit, edge), q_difference(fit, edge)].map(|q| OrEmpty(q.map(Number)));
        write!(out, "{},{},{common},{q_edge},{q_heterogeneity}", names[edge.from], names[edge.to])?;
        for site in fit.sites() {
            match site.partial_correlation(edge.from, edge.to) {
                Some(value) => write!(out, ",{}", Number(value))?,
                None => write!(out, ",")?,
            }
        }
        writeln!(out)?;
    }
    Ok(())
}

pub(super) fn write_intervals(out: &mut dyn Write, fit: &Fit) -> io::Result<()> {
    writeln!(out, "from,to,site,estimate,lower,upper")?;
    let sites: Vec<_> = fit.sites().iter().map(|site| cell(site.name())).collect();
    for edge in fit.edges() {
        let [from, to] = [edge.from, edge.to].map(|variable| cell(&fit.variables()[variable]));
        for (index, site) in sites.iter().enumerate() {
            if let Some(interval) = fit.interval(index, edge.from, edge.to) {
                let [estimate, lower, upper] =
                    [interval.estimate, interval.lower, interval.upper].map(Number);
                writeln!(out, "{from},{to},{site},{estimate},{lower},{upper}")?;
            }
        }
    }
    Ok(())
}

pub(super) fn write_traffic(out: &mut dyn Write, traffic: &Traffic) -> io::Result<()> {
    writeln!(out, "round,site,direction,messages,bytes")?;
    for rows in traffic
        .rows()
        .chunk_by(|a, b| (a.round, a.site, a.direction) == (b.round, b.site, b.direction))
    {
        let (messages, bytes) = rows
            .iter()
            .fold((0, 0), |(messages, bytes), row| (messages + row.messages, bytes + row.bytes));
        writeln!(
            out,
            "{},{},{},{messages},{bytes}",
            rows[0].round,
            cell(rows[0].site),
            rows[0].direction
        )?;
    }
    Ok(())
}

pub(super) fn write_messages(out: &mut dyn Write, traffic: &Traffic) -> io::Result<()> {
    writeln!(out, "round,site,direction,kind,retransmission,messages,bytes")?;
    traffic.rows().iter().try_for_each(|row| {
        let site = cell(row.site);
        let kind = cell(row.kind);
        writeln!(
            out,
            "{},{site},{},{kind},{},{},{}",
            row.round, row.direction, row.retransmission, row.messages, row.bytes
        )
    })
}
