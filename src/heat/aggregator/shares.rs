//! Sharing what a byte budget has left between this round's replies, later rounds and the closing.
//!
//! The requests and the replies that are not coded have sizes that can be foreseen, and are paid
//! first. Bytes are then set aside for the closing message, and for one later round if round 1 can
//! spare them. The rest is split equally as the allowances of the coded replies.
//!
//! The replies of round 0 hold the variables' names, so their size cannot be foreseen. They can
//! exceed a very small budget.

use super::forecast;
use super::peer::Order;
use crate::heat::messages::{Measuring, Task};
use crate::heat::wire::{FRAME_OVERHEAD, Version};
use crate::numeric::triangle::Triangle;
use crate::runtime::codec::size_of;
use crate::runtime::site_end::RECEIPT_BYTES;

/// A rounded closing message is taken to need this many bytes for each variable at each site.
const CLOSING_BYTES: u64 = 13;
/// A later round, both ways, is taken to need this many bytes for each variable at each site.
const LATER_ROUND_BYTES: u64 = 26;
/// The result matters more than telling the sites, so until there is one, the closing gets at most
/// one part in this many, beside its headers.
const CLOSING_PART: u64 = 4;
/// This many bytes are allowed for a message's small fields.
const FIELD_BYTES: u64 = 60;

/// Version 3's largest annex has five triangles, so a reply with it is at most this many plain ones long.
const ANNEXED_REPLIES: u64 = 4;

pub(super) struct Shares {
    /// The bytes that each coded reply may take, beside its sections.
    allowance: u64,

    /// The bytes expected of all replies. They pass the budget if the round cannot be paid for.
    pub(super) expected: u64,
}

impl Shares {
    /// `known_least` is what a site has said that its reply needs.
    pub(super) fn new(left: u64, orders: Vec<Order>, triangle: Triangle, known_least: u64) -> Self {
        let sites = orders.len() as u64;
        let coded = orders.iter().filter(|order| has_coded_reply(order)).count() as u64;
        let least = orders
            .iter()
            .filter(|order| has_coded_reply(order))
            .map(|order| least_reply(order, triangle))
            .max();
        let has_result = !orders.iter().any(|order| matches!(order.task, Task::Summarise));
        let is_optional =
            orders.iter().any(|order| matches!(order.task, Task::Refine { .. } | Task::Measure(_)));
        let may_save = orders
            .iter()
            .all(|order| matches!(order.task, Task::Summarise) && order.plan.folds.is_some());

        let sections: u64 = orders.iter().map(sections_bytes).fold(0, u64::saturating_add);
        // Sites before version 4 do not say what their annex takes, so they get room for the largest.
        let is_unpriced = orders.iter().any(|order| order.version == Version::Three);
        let most = most_reply(triangle) * if is_unpriced { ANNEXED_REPLIES } else { 1 };

        let others = orders.iter().filter(|order| !has_coded_reply(order));
        let others = others
            .map(|order| forecast::bytes_after(order, triangle))
            .fold(sections, u64::saturating_add);
        let length = |order: Order| size_of(&order.into_wire(Some(left))) + FRAME_OVERHEAD;
        let requests: u64 = orders.into_iter().map(length).sum();

        let per_variable = |bytes: u64| sites * (bytes * triangle.size as u64 + 2 * FIELD_BYTES);
        let headers = sites * (FRAME_OVERHEAD + RECEIPT_BYTES);
        let most_for_closing = if has_result { left } else { left / CLOSING_PART + headers };
        let closing = per_variable(CLOSING_BYTES).min(most_for_closing);
        let mut free = left.saturating_sub(others).saturating_sub(requests + closing);

        // The first later round brings most of what they all do.
        let later = per_variable(LATER_ROUND_BYTES);
        if may_save && free >= later + sites * fair_summary(triangle) {
            free -= later;
        }

        // What a reply cannot use stays free for sending frames again.
        let allowance = (free / coded.max(1)).min(most).max(least.unwrap_or(0)).max(known_least);

        // A refinement or a measurement is worth less than the sites' getting their estimates.
        let takes_from_closing = is_optional && coded * allowance > free;
        let expected =
            if takes_from_closing { left } else { others.saturating_add(coded * allowance) };
        Self { allowance, expected }
    }

    pub(super) fn allowance_for(&self, order: &Order) -> u64 {
        self.allowance.saturating_add(sections_bytes(order))
    }
}

/// The bytes that a summary must get before any are saved for a later round. With less, round 1
/// loses more than later rounds gain.
fn fair_summary(triangle: Triangle) -> u64 {
    const BITS_PER_ENTRY: usize = 4;
    const BYTES_PER_VARIABLE: usize = 8;
    (BITS_PER_ENTRY * triangle.len() / 8 + BYTES_PER_VARIABLE * triangle.size) as u64
        + 3 * FIELD_BYTES
}

/// The smallest allowance, in bytes, with which asking for this reply is of use.
fn least_reply(order: &Order, triangle: Triangle) -> u64 {
    let scales = 5 * triangle.size;
    let bytes = match &order.task {
        Task::Refine { wanted, .. } => wanted.len() * 5 / 8,
        Task::SendCovariance => triangle.len(),
        // A coarser measurement would be worse than round 1's values.
        Task::Measure(Measuring { wanted: Some(wanted), .. }) => scales + 2 * wanted.len(),
        Task::Measure(_) => return fair_summary(triangle),
        _ => scales + triangle.len() / 10,
    };
    bytes as u64 + FIELD_BYTES + FRAME_OVERHEAD
}

/// The largest allowance, in bytes: two triangles of 16 bits, with room for warnings.
fn most_reply(triangle: Triangle) -> u64 {
    const WARNING_BYTES: usize = 16_000;
    (4 * triangle.len() + 20 * triangle.size + WARNING_BYTES) as u64
}

/// The most that a reply's sections take, as its site has stated.
fn sections_bytes(order: &Order) -> u64 {
    let has_sections = matches!(order.task, Task::Summarise | Task::Outline | Task::Measure(_));
    order.price.filter(|_| has_sections).unwrap_or(0)
}

/// Whether the site will round its reply to fit an allowance.
fn has_coded_reply(order: &Order) -> bool {
    order.coded_for.is_some() && !matches!(order.task, Task::Describe)
}
