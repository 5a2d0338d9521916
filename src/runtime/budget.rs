//! Works out what a byte budget has left for rounds and for retransmissions.
//!
//! The meter knows what has been spent, and callers pass that in. An ordinary round is checked
//! once, before it opens. A *strict* round, whose policy is to stay within the budget, also pays
//! for each retransmission and sets bytes aside for replies that may come late.

use super::frame::Exchange;

#[derive(Default)]
pub(crate) struct Budget {
    limit: Option<u64>,
    /// These bytes are set aside for replies that may still come after their round has closed.
    owed: u64,
    /// What was left at each turn is kept, so that an aggregator that resumes is told the same.
    left_at_turn: Vec<u64>,
    /// The retransmissions of a strict round may take this much. Other rounds have no such limit.
    spare: Option<u64>,
    bytes_per_reply: u64,
    /// Whether a frame of the open round could not be sent again.
    pub(crate) is_starved: bool,
    /// Whether the budget cut the run short, or kept a frame from being sent.
    pub(crate) has_run_out: bool,
    /// Every exchange up to this one has been opened, and so paid for.
    furthest: Option<Exchange>,
}

/// The bytes of a round if nothing is lost.
#[derive(Clone, Copy)]
pub(crate) struct Cost {
    pub(crate) requests: u64,
    pub(crate) replies: u64,
    pub(crate) sites: usize,
}

impl Budget {
    pub(crate) fn new(limit: Option<u64>) -> Self {
        Self { limit, ..Self::default() }
    }

    pub(crate) fn left(&self, spent: u64) -> Option<u64> {
        self.limit.map(|limit| limit.saturating_sub(spent).saturating_sub(self.owed))
    }

    /// Returns what was left when an aggregator first took this turn.
    pub(crate) fn left_at(&mut self, turn: usize, spent: u64) -> Option<u64> {
        let left = self.left(spent)?;
        if turn == self.left_at_turn.len() {
            self.left_at_turn.push(left);
        }
        self.left_at_turn.get(turn).copied()
    }

    /// Whether an exchange is affordable. One that was opened before a crash has been paid for.
    pub(crate) fn can_pay(&self, exchange: Exchange, bytes: u64, spent: u64) -> bool {
        Some(exchange) <= self.furthest || self.left(spent).is_none_or(|left| bytes <= left)
    }

    pub(crate) fn open(&mut self, exchange: Exchange, cost: Cost, is_strict: bool, spent: u64) {
        let left = self.left(spent).filter(|_| is_strict);
        self.spare =
            left.map(|left| left.saturating_sub(cost.requests.saturating_add(cost.replies)));
        self.bytes_per_reply = cost.replies.div_ceil(cost.sites.max(1) as u64);
        self.is_starved = false;
        self.furthest = self.furthest.max(Some(exchange));
    }

    /// Sets bytes aside for the replies of a strict round's absent sites.
    pub(crate) fn close(&mut self, absent: usize) {
        if self.is_strict() {
            self.owed =
                self.owed.saturating_add(self.bytes_per_reply.saturating_mul(absent as u64));
        }
    }

    pub(crate) fn is_strict(&self) -> bool {
        self.spare.is_some()
    }

    /// Takes the bytes of a retransmission out of what is spare, if they are there.
    pub(crate) fn pay_again(&mut self, bytes: u64) -> bool {
        let Some(spare) = &mut self.spare else { return true };
        let is_affordable = bytes <= *spare;
        *spare -= if is_affordable { bytes } else { 0 };
        self.is_starved |= !is_affordable;
        is_affordable
    }

    /// Pays for sending a request again, and for the reply that a site on another host will repeat.
    #[cfg(feature = "remote")]
    pub(crate) fn pay_again_with_reply(&mut self, bytes: u64) -> bool {
        self.pay_again(bytes.saturating_add(self.bytes_per_reply))
    }
}
