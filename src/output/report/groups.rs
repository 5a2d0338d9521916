//! The report's table of the pairs that differ between two groups.

use std::io::{self, Write};

use crate::Fit;
use crate::markup::Markup;
use crate::output::digest::probability;

/// More rows than this are better read in a spreadsheet, and the page's size stays bounded.
const MOST_PAIRS: usize = 50;

pub(super) fn write(out: &mut dyn Write, fit: &Fit) -> io::Result<()> {
    let Some(comparison) = fit.comparison() else { return Ok(()) };
    let pairs: Vec<_> = comparison.pairs().iter().filter(|pair| pair.differs).collect();
    if pairs.is_empty() {
        return Ok(());
    }

    let [first, second] = comparison.groups().map(Markup);
    writeln!(
        out,
        r#"<section id="groups"><h2>Differences between the groups</h2>
<p class="note">Partial correlations, compared within each site and then averaged. The difference is {second} less {first}.
Shown: {} of {}, the surest first. The full table is comparison.csv.</p>
<div class="scroll"><table><tr><th>pair<th>{first}<th>{second}<th>difference<th>95% interval<th>q-value<th>varies between sites"#,
        pairs.len().min(MOST_PAIRS),
        pairs.len()
    )?;
    for pair in pairs.into_iter().take(MOST_PAIRS) {
        let [from, to] = [pair.from, pair.to].map(|variable| Markup(&fit.variables()[variable]));
        let [first, second] = pair.partial_correlations;
        let crate::Interval { estimate, lower, upper } = pair.difference;
        let varies = match pair.q_varies {
            None => "not tested",
            Some(_) if pair.varies => "yes",
            Some(_) => "not found",
        };
        write!(out, "<tr><td>{from} and {to}<td>{first:.2}<td>{second:.2}<td>{estimate:+.2}")?;
        let q_value = probability("q", pair.q_difference);
        writeln!(out, "<td>{lower:.2} to {upper:.2}<td>{}<td>{varies}", Markup(&q_value))?;
    }
    writeln!(out, "</table></div></section>")
}
