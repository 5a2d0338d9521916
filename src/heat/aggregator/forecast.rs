//! What a request whose numbers are not coded will cost beyond its own bytes, for the byte budget:
//! its reply, and the closing message that would follow if this were the last round.
//!
//! Such a reply cannot be made coarser to fit an allowance, so its size must be foreseen before the
//! request is sent.

use super::peer::Order;
use crate::heat::messages::Task;
use crate::numeric::triangle::Triangle;

/// This many bytes are allowed, generously, for a reply's header and small fields.
const REPLY_OVERHEAD: usize = 256;
/// This many bytes are allowed, generously, for a variable's name.
const BYTES_PER_NAME: usize = 16;
const BYTES_PER_EXACT_NUMBER: usize = 8;
/// A sparse entry's position, sent as its distance from the last, is taken to need this many bytes.
const BYTES_PER_GAP: usize = 1;
/// Before there is an estimate, it is taken to have this many entries for each variable.
const ENTRIES_PER_VARIABLE: usize = 10;
/// An estimate from the pooled start is denser, and is taken to have this many entries for each
/// variable.
const POLISHED_ENTRIES_PER_VARIABLE: usize = 50;
/// A summary needs this many bytes for each variable's scale, spread and kurtosis.
const SUMMARY_BYTES_PER_VARIABLE: usize = 20;

pub(super) fn bytes_after(request: &Order, triangle: Triangle) -> u64 {
    let plan = &request.plan;
    let width = plan.encoding.bytes_per_number();
    let closing = |entries: usize| match plan.edition.rules().sends_zeros {
        true => BYTES_PER_EXACT_NUMBER * triangle.len(),
        false => (BYTES_PER_GAP + BYTES_PER_EXACT_NUMBER) * entries,
    };

    let bytes =
        match &request.task {
            Task::Describe => BYTES_PER_NAME * triangle.size,
            Task::Outline => SUMMARY_BYTES_PER_VARIABLE * triangle.size,
            Task::Summarise => {
                let matrices = 1 + usize::from(plan.with_variances);
                let summary =
                    matrices * width * triangle.len() + SUMMARY_BYTES_PER_VARIABLE * triangle.size;
                summary + closing(triangle.len().min(ENTRIES_PER_VARIABLE * triangle.size))
            }
            Task::Refine { estimate, wanted, .. } => {
                width * wanted.len() + closing(estimate.stored().len())
            }
            Task::SendCovariance => {
                let halves = 2 * width * triangle.len();
                halves + closing(triangle.len().min(POLISHED_ENTRIES_PER_VARIABLE * triangle.size))
            }
            Task::Measure(order) => {
                let listed = order.wanted.as_ref().map(|wanted| wanted.len());
                let summary = 2 * width * listed.unwrap_or(triangle.len())
                    + BYTES_PER_EXACT_NUMBER * triangle.size;
                summary
                    + closing(listed.unwrap_or(
                        triangle.len().min(POLISHED_ENTRIES_PER_VARIABLE * triangle.size),
                    ))
            }
            Task::Conclude { .. } => 0,
        };
    (bytes + REPLY_OVERHEAD) as u64
}
