//! `network.svg`: the report's network over all sites, as a figure of its own.

use std::io::{self, Write};

use super::layout::{WIDTH, height};
use super::selection::{Kind, Selection};
use super::subject::Subject;
use crate::markup::Markup;

/// The weakest link has this opacity, and the strongest has none of the page showing through.
const FAINTEST: f64 = 0.08;

pub(in crate::output) fn write_network(out: &mut dyn Write, subject: Subject) -> io::Result<()> {
    let Selection { nodes, points, links, .. } = Selection::new(subject);
    let height = height(nodes.len());
    writeln!(
        out,
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="11" text-anchor="middle">"#
    )?;
    writeln!(out, r#"<rect width="{WIDTH}" height="{height}" fill="white"/>"#)?;

    let strongest = links.iter().map(|link| link.size()).fold(f64::MIN_POSITIVE, f64::max);
    for link in links.iter().rev() {
        let ([x1, y1], [x2, y2]) = (points[link.from], points[link.to]);
        let width = 0.5 + 8.0 * link.size();
        let opacity = (link.size() / strongest).max(FAINTEST);
        let dashes = if link.values.iter().sum::<i32>() < 0 { "6 3" } else { "none" };
        writeln!(
            out,
            r#"<line x1="{x1}" y1="{y1}" x2="{x2}" y2="{y2}" stroke="{}" stroke-width="{width:.2}" stroke-opacity="{opacity:.2}" stroke-dasharray="{dashes}"/>"#,
            colour(link.kind)
        )?;
    }
    for (name, [x, y]) in nodes.iter().zip(points) {
        writeln!(out, r##"<circle cx="{x}" cy="{y}" r="4" fill="#1d2430"/>"##)?;
        writeln!(out, r#"<text x="{x}" y="{}">{}</text>"#, y - 7.0, Markup(name))?;
    }
    writeln!(out, "</svg>")
}

/// These are the colours of `page.css`.
fn colour(kind: Kind) -> &'static str {
    match kind {
        Kind::Differs => "#d95f02",
        Kind::Shared => "#3572a5",
        Kind::Untested => "#6a51a3",
        Kind::Estimated => "#8a93a0",
    }
}
