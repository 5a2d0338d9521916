//! Writing a network as TOML.

use std::time::Duration;

use super::moment::Stage;
use super::network::Particulars;
use super::network_file::FORMAT_VERSION;
use super::network_peers::PeerAction;
use super::{Action, Conditions, Moment, Network, ScriptedEvent};
use crate::runtime::Direction;

#[derive(Default)]
struct Text(String);

impl Network {
    /// The text that [`from_toml`](Self::from_toml) reads back as this network.
    ///
    /// Its `format_version` is 2, or 3 if it has `hold_ms` or any key that only nodes can act on.
    pub fn to_toml(&self) -> String {
        let mut text = Text::default();
        let links = self.sites.values().flat_map(|site| [site.down, site.up]).flatten();
        let sets_hold = links.chain([self.everywhere]).any(|conditions| conditions.hold.is_some());
        // A network that needs nothing newer stays readable by releases that know only version 2.
        text.key(
            "format_version",
            if self.peers.is_empty() && !sets_hold { 2 } else { FORMAT_VERSION },
        );
        text.key_if(self.is_seeded, "seed", self.seed);
        text.key_if(self.is_strict, "strict", true);
        if let Some(rate) = self.shared_bytes_per_second {
            text.key("aggregator_bytes_per_second", format!("{rate:?}"));
        }
        text.conditions(self.everywhere, Conditions::new());

        self.sites.iter().for_each(|(name, site)| text.links(name, site, self.everywhere));
        self.script().iter().for_each(|event| text.event(event));
        for ((from, to), conditions) in &self.peers.pairs {
            text.pair("link", from, to);
            text.conditions(*conditions, self.everywhere);
        }
        self.peers.script.iter().for_each(|(at, action)| text.peer_event(action, *at));
        text.0
    }
}

impl Text {
    fn key(&mut self, key: &str, value: impl std::fmt::Display) {
        self.0 += &format!("{key} = {value}\n");
    }

    fn key_if(&mut self, is_wanted: bool, key: &str, value: impl std::fmt::Display) {
        if is_wanted {
            self.key(key, value);
        }
    }

    fn table(&mut self, table: &str, site: Option<&str>) {
        self.0 += &format!("\n[[{table}]]\n");
        match site {
            Some(site) => self.key("site", quoted(site)),
            None => self.key("aggregator", true),
        }
    }

    /// Only what differs from the base.
    fn conditions(&mut self, conditions: Conditions, base: Conditions) {
        let values = |it: Conditions| {
            [
                ("latency_ms", milliseconds(it.latency)),
                ("jitter_ms", milliseconds(it.jitter)),
                ("bytes_per_second", it.bytes_per_second.unwrap_or(f64::INFINITY)),
                ("loss", it.loss),
                ("duplicate", it.duplicate),
                ("reorder", it.reorder),
                ("corrupt", it.corrupt),
            ]
        };
        for ((key, value), (_, usual)) in values(conditions).into_iter().zip(values(base)) {
            self.key_if(value != usual, key, format!("{value:?}"));
        }
        let hold = milliseconds(conditions.longest_hold());
        self.key_if(conditions.hold != base.hold, "hold_ms", format!("{hold:?}"));
    }

    fn links(&mut self, name: &str, site: &Particulars, everywhere: Conditions) {
        for (direction, own) in [(Direction::Down, site.down), (Direction::Up, site.up)] {
            if let Some(conditions) = own {
                self.table("link", Some(name));
                self.key("direction", quoted(&direction.to_string()));
                self.conditions(conditions, everywhere);
            }
        }
        if !site.slowness.is_zero() {
            self.table("link", Some(name));
            self.key("slow_ms", format!("{:?}", milliseconds(site.slowness)));
        }
    }

    fn event(&mut self, ScriptedEvent { site, action, at }: &ScriptedEvent) {
        let (verb, direction) = match *action {
            Action::Partition(direction) => ("partition", Some(direction)),
            Action::Repair => ("repair", None),
            Action::Crash => ("crash", None),
            Action::Restart => ("restart", None),
            Action::Drop(direction) => ("drop", Some(direction)),
            Action::Hold(direction) => ("hold", Some(direction)),
            Action::Release => ("release", None),
        };
        self.table("event", site.as_deref());
        self.key("action", quoted(verb));
        if let Some(direction) = direction {
            self.key("direction", quoted(&direction.to_string()));
        }
        self.moment(*at);
    }

    fn pair(&mut self, table: &str, from: &str, to: &str) {
        self.table(table, Some(from));
        self.key("peer", quoted(to));
        self.key("direction", quoted("up"));
    }

    fn peer_event(&mut self, action: &PeerAction, at: Moment) {
        match action {
            PeerAction::Cut { from, to } | PeerAction::Mend { from, to } => {
                self.pair("event", from, to)
            }
            PeerAction::Join { node } | PeerAction::Leave { node } => {
                self.table("event", Some(node))
            }
            PeerAction::Split { groups } => {
                self.0 += "\n[[event]]\n";
                let groups =
                    groups.iter().map(|group| array(group.iter().map(|name| quoted(name))));
                self.key("groups", array(groups));
            }
            PeerAction::Heal => self.0 += "\n[[event]]\n",
        }
        let verb = match action {
            PeerAction::Cut { .. } => "cut",
            PeerAction::Mend { .. } => "mend",
            PeerAction::Split { .. } => "split",
            PeerAction::Heal => "heal",
            PeerAction::Join { .. } => "join",
            PeerAction::Leave { .. } => "leave",
        };
        self.key("action", quoted(verb));
        self.moment(at);
    }

    fn moment(&mut self, at: Moment) {
        match at.stage {
            Stage::Round(round) => self.key("round", round),
            Stage::Closing => self.key("closing", true),
        }
        self.key_if(at.is_before_reply, "before_reply", true);
        self.key_if(!at.offset.is_zero(), "after_ms", format!("{:?}", milliseconds(at.offset)));
    }
}

/// The longest durations would round up past what can be read back.
fn milliseconds(time: Duration) -> f64 {
    time.min(Duration::MAX / 2).as_nanos() as f64 / 1e6
}

fn array(items: impl Iterator<Item = String>) -> String {
    format!("[{}]", Vec::from_iter(items).join(", "))
}

fn quoted(text: &str) -> String {
    let escape = |character: char| match character {
        '"' | '\\' => format!("\\{character}"),
        _ if character.is_control() => format!("\\u{:04X}", u32::from(character)),
        _ => character.into(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}
