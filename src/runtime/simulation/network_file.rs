//! A network written as TOML.

use std::time::Duration;

use serde::Deserialize;

use super::{Conditions, Moment, Network};
use crate::runtime::{Direction, RunError};

const FORMAT_VERSION: u32 = 1;

#[derive(Deserialize, Clone, Copy)]
#[serde(try_from = "f64")]
struct Milliseconds(Duration);

impl TryFrom<f64> for Milliseconds {
    type Error = String;

    fn try_from(value: f64) -> Result<Self, String> {
        Duration::try_from_secs_f64(value / 1000.0)
            .map(Self)
            .map_err(|_| format!("{value} is not a time of 0 ms or more"))
    }
}

/// Declares a table with the keys of [`Conditions`], since serde cannot both flatten and refuse unknown keys.
macro_rules! table_with_conditions {
    ($name:ident { $($(#[$attribute:meta])* $field:ident: $kind:ty),* }) => {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct $name {
            $($(#[$attribute])* $field: $kind,)*
            latency_ms: Option<Milliseconds>,
            jitter_ms: Option<Milliseconds>,
            bytes_per_second: Option<f64>,
            loss: Option<f64>,
            duplicate: Option<f64>,
            reorder: Option<f64>,
            corrupt: Option<f64>,
        }

        impl $name {
            fn over(&self, base: Conditions) -> Conditions {
                Conditions {
                    latency: self.latency_ms.map_or(base.latency, |time| time.0),
                    jitter: self.jitter_ms.map_or(base.jitter, |time| time.0),
                    bytes_per_second: self.bytes_per_second.or(base.bytes_per_second),
                    loss: self.loss.unwrap_or(base.loss),
                    duplicate: self.duplicate.unwrap_or(base.duplicate),
                    reorder: self.reorder.unwrap_or(base.reorder),
                    corrupt: self.corrupt.unwrap_or(base.corrupt),
                }
            }
        }
    };
}

table_with_conditions!(File {
    format_version: Option<u32>,
    #[serde(default)] link: Vec<LinkTable>,
    #[serde(default)] event: Vec<EventTable>
});

table_with_conditions!(LinkTable { site: String, direction: Option<Direction>, slow_ms: Option<Milliseconds> });

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct EventTable {
    site: String,
    action: Verb,
    direction: Option<Direction>,
    #[serde(default)]
    round: u32,
    after_ms: Option<Milliseconds>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Verb {
    Partition,
    Repair,
    Crash,
    Restart,
}

impl Network {
    /// Reads the format that `docs/delivery.md` describes.
    pub fn from_toml(text: &str) -> Result<Self, RunError> {
        let file: File =
            toml::from_str(text).map_err(|error| RunError::Setup(error.to_string()))?;
        if let Some(version) = file.format_version.filter(|version| *version != FORMAT_VERSION) {
            return Err(RunError::Setup(format!(
                "the network has format version {version}, but this release reads {FORMAT_VERSION}"
            )));
        }
        let mut network = Self::new().everywhere(file.over(Conditions::new()));
        for link in &file.link {
            for direction in
                link.direction.map_or(vec![Direction::Down, Direction::Up], |one| vec![one])
            {
                let conditions = link.over(network.conditions(&link.site, direction));
                network = network.link(&link.site, direction, conditions);
            }
            if let Some(slowness) = link.slow_ms {
                network = network.slow(&link.site, slowness.0);
            }
        }
        for EventTable { site, action, direction, round, after_ms } in &file.event {
            let at = Moment::round(*round).after(after_ms.map_or(Duration::ZERO, |time| time.0));
            network = match (action, direction) {
                (Verb::Partition, Some(direction)) => {
                    network.partition_one_way(site, *direction, at)
                }
                (Verb::Partition, None) => network.partition(site, at),
                (Verb::Repair, None) => network.repair(site, at),
                (Verb::Crash, None) => network.crash(site, at),
                (Verb::Restart, None) => network.restart(site, at),
                (_, Some(_)) => {
                    return Err(RunError::Setup(format!(
                        "an event of site `{site}` has a `direction`, which only a partition takes"
                    )));
                }
            };
        }
        network.validate_conditions().map(|()| network)
    }
}
