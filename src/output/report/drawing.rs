//! `network.svg`: the report's network over all sites, as a figure of its own with a key.

use std::io::{self, Write};

use super::layout::{Point, WIDTH, height};
use super::marks::{INK, Mark};
use super::selection::{Kind, Selection};
use crate::markup::Markup;

/// The weakest link has this opacity, as in `page.js`.
const FAINTEST: f64 = 0.08;
/// The key has this many entries to a line, and lines of this height.
const KEY_COLUMNS: usize = 4;
const KEY_LINE: f64 = 18.0;
/// A link in the key is this long.
const SAMPLE_LENGTH: f64 = 30.0;

/// How a link is drawn.
#[derive(Clone, Copy)]
struct Stroke {
    kind: Kind,
    /// Its size over that of the strongest link.
    share: f64,
    is_negative: bool,
}

pub(super) fn write_network(out: &mut dyn Write, selection: &Selection) -> io::Result<()> {
    let Selection { nodes, points, links, marks, key, .. } = selection;
    let strongest = links.iter().map(|link| link.size()).fold(f64::MIN_POSITIVE, f64::max);
    let samples = key_to_links(selection, strongest);
    let key_top = height(nodes.len());
    let height = key_top + KEY_LINE * (samples.len() + key.len()).div_ceil(KEY_COLUMNS) as f64;
    writeln!(
        out,
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="11" text-anchor="middle">"#
    )?;
    writeln!(out, r#"<rect width="{WIDTH}" height="{height}" fill="white"/>"#)?;

    for link in links.iter().rev() {
        let share = link.size() / strongest;
        let stroke = Stroke { kind: link.kind, share, is_negative: link.value() < 0.0 };
        write_link(out, stroke, points[link.from], points[link.to])?;
    }
    for ((name, &[x, y]), &mark) in nodes.iter().zip(points).zip(marks) {
        write_mark(out, mark, [x, y])?;
        writeln!(
            out,
            r#"<text x="{x}" y="{}" stroke="white" stroke-width="3" paint-order="stroke">{}</text>"#,
            y - 9.0,
            Markup(name)
        )?;
    }

    write_key(out, &samples, key, key_top)?;
    writeln!(out, "</svg>")
}

/// A sample of each kind of link that is drawn, of a negative one, and of the strongest.
fn key_to_links(selection: &Selection, strongest: f64) -> Vec<(Stroke, String)> {
    let kinds = [Kind::Shared, Kind::Differs, Kind::Untested, Kind::Estimated].into_iter();
    let drawn = kinds.filter(|kind| selection.links.iter().any(|link| link.kind == *kind));
    let mut samples: Vec<(Stroke, String)> = drawn
        .map(|kind| (Stroke { kind, share: 0.5, is_negative: false }, meaning(kind).into()))
        .collect();

    if let Some(&(first, _)) = samples.first() {
        samples.push((Stroke { is_negative: true, ..first }, "negative".into()));
        let size = format!("a partial correlation of {strongest:.2}");
        samples.push((Stroke { share: 1.0, ..first }, size));
    }
    samples
}

fn write_key(
    out: &mut dyn Write,
    links: &[(Stroke, String)],
    groups: &[Mark],
    top: f64,
) -> io::Result<()> {
    let mut places = (0..).map(|entry| {
        let (line, column) = (entry / KEY_COLUMNS, entry % KEY_COLUMNS);
        [20.0 + WIDTH * column as f64 / KEY_COLUMNS as f64, top + 6.0 + KEY_LINE * line as f64]
    });
    for ((stroke, meaning), [x, y]) in links.iter().zip(&mut places) {
        write_link(out, *stroke, [x, y], [x + SAMPLE_LENGTH, y])?;
        write_meaning(out, meaning, [x, y])?;
    }
    for (mark, [x, y]) in groups.iter().zip(places) {
        write_mark(out, *mark, [x + 0.5 * SAMPLE_LENGTH, y])?;
        write_meaning(out, mark.group.unwrap_or_default(), [x, y])?;
    }
    Ok(())
}

fn write_meaning(out: &mut dyn Write, text: &str, [x, y]: Point) -> io::Result<()> {
    let (x, y) = (x + SAMPLE_LENGTH + 6.0, y + 4.0);
    writeln!(out, r#"<text x="{x}" y="{y}" text-anchor="start">{}</text>"#, Markup(text))
}

fn write_link(
    out: &mut dyn Write,
    Stroke { kind, share, is_negative }: Stroke,
    [x1, y1]: Point,
    [x2, y2]: Point,
) -> io::Result<()> {
    let colour = colour(kind);
    let width = 0.5 + 6.0 * share;
    let opacity = (1.5 * share).clamp(FAINTEST, 1.0);
    let dashes = if is_negative { "6 3" } else { "none" };
    write!(
        out,
        r#"<g opacity="{opacity:.2}" stroke="{colour}"><line x1="{x1}" y1="{y1}" x2="{x2}" y2="{y2}" stroke-width="{width:.2}" stroke-dasharray="{dashes}"/>"#
    )?;

    // A sign at its middle tells the kind in grey too.
    let [x, y] = [x1.midpoint(x2), y1.midpoint(y2)];
    match kind {
        Kind::Differs => write!(out, r#"<path d="M{x} {y}m0-5l5 5l-5 5l-5-5z" fill="{colour}"/>"#)?,
        Kind::Untested => write!(out, r#"<circle cx="{x}" cy="{y}" r="3" fill="white"/>"#)?,
        Kind::Shared | Kind::Estimated => {}
    }
    writeln!(out, "</g>")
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

fn meaning(kind: Kind) -> &'static str {
    match kind {
        Kind::Differs => "differs between sites",
        Kind::Shared => "present, no difference found",
        Kind::Untested => "present; differences not tested",
        Kind::Estimated => "estimated, not a discovery",
    }
}
