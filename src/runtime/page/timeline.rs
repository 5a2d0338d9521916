//! Draws the page's timeline as SVG: a lane for each site, with its messages and faults.

use std::collections::{BTreeSet, HashMap, HashSet, VecDeque};
use std::io::{self, Write};
use std::time::Duration;

use super::{grouped, readable};
use crate::markup::Markup;
use crate::runtime::{Direction, Happening, Trace, TraceEvent, Traffic};

/// The timeline has at most this many lanes, so that a large federation stays readable.
const MOST_LANES: usize = 40;
/// Only this many of the earliest events are drawn, which bounds the page's size.
pub(super) const MOST_EVENTS: usize = 6000;
/// A site's name is cut to this many characters, to fit the left margin.
const LONGEST_LABEL: usize = 16;
/// The drawing is this wide, in the SVG units of all the lengths below.
pub(super) const WIDTH: f64 = 960.0;
/// Lanes begin here, after the sites' names.
pub(super) const LEFT: f64 = 110.0;
/// Lanes end here, which leaves room for the last time's label.
pub(super) const RIGHT: f64 = WIDTH - 50.0;
/// The first lane begins here, below the rounds' labels.
pub(super) const TOP: f64 = 24.0;
/// A lane is this high, from the aggregator's edge to the site's.
const LANE: f64 = 26.0;
/// Each lane begins this far below the one before.
pub(super) const PITCH: f64 = 40.0;
/// A round's label needs this much room, and one that would overlap it is left out.
const LABEL_WIDTH: f64 = 70.0;

pub(super) struct Mark<'a> {
    pub(super) event: &'a TraceEvent,
    pub(super) x: f64,
    /// The upper edge of its lane.
    pub(super) top: f64,
}

pub(super) fn write(traffic: &Traffic, trace: &Trace, out: &mut dyn Write) -> io::Result<()> {
    let lanes = lanes(traffic, trace);
    let marks = place(trace, &lanes);
    let bottom = TOP + PITCH * lanes.len() as f64;
    writeln!(out, "<svg viewBox='0 0 {WIDTH} {}' role=img aria-label=Timeline>", bottom + 14.0)?;
    write_lanes(&lanes, out)?;
    write_rounds(&marks, bottom, out)?;
    write_outages(&marks, out)?;
    write_messages(&marks, out)?;

    writeln!(
        out,
        "</svg><p class=note>A lane's upper edge is the aggregator, and its lower edge the site. \
         <b class=down>Requests</b> go down and <b class=up>replies</b> up; some are <b class=again>sent again</b>, \
         or <b class=fault>do not arrive</b>. Red shading is a crash, and purple a partition. Point at a mark \
         for its story. Events are spread out, so time is not to scale. It shows {} of {} events.</p>",
        grouped(marks.len() as u64),
        grouped(trace.events().len() as u64)
    )
}

/// Chooses the lanes, in roster order. If not all fit, those that met with trouble are preferred.
pub(super) fn lanes<'a>(traffic: &'a Traffic, trace: &'a Trace) -> Vec<&'a str> {
    let mut troubled = HashSet::new();
    for event in trace.events() {
        if !matches!(event.happening, Happening::Sent | Happening::Accepted | Happening::Timer) {
            troubled.insert(event.site.as_str());
        }
    }

    let aggregator = troubled.contains("").then_some("");
    let names = aggregator.into_iter().chain(traffic.sites().iter().map(|site| site.site.as_str()));
    let mut lanes: Vec<(usize, &str)> = names.enumerate().collect();
    lanes.sort_by_key(|(_, name)| !troubled.contains(name));
    lanes.truncate(MOST_LANES);
    lanes.sort_unstable();
    lanes.into_iter().map(|(_, name)| name).collect()
}

/// Places the events. Half the width goes by time and half by order, since much can happen in one
/// virtual instant.
fn place<'a>(trace: &'a Trace, lanes: &[&str]) -> Vec<Mark<'a>> {
    let mut latest = HashMap::new();
    let mut events: Vec<((Duration, u32, usize), usize, &TraceEvent)> = Vec::new();
    for event in trace.events() {
        let Some(lane) = lanes.iter().position(|name| *name == event.site) else { continue };
        let order = match latest.get(&lane) {
            Some(&(time, round, step)) if time == event.time && round >= event.round => {
                (time, round, step + 1)
            }
            _ => (event.time, event.round, 0),
        };
        latest.insert(lane, order);
        events.push((order, lane, event));
    }
    events.sort_by_key(|(order, lane, _)| (*order, *lane));
    events.truncate(MOST_EVENTS);

    let orders = Vec::from_iter(events.iter().map(|(order, ..)| *order).collect::<BTreeSet<_>>());
    let end = orders.last().map_or(0.0, |(time, ..)| time.as_secs_f64());
    let mut marks = Vec::with_capacity(events.len());
    for (order, lane, event) in events {
        let rank = orders.partition_point(|earlier| *earlier < order);
        let by_order = rank as f64 / (orders.len() - 1).max(1) as f64;
        let by_time = if end > 0.0 { event.time.as_secs_f64() / end } else { by_order };
        let x = LEFT + (RIGHT - LEFT) * (by_order + by_time) / 2.0;
        marks.push(Mark { event, x, top: TOP + PITCH * lane as f64 });
    }
    marks
}

