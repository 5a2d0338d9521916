//! `report.html`: one offline page. Its words and tables are written here, and its script draws the
//! charts from a bounded selection of the results.

mod drawing;
mod groups;
mod layout;
mod marks;
mod methods;
mod selection;
mod subject;

use std::io::{self, Write};
use std::sync::OnceLock;

use self::selection::Selection;
pub(super) use self::subject::Subject;
use super::digest::p_value;
use crate::markup::Markup;
use crate::runtime::Traffic;
use crate::{Fit, SiteFit};

const MOST_WARNINGS: usize = 30;
const MOST_SITE_ROWS: usize = 1000;

/// A page, and its network as a figure. Whichever is written first lays the network out for both.
pub(super) struct Report<'a> {
    subject: Subject<'a>,
    selection: OnceLock<Selection<'a>>,
}

impl<'a> Report<'a> {
    pub(super) fn new(subject: Subject<'a>) -> Self {
        Self { subject, selection: OnceLock::new() }
    }

    fn selection(&self) -> &Selection<'a> {
        self.selection.get_or_init(|| Selection::new(self.subject))
    }

    pub(super) fn write_page(&self, out: &mut dyn Write) -> io::Result<()> {
        write_page(out, self.subject, self.selection())
    }

    pub(super) fn write_network(&self, out: &mut dyn Write) -> io::Result<()> {
        drawing::write_network(out, self.selection())
    }
}

fn write_page(out: &mut dyn Write, subject: Subject, selection: &Selection) -> io::Result<()> {
    // With `<` escaped, no name can close the script element.
    let data = serde_json::to_string(selection)?.replace('<', "\\u003c");
    for (index, piece) in include_str!("page.html").split("@@").enumerate() {
        match piece {
            _ if index % 2 == 0 => out.write_all(piece.as_bytes())?,
            "style" => out.write_all(include_bytes!("page.css"))?,
            "script" => out.write_all(include_bytes!("page.js"))?,
            "data" => out.write_all(data.as_bytes())?,
            "findings" => write_findings(out, subject)?,
            "warnings" => write_list(
                out,
                "warnings",
                "Check before you rely on this",
                &subject.digest.warnings,
            )?,
            "notes" => write_list(out, "notes", "What was done", &subject.digest.notes)?,
            "groups" => subject.fit.map_or(Ok(()), |fit| groups::write(out, fit))?,
            "methods" => subject.fit.map_or(Ok(()), |fit| write_methods(out, fit))?,
            "sites" => write_sites(out, subject)?,
            "rounds" => write_rounds(out, subject.traffic)?,
            _ => out.write_all(env!("CARGO_PKG_VERSION").as_bytes())?,
        }
    }
    Ok(())
}

fn write_list(out: &mut dyn Write, id: &str, heading: &str, items: &[String]) -> io::Result<()> {
    if items.is_empty() {
        return Ok(());
    }
    writeln!(out, r#"<section id="{id}"><h2>{heading}</h2><ul>"#)?;
    items
        .iter()
        .take(MOST_WARNINGS)
        .try_for_each(|item| writeln!(out, "<li>{}</li>", with_code(item)))?;
    if items.len() > MOST_WARNINGS {
        writeln!(out, "<li>{} more are in summary.json.</li>", items.len() - MOST_WARNINGS)?;
    }
    writeln!(out, "</ul></section>")
}

/// Warnings set names between backticks.
fn with_code(text: &str) -> String {
    let piece = |(index, piece): (usize, &str)| {
        if index % 2 == 0 {
            Markup(piece).to_string()
        } else {
            format!("<code>{}</code>", Markup(piece))
        }
    };
    text.split('`').enumerate().map(piece).collect()
}

fn write_findings(out: &mut dyn Write, subject: Subject) -> io::Result<()> {
    let rows: usize = subject.sites.iter().map(SiteFit::rows).sum();
    let variables = subject.variables.len();
    if subject.fit.is_none() {
        let pairs: usize = subject.sites.iter().map(SiteFit::non_zero_pairs).sum();
        return writeln!(
            out,
            "<p>This site's estimate, from its {rows} rows and the other sites' summaries, links {pairs} pairs of \
             {variables} variables.</p><p>It keeps weak links too. The aggregator's report says which are discoveries, \
             and which differ between sites.</p>"
        );
    }

    subject
        .digest
        .findings
        .iter()
        .try_for_each(|sentence| writeln!(out, "<p>{}</p>", with_code(sentence)))?;
    let sites = subject.sites.len();
    let bytes = subject.traffic.bytes();
    writeln!(
        out,
        r#"<p class="note">Sites: {sites}. Rows: {rows}. {bytes} bytes were sent, and no rows.</p>"#
    )
}

fn write_methods(out: &mut dyn Write, fit: &Fit) -> io::Result<()> {
    let text = with_code(&methods::paragraph(fit));
    writeln!(out, r#"<section id="methods"><h2>Methods</h2><p>{text}</p></section>"#)
}

/// Ends the table's header with the notes' columns, and adds a row for each site.
fn write_sites(out: &mut dyn Write, subject: Subject) -> io::Result<()> {
    let columns = &subject.digest.columns;
    columns.iter().try_for_each(|column| write!(out, "<th>{}", column.heading()))?;
    for (place, site) in subject.sites.iter().enumerate().take(MOST_SITE_ROWS) {
        // Only the aggregator knows the weights.
        let borrowed =
            subject.fit.map(|_| format!("{:.0}%", 100.0 * site.borrowed())).unwrap_or_default();
        let polished = if site.is_polished() { "yes" } else { "no" };

        let test =
            subject.fit.map(|fit| fit.p_site_differs(place).map_or("not tested".into(), p_value));

        write!(
            out,
            "\n<tr><td>{}<td>{}<td>{:.0}",
            Markup(site.name()),
            site.rows(),
            site.effective_rows()
        )?;
        write!(
            out,
            "<td>{}<td>{borrowed}<td>{polished}<td>{}",
            site.non_zero_pairs(),
            Markup(&test.unwrap_or_default())
        )?;
        columns.iter().try_for_each(|column| write!(out, "<td>{}", column.of_site(site.name())))?;
    }
    Ok(())
}

fn write_rounds(out: &mut dyn Write, traffic: &Traffic) -> io::Result<()> {
    traffic.rounds().iter().try_for_each(|round| {
        writeln!(
            out,
            "<tr><td>{}<td>{}<td>{}<td>{}",
            round.round, round.bytes_up, round.bytes_down, round.bytes_retransmitted
        )
    })
}
