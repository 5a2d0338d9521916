//! `network.svg`: the report's network over all sites, as a figure of its own.

use std::io::{self, Write};

use super::layout::{Point, WIDTH, height};
use super::marks::{INK, Mark};
use super::selection::{Kind, Selection};
use super::subject::Subject;
use crate::markup::Markup;

/// The weakest link has this opacity, and the strongest has none of the page showing through.
const FAINTEST: f64 = 0.08;
/// The key to the groups has this many entries to a line, and lines of this height.
const KEY_COLUMNS: usize = 5;
const KEY_LINE: f64 = 18.0;

pub(in crate::output) fn write_network(out: &mut dyn Write, subject: Subject) -> io::Result<()> {
    let Selection { nodes, points, links, marks, key, .. } = Selection::new(subject);
    let key_top = height(nodes.len());
    let height = key_top + KEY_LINE * key.len().div_ceil(KEY_COLUMNS) as f64;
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
        let dashes = if link.value() < 0.0 { "6 3" } else { "none" };
        writeln!(
            out,
            r#"<line x1="{x1}" y1="{y1}" x2="{x2}" y2="{y2}" stroke="{}" stroke-width="{width:.2}" stroke-opacity="{opacity:.2}" stroke-dasharray="{dashes}"/>"#,
            colour(link.kind)
        )?;
        if link.kind == Kind::Differs {
            let ([x, y], fill) = ([x1.midpoint(x2), y1.midpoint(y2)], colour(link.kind));
            writeln!(
                out,
                r#"<path d="M{x} {y}m0-4l4 4l-4 4l-4-4z" fill="{fill}" fill-opacity="{opacity:.2}"/>"#
            )?;
        }
    }
    for ((name, [x, y]), mark) in nodes.iter().zip(points).zip(marks) {
        write_mark(out, mark, [x, y])?;
        writeln!(out, r#"<text x="{x}" y="{}">{}</text>"#, y - 9.0, Markup(name))?;
    }
    for (place, mark) in key.into_iter().enumerate() {
        let x = 20.0 + WIDTH * (place % KEY_COLUMNS) as f64 / KEY_COLUMNS as f64;
        let y = key_top + KEY_LINE * (place / KEY_COLUMNS) as f64 + 6.0;
        write_mark(out, mark, [x, y])?;
        let group = Markup(mark.group.unwrap_or_default());
        writeln!(
            out,
            r#"<text x="{}" y="{}" text-anchor="start">{group}</text>"#,
            x + 10.0,
            y + 4.0
        )?;
    }
    writeln!(out, "</svg>")
}

fn write_mark(
    out: &mut dyn Write,
    Mark { shape, fill, .. }: Mark,
    [x, y]: Point,
) -> io::Result<()> {
    writeln!(
        out,
        r#"<path transform="translate({x} {y})" d="{shape}" fill="{fill}" stroke="{INK}"/>"#
    )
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
