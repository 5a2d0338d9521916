//! Draws the timeline of nodes as SVG: a line for each node, with messages running between them.
//!
//! A message is one stroke however often it was sent, so retransmissions do not bury the story.

use std::collections::HashMap;
use std::io::{self, Write};

use super::timeline::{
    LEFT, MOST_EVENTS, Mark, PITCH, RIGHT, TOP, WIDTH, lanes, story, write_label, write_rounds,
};
use super::{grouped, readable};
use crate::markup::Markup;
use crate::runtime::{Happening, Trace, TraceEvent, Traffic};

/// A node's line lies this far below the top of its lane, level with its name.
const MIDDLE: f64 = 13.0;

/// One message, from its first sending to what became of it.
struct Stroke<'a> {
    sent: &'a Mark<'a>,
    fate: Option<&'a Mark<'a>>,
    repeats: usize,
}

pub(super) fn write(traffic: &Traffic, trace: &Trace, out: &mut dyn Write) -> io::Result<()> {
    let lanes = lanes(traffic, trace);
    let tops: HashMap<&str, f64> =
        lanes.iter().enumerate().map(|(lane, name)| (*name, TOP + PITCH * lane as f64)).collect();
    let marks = place(trace, &tops);
    let bottom = TOP + PITCH * lanes.len() as f64;

    writeln!(out, "<svg viewBox='0 0 {WIDTH} {}' role=img aria-label=Timeline>", bottom + 14.0)?;
    for name in &lanes {
        write_label(name, tops[name], out)?;
        let y = tops[name] + MIDDLE;
        writeln!(out, "<line class=rule x1={LEFT} x2={RIGHT} y1={y} y2={y} />")?;
    }
    write_rounds(&marks, bottom, out)?;
    write_node_events(&marks, out)?;
    for stroke in strokes(&marks) {
        write_stroke(&stroke, tops[stroke.sent.event.peer.as_str()], out)?;
    }

    writeln!(
        out,
        "</svg><p class=note>Each line is a node. <b class=down>Messages</b> end in a dot; some were \
         <b class=again>sent again</b>, or <b class=fault>did not arrive</b>. A <b class=up>green dot</b> is a \
         timer or a joining. Red shading is a crash or an absence, and purple a cut. Point at a mark for its \
         story. Events are spread out, so time is not to scale. It shows {} of {} events, up to {}.</p>",
        grouped(marks.len() as u64),
        grouped(trace.events().len() as u64),
        readable(marks.last().map(|mark| mark.event.time).unwrap_or_default())
    )
}

/// Places the events among the shown nodes. Half the width goes by time and half by order.
fn place<'a>(trace: &'a Trace, tops: &HashMap<&str, f64>) -> Vec<Mark<'a>> {
    let shown = trace.events().iter().filter(|event| {
        tops.contains_key(event.site.as_str())
            && (event.peer.is_empty() || tops.contains_key(event.peer.as_str()))
    });
    let events: Vec<&TraceEvent> = shown.take(MOST_EVENTS).collect();
    let end = events.last().map_or(0.0, |event| event.time.as_secs_f64());

    let mut marks = Vec::with_capacity(events.len());
    for (rank, event) in events.iter().enumerate() {
        let by_order = rank as f64 / (events.len() - 1).max(1) as f64;
        let by_time = if end > 0.0 { event.time.as_secs_f64() / end } else { by_order };
        let x = LEFT + (RIGHT - LEFT) * (by_order + by_time) / 2.0;
        marks.push(Mark { event, x, top: tops[event.site.as_str()] });
    }
    marks
}

/// Draws a dot for each timer and joining, and shades each outage to its end.
fn write_node_events(marks: &[Mark], out: &mut dyn Write) -> io::Result<()> {
    for (place, Mark { event, x, top }) in marks.iter().enumerate() {
        let (ending, class) = match event.happening {
            Happening::Crashed => (Happening::Restarted, "fault"),
            Happening::Left => (Happening::Joined, "fault"),
            Happening::Cut => (Happening::Repaired, "cut"),
            Happening::Timer | Happening::Joined => {
                write!(out, "<circle class=up cx={x:.1} cy={} r=2>", top + MIDDLE)?;
                writeln!(out, "<title>{} {}</title></circle>", story(event), Markup(&event.kind))?;
                continue;
            }
            _ => continue,
        };
        let end = marks[place..].iter().find(|Mark { event: later, .. }| {
            later.happening == ending && later.site == event.site && later.peer == event.peer
        });
        let width = (end.map_or(RIGHT, |end| end.x) - x).max(3.0);
        let towards = if event.peer.is_empty() { "" } else { ", towards " };
        write!(
            out,
            "<rect class={class} x={x:.1} y={top} width={width:.1} height={}>",
            2.0 * MIDDLE
        )?;
        writeln!(out, "<title>{}{towards}{}</title></rect>", story(event), Markup(&event.peer))?;
    }
    Ok(())
}

/// Gathers each message's events. Its fate is its first arrival, or else its last mishap.
fn strokes<'a>(marks: &'a [Mark<'a>]) -> Vec<Stroke<'a>> {
    let mut strokes = Vec::new();
    let mut places = HashMap::new();
    for mark in marks {
        let TraceEvent { site, peer, number: Some(number), happening, .. } = mark.event else {
            continue;
        };
        let place = *places.entry((site, peer, number)).or_insert_with(|| {
            strokes.push(Stroke { sent: mark, fate: None, repeats: 0 });
            strokes.len() - 1
        });
        let stroke = &mut strokes[place];
        match happening {
            Happening::Retransmitted => stroke.repeats += 1,
            Happening::Sent | Happening::Duplicated => {}
            _ if stroke.has_arrived() => {}
            _ => stroke.fate = Some(mark),
        }
    }
    strokes
}

impl Stroke<'_> {
    fn has_arrived(&self) -> bool {
        self.fate.is_some_and(|fate| fate.event.happening == Happening::Accepted)
    }
}

fn write_stroke(stroke: &Stroke, receiver_top: f64, out: &mut dyn Write) -> io::Result<()> {
    let Stroke { sent, fate: Some(fate), repeats } = *stroke else { return Ok(()) };
    let (from, to) = (sent.top + MIDDLE, receiver_top + MIDDLE);
    let (class, to) = match (stroke.has_arrived(), repeats) {
        (true, 0) => ("down", to),
        (true, _) => ("again", to),
        // It stops short of the receiver by half a lane, so as not to end on another node's line.
        (false, _) => ("fault", to - (PITCH / 2.0).copysign(to - from)),
    };

    let TraceEvent { site, peer, .. } = sent.event;
    write!(out, "<g class={class}><title>{} to {}", Markup(site), Markup(peer))?;
    if repeats > 0 {
        write!(out, ", sent {} times", repeats + 1)?;
    }
    write!(out, "\n{}\n{}</title>", story(sent.event), story(fate.event))?;
    write!(out, "<line x1={:.1} y1={from} x2={:.1} y2={to} />", sent.x, fate.x)?;
    writeln!(out, "<circle cx={:.1} cy={to} r=2.5 /></g>", fate.x)
}
