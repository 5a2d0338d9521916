//! Counts every message and byte of a run, by round, site, direction and kind.
//!
//! The counts are of encoded frames, not estimates, so a simulation reports the frames that hosts
//! would send. Like frames of successive rounds are run-length encoded, which keeps a long run
//! small.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

use super::{Direction, Frame, SiteId, telemetry};

/// The frames of one kind that one link carried one way in one round.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TrafficRow<'a> {
    /// The round that the frames belong to.
    pub round: u32,
    /// The site at the link's far end, or among nodes, the sender.
    pub site: &'a str,
    /// Among nodes, the receiver.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub peer: Option<&'a str>,
    /// The way they went. Among nodes it is always up, away from `site`.
    pub direction: Direction,
    /// See [`Frame::kind`].
    pub kind: &'a str,
    /// Whether these repeat a frame sent before.
    pub retransmission: bool,
    /// How many were sent.
    pub messages: u64,
    /// Their lengths in all.
    pub bytes: u64,
}

/// The totals of one round, closing messages included in the last.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RoundTraffic {
    /// The round, from 0.
    pub round: u32,
    /// Bytes that sites sent, retransmissions included.
    pub bytes_up: u64,
    /// Bytes that the aggregator sent, retransmissions included.
    pub bytes_down: u64,
    /// The part of both that was retransmitted.
    pub bytes_retransmitted: u64,
    /// Time from the first request to the round's close: virtual in one process, real across hosts.
    pub transfer_time: Duration,
    /// Real time that roles in this process spent computing, summed over them.
    pub compute_time: Duration,
    /// The sites that were asked and did not answer.
    pub absent: Vec<String>,
}

/// The totals of one site.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SiteTraffic {
    /// Its name.
    pub site: String,
    /// Bytes that it sent, retransmissions included.
    pub bytes_up: u64,
    /// Bytes that were sent to it, likewise.
    pub bytes_down: u64,
    /// Time that rounds waited for it: until its answer, or else until they closed.
    pub transfer_time: Duration,
    /// Real time that it spent computing, if it is in this process.
    pub compute_time: Duration,
}

/// One frame in each of a range of rounds, so that steady protocols meter in constant memory.
#[derive(Debug, Clone)]
struct Streak {
    rounds: Range<u32>,
    direction: Direction,
    retransmission: bool,
    kind: Arc<str>,
    bytes: u64,
}

impl Streak {
    /// Whether the frame is like the streak's own, and belongs to the round after its last.
    fn is_continued_by(&self, frame: &Frame, direction: Direction, retransmission: bool) -> bool {
        self.rounds.end == frame.round()
            && self.direction == direction
            && self.retransmission == retransmission
            && self.bytes == frame.size()
            && self.kind.as_bytes() == frame.kind_bytes()
    }
}

/// What tells one node's rows apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct PeerKey {
    round: u32,
    to: usize,
    /// An index into the meter's list of kinds.
    kind: usize,
    retransmission: bool,
}

#[derive(Debug, Clone, Copy, Default)]
struct Count {
    messages: u64,
    bytes: u64,
}

/// What a run sent. A frame counts once, when its sender puts it on the link: a lost frame counts,
/// and a copy that the network makes does not.
///
/// Nodes are listed as sites. All that they send counts as up, and a node's `bytes_down` is what was
/// sent to it. A round's transfer time runs from its first marking to its last delivery. The times
/// of single nodes and of computing are not measured.
///
/// [`rows`](Self::rows) has the messages and bytes by round, link and kind, with retransmissions
/// apart. [`rounds`](Self::rounds) and [`sites`](Self::sites) have the totals with their times. For
/// a run that fails, use [`Federation::run`](super::Federation::run) or
/// [`RunOptions::post_mortem`](super::RunOptions::post_mortem).
#[derive(Debug, Clone, Default)]
pub struct Traffic {
    sites: Vec<SiteTraffic>,
    streaks: Vec<Vec<Streak>>,
    /// Streaks share these, which keeps them in the processor's cache.
    kinds: BTreeSet<Arc<str>>,
    /// What each node sent. A star has no entries.
    to_peers: Vec<BTreeMap<PeerKey, Count>>,
    peer_kinds: Vec<String>,
    rounds: Vec<RoundTraffic>,
    bytes_up: u64,
    bytes_down: u64,
}

impl Traffic {
    pub(crate) fn new(roster: Arc<[String]>) -> Self {
        telemetry::describe();
        let sites = roster
            .iter()
            .map(|site| SiteTraffic { site: site.clone(), ..SiteTraffic::default() })
            .collect();
        Self { sites, streaks: vec![Vec::new(); roster.len()], ..Self::default() }
    }

    pub(super) fn among_nodes(roster: Arc<[String]>) -> Self {
        Self { to_peers: vec![BTreeMap::new(); roster.len()], ..Self::new(roster) }
    }

    pub(super) fn is_among_nodes(&self) -> bool {
        !self.to_peers.is_empty()
    }

    pub(super) fn record_between(
        &mut self,
        from: usize,
        to: usize,
        frame: &Frame,
        retransmission: bool,
    ) {
        let (round, bytes) = (frame.round(), frame.size());
        telemetry::frame_sent(Direction::Up, bytes, retransmission);
        let totals = self.round_mut(round);
        totals.bytes_retransmitted += if retransmission { bytes } else { 0 };
        totals.bytes_up += bytes;
        self.sites[from].bytes_up += bytes;
        self.sites[to].bytes_down += bytes;
        self.bytes_up += bytes;

        let known = self.peer_kinds.iter().position(|kind| kind.as_bytes() == frame.kind_bytes());
        let kind = known.unwrap_or_else(|| {
            self.peer_kinds.push(frame.kind().into());
            self.peer_kinds.len() - 1
        });
        let key = PeerKey { round, to, kind, retransmission };
        let count = self.to_peers[from].entry(key).or_default();
        count.messages += 1;
        count.bytes += bytes;
    }

