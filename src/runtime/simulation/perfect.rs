//! Plays a link with no delay and no faults, which needs no event queue and no timers.
//!
//! It leaves the same trace as a simulated link would, at a fraction of the cost.

use super::link_context::LinkContext;
use crate::runtime::open_round::Answer;
use crate::runtime::site_end::{Delivery, Reception};
use crate::runtime::{Direction, Frame, Happening, SiteId};

pub(super) fn send(site: SiteId, context: &mut LinkContext) -> Option<Delivery> {
    let request = context.open_round.due(site)?;
    cross(site, Direction::Down, request, context);
    Some(Delivery { bytes: request.shared_bytes(), after_restart: false, aggregator_version: None })
}

pub(super) fn answer(
    site: SiteId,
    reception: Reception,
    context: &mut LinkContext,
) -> Option<Answer> {
    let Reception::Answered(frame) = reception else { return None };
    cross(site, Direction::Up, &frame, context);
    context.open_round.answer(site, frame, context.open_round.opened)
}

fn cross(site: SiteId, direction: Direction, frame: &Frame, context: &mut LinkContext) {
    let now = context.open_round.opened;
    context.recorder.note(now, site, direction, frame, Happening::Sent);
    context.recorder.note(now, site, direction, frame, Happening::Accepted);
}
