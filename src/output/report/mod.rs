//! `report.html`: one offline page. Its words and tables are written here, and its script draws the
//! charts from a bounded selection of the results.

mod selection;

use std::io::{self, Write};

use self::selection::Selection;
use super::text::Markup;
use crate::runtime::Traffic;
use crate::{Fit, SiteFit, Start};

const MOST_WARNINGS: usize = 30;
const MOST_SITE_ROWS: usize = 1000;

/// What a page is about: a whole fit, or one site's own estimate.
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub(super) variables: &'a [String],
    pub(super) sites: &'a [SiteFit],
    pub(super) traffic: &'a Traffic,
    pub(super) warnings: &'a [String],
    /// The tests and the rounds, which only the aggregator has.
    pub(super) fit: Option<&'a Fit>,
}

pub(super) fn write(out: &mut dyn Write, subject: Subject) -> io::Result<()> {
    let selection = Selection::new(subject);
    // With `<` escaped, no name can close the script element.
    let data = serde_json::to_string(&selection)?.replace('<', "\\u003c");
    for (index, piece) in include_str!("page.html").split("@@").enumerate() {
        match piece {
            _ if index % 2 == 0 => out.write_all(piece.as_bytes())?,
            "style" => out.write_all(include_bytes!("page.css"))?,
            "script" => out.write_all(include_bytes!("page.js"))?,
            "data" => out.write_all(data.as_bytes())?,
            "warnings" => write_warnings(out, subject.warnings)?,
            "findings" => findings(subject, &selection)
                .iter()
                .try_for_each(|sentence| writeln!(out, "<p>{}</p>", Markup(sentence)))?,
            "sites" => write_sites(out, subject)?,
            "rounds" => write_rounds(out, subject.traffic)?,
            _ => out.write_all(env!("CARGO_PKG_VERSION").as_bytes())?,
        }
    }
    Ok(())
}

fn write_warnings(out: &mut dyn Write, warnings: &[String]) -> io::Result<()> {
    if warnings.is_empty() {
        return Ok(());
    }
    writeln!(out, r#"<section id="warnings"><h2>Read these first</h2><ul>"#)?;
    warnings
        .iter()
        .take(MOST_WARNINGS)
        .try_for_each(|warning| writeln!(out, "<li>{}</li>", with_code(warning)))?;
    if warnings.len() > MOST_WARNINGS {
        writeln!(out, "<li>{} more are in summary.json.</li>", warnings.len() - MOST_WARNINGS)?;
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

fn findings(subject: Subject, selection: &Selection) -> Vec<String> {
    let rows = subject.sites.iter().map(SiteFit::rows).sum::<usize>();
    let variables = subject.variables.len();
    let Some(fit) = subject.fit else {
        let pairs: usize = subject.sites.iter().map(SiteFit::non_zero_pairs).sum();
        return vec![
            format!("This site's estimate, from its {rows} rows and the other sites' summaries, links {pairs} pairs of {variables} variables."),
            "It keeps weak links too. The aggregator's report says which are discoveries, and which differ between sites.".into(),
        ];
    };
    let present = fit.edges().iter().filter(|edge| edge.is_present).count();
    let differing = fit.edges().iter().filter(|edge| edge.differs).count();
    let sites = subject.sites.len();
    let pairs = variables * (variables - 1) / 2;
    let fdr = fit.settings().fdr();
    let mut sentences = vec![format!(
        "{rows} rows at {sites} site{} show {present} of the {pairs} pairs of {variables} variables to be directly linked, at a false \
         discovery rate of {fdr}.",
        if sites == 1 { "" } else { "s" }
    )];
    match selection.hubs.first() {
        Some((hub, count)) => sentences.push(format!("Links that differ between sites: {differing}. The variable with the most is {hub}, with {count}.")),
        None if sites > 1 => sentences.push("No link was found to differ between sites, which is not proof that none does.".into()),
        None => {}
    }
    sentences.push(format!(
        "{} {} bytes were sent, and no rows.",
        provenance(fit),
        subject.traffic.bytes()
    ));
    sentences
}

fn provenance(fit: &Fit) -> String {
    let pooled = fit.sites().iter().filter(|site| site.start() == Start::Pooled).count();
    let blend =
        "from the pooled start: each site's covariance, blended with those of sites like it.";
    let rounds = format!(
        "from round {} of {}: {}.",
        fit.round_returned(),
        fit.rounds_run(),
        fit.stop_reason()
    );
    match pooled {
        0 => format!("The estimates are {rounds}"),
        _ if pooled == fit.sites().len() => format!("The estimates are {blend}"),
        _ => format!("{pooled} of the estimates are {blend} The others are {rounds}"),
    }
}

fn write_sites(out: &mut dyn Write, subject: Subject) -> io::Result<()> {
    for site in subject.sites.iter().take(MOST_SITE_ROWS) {
        // Only the aggregator knows the weights.
        let borrowed =
            subject.fit.map(|_| format!("{:.0}%", 100.0 * site.borrowed())).unwrap_or_default();
        let polished = if site.is_polished() { "yes" } else { "no" };

        write!(out, "<tr><td>{}<td>{}", Markup(site.name()), site.rows())?;
        writeln!(out, "<td>{}<td>{borrowed}<td>{polished}", site.non_zero_pairs())?;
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