fn write_lanes(lanes: &[&str], out: &mut dyn Write) -> io::Result<()> {
    for (lane, name) in lanes.iter().enumerate() {
        let top = TOP + PITCH * lane as f64;
        let name = if name.is_empty() { "aggregator" } else { name };
        write_label(name, top, out)?;
        for y in [top, top + LANE] {
            writeln!(out, "<line class=rule x1={LEFT} x2={RIGHT} y1={y} y2={y} />")?;
        }
    }
    Ok(())
}

pub(super) fn write_label(name: &str, top: f64, out: &mut dyn Write) -> io::Result<()> {
    let label: String = name.chars().take(LONGEST_LABEL).collect();
    let y = top + 17.0;
    write!(out, "<text x=0 y={y}>{}<title>{}</title></text>", Markup(&label), Markup(name))
}

/// Draws a rule with the time where each round opens, as far as there is room.
pub(super) fn write_rounds(marks: &[Mark], bottom: f64, out: &mut dyn Write) -> io::Result<()> {
    let mut latest = None;
    let mut free_from = 0.0;
    for Mark { event, x, .. } in marks.iter().filter(|mark| mark.event.happening == Happening::Sent)
    {
        if Some(event.round) > latest && *x >= free_from {
            write!(out, "<line class=rule x1={x:.1} x2={x:.1} y1=14 y2={bottom} />")?;
            write!(out, "<text x={x:.1} y=10>round {}</text>", event.round)?;
            writeln!(out, "<text x={x:.1} y={}>{}</text>", bottom + 11.0, readable(event.time))?;
            free_from = x + LABEL_WIDTH;
        }
        latest = latest.max(Some(event.round));
    }

    let Some(last) = marks.last().filter(|last| last.x >= free_from) else { return Ok(()) };
    writeln!(out, "<text x={:.1} y={}>{}</text>", last.x, bottom + 11.0, readable(last.event.time))
}

/// Shades a lane from each crash or partition to its end.
fn write_outages(marks: &[Mark], out: &mut dyn Write) -> io::Result<()> {
    for (place, Mark { event, x, top }) in marks.iter().enumerate() {
        let (ending, class) = match event.happening {
            Happening::Crashed => (Happening::Restarted, "fault"),
            Happening::Cut => (Happening::Repaired, "cut"),
            _ => continue,
        };
        let end = marks[place..]
            .iter()
            .find(|later| later.event.happening == ending && later.event.site == event.site);
        let width = end.map_or(RIGHT, |end| end.x) - x;
        writeln!(
            out,
            "<rect class={class} x={x:.1} y={top} width={:.1} height={LANE}><title>{}</title></rect>",
            width.max(3.0),
            story(event)
        )?;
    }
    Ok(())
}

/// Draws each frame from its sending to its fate.
fn write_messages(marks: &[Mark], out: &mut dyn Write) -> io::Result<()> {
    let mut under_way = HashMap::<_, VecDeque<&Mark>>::new();
    for mark in marks {
        let TraceEvent { site, happening, round, direction, kind, .. } = mark.event;
        let copies = under_way.entry((site, direction, round, kind)).or_default();
        let has_arrived = match happening {
            Happening::Sent | Happening::Retransmitted => {
                copies.push_back(mark);
                continue;
            }
            Happening::Accepted | Happening::Ignored => true,
            Happening::Lost | Happening::Partitioned | Happening::SiteDown | Happening::Corrupt => {
                false
            }
            _ => continue,
        };
        write_flight(copies.pop_front().unwrap_or(mark), mark, has_arrived, out)?;
    }
    Ok(())
}

fn write_flight(
    sent: &Mark,
    fate: &Mark,
    has_arrived: bool,
    out: &mut dyn Write,
) -> io::Result<()> {
    let [from, to] = match sent.event.direction {
        Direction::Down => [sent.top, sent.top + LANE],
        Direction::Up => [sent.top + LANE, sent.top],
    };
    let to = if has_arrived { to } else { (from + to) / 2.0 };
    let class = match sent.event.happening {
        _ if !has_arrived => "fault".into(),
        Happening::Retransmitted => "again".into(),
        _ => sent.event.direction.to_string(),
    };

    write!(out, "<g class={class}><title>{}\n{}</title>", story(sent.event), story(fate.event))?;
    write!(out, "<line x1={:.1} y1={from} x2={:.1} y2={to} />", sent.x, fate.x)?;
    writeln!(out, "<circle cx={:.1} cy={to} r=2.5 /></g>", fate.x)
}

pub(super) fn story(event: &TraceEvent) -> String {
    let TraceEvent { time, happening, round, kind, bytes, .. } = event;
    let frame = (*bytes > 0).then(|| format!(": {}, {} bytes", Markup(kind), grouped(*bytes)));
    format!("{happening:?} at {} in round {round}{}", readable(*time), frame.unwrap_or_default())
}
