//! A link with no delay and no faults, which needs no agenda and no timers. It leaves the same
//! trace as a simulated link would, at a fraction of the cost.

use std::time::Duration;

use super::link::Need;
use crate::runtime::site_end::{Delivery, Reception};
use crate::runtime::trace::Ledger;
use crate::runtime::{Direction, Frame, Happening, SiteId};

pub(super) fn send(site: SiteId, request: &Frame, now: Duration, ledger: &mut Ledger) -> Need {
    cross(site, Direction::Down, request, now, ledger);
    Need::Site(Delivery {
        bytes: request.shared_bytes(),
        after_restart: false,
        aggregator_version: None,
    })
}

pub(super) fn answer(
    site: SiteId,
    reception: Reception,
    now: Duration,
    ledger: &mut Ledger,
) -> Need {
    let Reception::Answered(answer) = reception else { return Need::Nothing(None) };
    cross(site, Direction::Up, &answer, now, ledger);
    Need::Nothing(Some(answer))
}

fn cross(site: SiteId, direction: Direction, frame: &Frame, now: Duration, ledger: &mut Ledger) {
    ledger.note(now, site, direction, frame, Happening::Sent);
    ledger.note(now, site, direction, frame, Happening::Accepted);
}
