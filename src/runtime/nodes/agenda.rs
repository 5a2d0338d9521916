//! Keeps the events that have yet to happen, so that the earliest or any chosen one can be taken.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use bytes::Bytes;

use super::node::NodeId;
use crate::runtime::Frame;

/// Names a pending event for as long as it is pending, and no other event ever. Ids are ordered as
/// their events were made, and the same steps give the same ids.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct EventId {
    serial: u64,
    slot: usize,
}

/// A frame under way.
#[derive(Debug, Clone)]
pub(crate) struct Flight {
    pub(crate) from: NodeId,
    pub(crate) to: NodeId,
    /// The link had been given this many messages before. A copy has its original's number.
    pub(crate) ordinal: u64,
    pub(crate) frame: Frame,
    /// What will arrive, if the link damaged it.
    pub(super) damaged: Option<Bytes>,
}

/// Something that will happen.
#[derive(Debug)]
pub(crate) enum Occurrence<T> {
    /// A frame arrives.
    Delivery(Flight),
    /// A reliable link sends a frame again.
    Retry(Flight),
    /// A timer runs out.
    Timer { node: NodeId, timer: T },
    /// The line of the network's script with this index takes effect.
    Scripted(usize),
}

#[derive(Debug)]
pub(crate) struct Pending<T> {
    pub(crate) id: EventId,
    pub(crate) due: Duration,
    pub(crate) what: Occurrence<T>,
}

/// Events lie in slots, and a heap orders them. Taking an event leaves a stale entry in
/// the heap, which is skipped when it comes to the top.
pub(super) struct Agenda<T> {
    slots: Vec<Option<Pending<T>>>,
    free: Vec<usize>,
    order: BinaryHeap<Reverse<(Duration, EventId)>>,
    made: u64,
}

impl<T> Agenda<T> {
    pub(super) fn new() -> Self {
        Self { slots: Vec::new(), free: Vec::new(), order: BinaryHeap::new(), made: 0 }
    }

    pub(super) fn add(&mut self, due: Duration, what: Occurrence<T>) -> EventId {
        let slot = self.free.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() - 1
        });
        let id = EventId { serial: self.made, slot };
        self.made += 1;
        self.slots[slot] = Some(Pending { id, due, what });
        self.order.push(Reverse((due, id)));
        id
    }

    pub(super) fn get(&self, id: EventId) -> Option<&Pending<T>> {
        self.slots.get(id.slot)?.as_ref().filter(|event| event.id == id)
    }

    pub(super) fn take(&mut self, id: EventId) -> Option<Pending<T>> {
        let event = self.slots.get_mut(id.slot)?.take_if(|event| event.id == id)?;
        self.free.push(id.slot);
        // A far timer that is reset again and again would otherwise fill the heap.
        if self.order.len() > 4 * self.slots.len() {
            self.order = self.iter().map(|event| Reverse((event.due, event.id))).collect();
        }
        Some(event)
    }

    /// Returns the earliest event, and of equals the one that was made first.
    pub(super) fn earliest(&mut self) -> Option<(Duration, EventId)> {
        loop {
            let Reverse((due, id)) = *self.order.peek()?;
            if self.get(id).is_some_and(|event| event.due == due) {
                return Some((due, id));
            }
            self.order.pop();
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Pending<T>> {
        self.slots.iter().flatten()
    }
}