    fn rows_among_nodes(&self) -> Vec<TrafficRow<'_>> {
        let mut rows = Vec::new();
        for (from, counts) in self.to_peers.iter().enumerate() {
            for (&PeerKey { round, to, kind, retransmission }, count) in counts {
                let kind = self.peer_kinds[kind].as_str();
                let row = TrafficRow {
                    round,
                    site: &self.sites[from].site,
                    peer: Some(&self.sites[to].site),
                    direction: Direction::Up,
                    kind,
                    retransmission,
                    messages: count.messages,
                    bytes: count.bytes,
                };
                rows.push(((round, from, to, kind, retransmission), row));
            }
        }
        rows.sort_unstable_by_key(|(order, _)| *order);
        rows.into_iter().map(|(_, row)| row).collect()
    }

    pub(crate) fn record(
        &mut self,
        site: SiteId,
        direction: Direction,
        frame: &Frame,
        retransmission: bool,
    ) {
        let bytes = frame.size();
        let up = if direction == Direction::Up { bytes } else { 0 };
        let down = bytes - up;
        telemetry::frame_sent(direction, bytes, retransmission);

        let totals = self.round_mut(frame.round());
        totals.bytes_retransmitted += if retransmission { bytes } else { 0 };
        totals.bytes_up += up;
        totals.bytes_down += down;
        self.sites[site.0].bytes_up += up;
        self.sites[site.0].bytes_down += down;
        self.bytes_up += up;
        self.bytes_down += down;

        self.extend_streaks(site, direction, frame, retransmission);
    }

    fn extend_streaks(&mut self, site: SiteId, direction: Direction, frame: &Frame, again: bool) {
        /// A frame may extend one of this many of its site's latest streaks, which is enough for a
        /// request, a reply and a retransmission of each.
        const RECENT_STREAKS: usize = 4;
        let streaks = &mut self.streaks[site.0];
        let round = frame.round();
        let end = round.saturating_add(1);

        let mut recent = streaks.iter_mut().rev().take(RECENT_STREAKS);
        if let Some(streak) = recent.find(|streak| streak.is_continued_by(frame, direction, again))
        {
            return streak.rounds.end = end;
        }

        let kind = self.kinds.get(frame.kind()).cloned().unwrap_or_else(|| frame.kind().into());
        self.kinds.insert(Arc::clone(&kind));
        let bytes = frame.size();
        streaks.push(Streak { rounds: round..end, direction, retransmission: again, kind, bytes });
    }

    pub(crate) fn add_compute(&mut self, site: SiteId, round: u32, time: Duration) {
        self.sites[site.0].compute_time += time;
        self.round_mut(round).compute_time += time;
    }

    pub(crate) fn add_wait(&mut self, site: SiteId, time: Duration) {
        let total = &mut self.sites[site.0].transfer_time;
        *total = total.saturating_add(time);
    }

    pub(crate) fn close_round(&mut self, round: u32, transfer_time: Duration, absent: &[SiteId]) {
        absent.iter().for_each(|site| self.add_wait(*site, transfer_time));
        let names: Vec<String> =
            absent.iter().map(|site| self.sites[site.0].site.clone()).collect();

        let totals = self.round_mut(round);
        totals.transfer_time = totals.transfer_time.saturating_add(transfer_time);
        totals.absent.extend(names);
        totals.absent.sort_unstable();
        totals.absent.dedup();
    }

    pub(crate) fn round_mut(&mut self, round: u32) -> &mut RoundTraffic {
        for round in self.rounds.len() as u32..=round {
            telemetry::round_added();
            self.rounds.push(RoundTraffic { round, ..RoundTraffic::default() });
        }
        &mut self.rounds[round as usize]
    }

    /// All bytes that sites sent.
    pub fn bytes_up(&self) -> u64 {
        self.bytes_up
    }

    /// All bytes that the aggregator sent.
    pub fn bytes_down(&self) -> u64 {
        self.bytes_down
    }

    /// All bytes, both ways.
    pub fn bytes(&self) -> u64 {
        self.bytes_up + self.bytes_down
    }

    /// The totals of each round.
    pub fn rounds(&self) -> &[RoundTraffic] {
        &self.rounds
    }

    /// The totals of each site, in roster order.
    pub fn sites(&self) -> &[SiteTraffic] {
        &self.sites
    }

    /// The full count, sorted by round, site, direction or peer, and kind.
    pub fn rows(&self) -> Vec<TrafficRow<'_>> {
        if self.is_among_nodes() {
            return self.rows_among_nodes();
        }
        let mut rows = BTreeMap::new();
        for (index, (SiteTraffic { site, .. }, streaks)) in
            self.sites.iter().zip(&self.streaks).enumerate()
        {
            for &Streak { ref rounds, direction, retransmission, ref kind, bytes } in streaks {
                for round in rounds.clone() {
                    let empty = TrafficRow {
                        round,
                        site,
                        peer: None,
                        direction,
                        kind,
                        retransmission,
                        messages: 0,
                        bytes: 0,
                    };
                    let row = rows
                        .entry((round, index, direction, kind, retransmission))
                        .or_insert(empty);
                    row.messages += 1;
                    row.bytes += bytes;
                }
            }
        }
        rows.into_values().collect()
    }
}
