//! Tells a trace as lines of a story, with the messages' values.

use std::collections::HashSet;

use crate::runtime::{Direction, Frame, Happening, Message, Trace, TraceEvent};

/// A message's value is cut to this many characters, so that a model's weights do not fill a screen.
const LONGEST_VALUE: usize = 160;

/// Tells what became of each message. A fate that its retransmissions share is told once.
pub(super) fn of_star<Request: Message, Reply: Message>(trace: &Trace) -> Vec<String> {
    // On perfect links all rounds happen at one time, and the trace has them site by site.
    let mut events: Vec<&TraceEvent> = trace.events().iter().collect();
    events.sort_by_key(|event| (event.time, event.round));

    let mut told = HashSet::new();
    let mut steps = Vec::new();
    for event in events {
        let Some(fate) = fate(event) else { continue };
        let TraceEvent { time, site, round, .. } = event;
        let subject = match (&event.frame, event.direction) {
            (None, _) if site.is_empty() => "the aggregator".to_owned(),
            (None, _) => format!("`{site}`"),
            (Some(frame), Direction::Down) => format!("{} to `{site}`", value::<Request>(frame)),
            (Some(frame), Direction::Up) => format!("{} from `{site}`", value::<Reply>(frame)),
        };

        let step = format!("round {round}: {subject} {fate}");
        let is_news = event.frame.is_none() || event.happening == Happening::Accepted;
        if is_news || told.insert(step.clone()) {
            steps.push(format!("{time:.1?}, {step}"));
        }
    }
    steps
}

/// Tells each timer, fault and message among nodes, whose trace is in order already.
pub(super) fn of_nodes<M: Message>(trace: &Trace) -> Vec<String> {
    let mut steps = Vec::new();
    for event in trace.events() {
        let TraceEvent { time, site, peer, kind, .. } = event;
        let step = match (event.happening, &event.frame, fate(event)) {
            (Happening::Timer, ..) => format!("the timer {kind} of `{site}` runs out"),
            (Happening::Cut, ..) if peer.is_empty() => format!("`{site}` is cut off"),
            (Happening::Cut, ..) => format!("the link from `{site}` to `{peer}` is cut"),
            (Happening::Repaired, ..) if !peer.is_empty() => {
                format!("the link from `{site}` to `{peer}` is whole")
            }
            (_, Some(frame), Some(fate)) => {
                format!("{} from `{site}` to `{peer}` {fate}", value::<M>(frame))
            }
            (_, None, Some(fate)) => format!("`{site}` {fate}"),
            (.., None) => continue,
        };
        steps.push(format!("{time:.1?}: {step}"));
    }
    // A node that is cut off both ways has two events.
    steps.dedup();
    steps
}

fn fate(event: &TraceEvent) -> Option<&'static str> {
    Some(match event.happening {
        Happening::Accepted => "arrives",
        Happening::Ignored => "arrives and is ignored",
        Happening::Corrupt => "arrives damaged",
        Happening::Lost => "is lost",
        Happening::Partitioned => "is stopped by the cut",
        Happening::SiteDown => "is lost in the crash",
        Happening::Unanswered => "has no answer when the round closes",
        Happening::Held => "is held back",
        Happening::Released => "is released",
        Happening::Crashed => "crashes",
        Happening::Restarted => "restarts",
        Happening::Cut if event.direction == Direction::Up => "can no longer send",
        Happening::Cut => "can no longer receive",
        Happening::Repaired => "is connected again",
        Happening::Joined => "joins",
        Happening::Left => "leaves",
        _ => return None,
    })
}

/// Writes a frame's message as JSON, or gives its kind if it holds no such message.
fn value<M: Message>(frame: &Frame) -> String {
    let message = frame.decode::<M>().ok().filter(|_| !frame.is_failure());
    let Some(json) = message.and_then(|message| serde_json::to_string(&message).ok()) else {
        return frame.kind().to_owned();
    };
    match json.char_indices().nth(LONGEST_VALUE) {
        Some((end, _)) => format!("{}…", &json[..end]),
        None => json,
    }
}
