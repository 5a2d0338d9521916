//! A link with no delay and no faults, which needs no agenda and no timers. It leaves the same
//! trace as a simulated link would, at a fraction of the cost.

use super::World;
use crate::runtime::gathering::Answer;
use crate::runtime::site_end::{Delivery, Reception};
use crate::runtime::{Direction, Frame, Happening, SiteId};

pub(super) fn send(site: SiteId, world: &mut World) -> Option<Delivery> {
    let request = world.gathering.due(site)?;
    cross(site, Direction::Down, request, world);
    Some(Delivery { bytes: request.shared_bytes(), after_restart: false, aggregator_version: None })
}

pub(super) fn answer(site: SiteId, reception: Reception, world: &mut World) -> Option<Answer> {
    let Reception::Answered(frame) = reception else { return None };
    cross(site, Direction::Up, &frame, world);
    world.gathering.answer(site, frame, world.gathering.opened)
}

fn cross(site: SiteId, direction: Direction, frame: &Frame, world: &mut World) {
    let now = world.gathering.opened;
    world.ledger.note(now, site, direction, frame, Happening::Sent);
    world.ledger.note(now, site, direction, frame, Happening::Accepted);
}
