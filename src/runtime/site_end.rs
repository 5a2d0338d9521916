//! Wraps a [`Site`] so that it takes and gives frames, and answers each request once.
//!
//! Links may repeat, reorder and damage frames. This verifies each one and compares it with the
//! latest request, so a site's code sees only intact requests, in order. Its errors and panics go
//! back to the aggregator as frames of failure.

use std::cmp::Ordering;

use bytes::Bytes;
use serde::Serialize;

use super::actor::Endpoint;
use super::frame::{Exchange, Failure, Purpose};
use super::panics::catch_panic;
use super::{BoxError, Context, Frame, FrameError, Site, SiteId};

/// A site acknowledges its closing message with this.
#[derive(Serialize)]
struct Receipt;

/// The meter files receipts under this kind, which is the name of their type.
#[cfg(all(feature = "heat", feature = "remote"))]
pub(crate) const RECEIPT_KIND: &str = "Receipt";

/// A receipt has no body, so its size is fixed: 13 bytes of header, 7 of kind and 4 of checksum.
pub(crate) const RECEIPT_BYTES: u64 = 24;

/// The bytes of a request as they arrived, which are not yet verified.
pub(crate) struct Delivery {
    pub(crate) bytes: Bytes,
    /// Whether the site must first forget what a crash would lose.
    pub(crate) after_restart: bool,
    pub(crate) aggregator_version: Option<u32>,
}

/// What became of a delivery.
pub(crate) enum Reception {
    Answered(Frame),
    /// The request was the latest one again. The link keeps its answer for as long as that is needed.
    Repeated,
    /// The request was older than the latest one.
    Stale,
    Unreadable(FrameError),
}

/// What tells one request from another without keeping it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct RequestMark {
    pub(crate) exchange: Exchange,
    checksum: [u8; 4],
}

impl RequestMark {
    pub(crate) fn of(request: &Frame) -> Self {
        Self { exchange: request.exchange(), checksum: request.checksum() }
    }

    /// Requests go forwards, so one that follows this and goes back comes from an aggregator that
    /// has started over. The site then restarts too.
    pub(crate) fn is_undone_by(self, next: Self) -> bool {
        self != next && self.exchange >= next.exchange
    }
}

pub(crate) struct SiteEnd<S> {
    id: SiteId,
    site: S,
    context: Context,
    latest: Option<Exchange>,
}

impl<S: Site> SiteEnd<S> {
    pub(crate) fn new(id: SiteId, site: S, context: Context) -> Self {
        Self { id, site, context, latest: None }
    }

    pub(crate) fn into_site(self) -> S {
        self.site
    }

    fn receive(&mut self, delivery: Delivery) -> Result<Reception, FrameError> {
        if delivery.after_restart {
            self.latest = None;
            self.site.restart();
        }
        self.context.aggregator_version = delivery.aggregator_version;

        let request = Frame::verify(delivery.bytes)?;
        match self.latest.cmp(&Some(request.exchange())) {
            Ordering::Equal => return Ok(Reception::Repeated),
            Ordering::Greater => return Ok(Reception::Stale),
            Ordering::Less => self.latest = Some(request.exchange()),
        }

        let answer = match catch_panic(|| self.answer(&request)) {
            Ok(Ok(answer)) => answer,
            Ok(Err(error)) => failure_frame(&request, false, error.to_string())?,
            Err(panic) => failure_frame(&request, true, panic)?,
        };
        Ok(Reception::Answered(answer))
    }

    fn answer(&mut self, request: &Frame) -> Result<Frame, BoxError> {
        self.context.round = request.round();
        let message = request.decode()?;
        if request.exchange().closing {
            self.site.conclude(message, &self.context)?;
            Ok(Frame::encode(Purpose::Receipt, request.round(), &Receipt)?)
        } else {
            let reply = self.site.respond(message, &self.context)?;
            Ok(Frame::encode(Purpose::Reply, request.round(), &reply)?)
        }
    }
}

impl<S: Site> Endpoint for SiteEnd<S> {
    type Input = Delivery;
    type Output = (SiteId, Reception);
    const LIGHT: bool = S::LIGHT;

    fn handle(&mut self, delivery: Delivery) -> Self::Output {
        (self.id, self.receive(delivery).unwrap_or_else(Reception::Unreadable))
    }
}

/// Frames a site's error or panic, which travels in place of its answer to the request.
fn failure_frame(request: &Frame, panicked: bool, message: String) -> Result<Frame, FrameError> {
    let purpose = if request.exchange().closing { Purpose::Receipt } else { Purpose::Reply };
    Frame::failure(purpose, request.round(), &Failure { panicked, message })
}
