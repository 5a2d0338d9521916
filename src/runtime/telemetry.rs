//! Reports a run's counts to the `metrics` crate. Without that feature, nothing is compiled in.
//!
//! The meter makes the calls about frames, so the two cannot disagree. All labels are fixed words:
//! a frame costs no allocation, and no series names a site or says anything about its data.

use super::Direction;

/// A sender put a frame of this length on a link.
#[cfg_attr(not(feature = "metrics"), expect(unused_variables))]
pub(super) fn frame_sent(direction: Direction, bytes: u64, is_retransmission: bool) {
    #[cfg(feature = "metrics")]
    {
        use metrics::counter;
        let (all_bytes, messages) = match direction {
            Direction::Up => (
                counter!("fedheat_bytes_total", "direction" => "up"),
                counter!("fedheat_messages_total", "direction" => "up"),
            ),
            Direction::Down => (
                counter!("fedheat_bytes_total", "direction" => "down"),
                counter!("fedheat_messages_total", "direction" => "down"),
            ),
        };
        all_bytes.increment(bytes);
        messages.increment(1);

        // Adding zero makes the series exist before the first retransmission, which alerts need.
        let again = u64::from(is_retransmission);
        counter!("fedheat_retransmissions_total").increment(again);
        counter!("fedheat_retransmitted_bytes_total").increment(again * bytes);
    }
}

/// The meter has one more round.
pub(super) fn round_added() {
    #[cfg(feature = "metrics")]
    metrics::counter!("fedheat_rounds_total").increment(1);
}

/// An aggregator is about to send its requests, which no site has answered yet.
pub(super) fn requests_opened() {
    #[cfg(feature = "metrics")]
    metrics::gauge!("fedheat_sites_present").set(0.0);
}

/// An aggregator took one site's answer to its latest requests.
pub(super) fn site_answered() {
    #[cfg(feature = "metrics")]
    metrics::gauge!("fedheat_sites_present").increment(1.0);
}

/// Tells the installed recorder what each series means.
pub(super) fn describe() {
    #[cfg(feature = "metrics")]
    {
        use metrics::{describe_counter, describe_gauge};
        describe_counter!("fedheat_bytes_total", "Bytes of frames, retransmissions included.");
        describe_counter!("fedheat_messages_total", "Frames, retransmissions included.");
        describe_counter!("fedheat_retransmissions_total", "Frames that were sent again.");
        describe_counter!("fedheat_retransmitted_bytes_total", "Bytes that were sent again.");
        describe_counter!("fedheat_rounds_total", "Rounds that have begun.");
        describe_gauge!("fedheat_sites_present", "Sites that have answered the latest requests.");
    }
}
