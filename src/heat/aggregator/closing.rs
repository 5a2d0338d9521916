//! Each site's closing message: exact, or rounded as little as the byte budget allows.

use std::borrow::Cow;

use rayon::prelude::*;

use super::peer::{Contributor, Order};
use super::state::SiteOutcome;
use crate::SparseSymmetric;
use crate::heat::messages::Task;
use crate::heat::route::{Checked, Closing};
use crate::heat::wire::{self, FRAME_OVERHEAD};
use crate::numeric::definite::is_positive_definite;
use crate::runtime::SiteId;
use crate::runtime::codec::size_of;
use crate::runtime::site_end::RECEIPT_BYTES;

/// The steps of rounding that are tried in turn, in a site's standard errors. Wider ones would cost
/// more accuracy than telling the sites is worth.
const WIDTHS: [f64; 8] = [0.001, 0.02, 0.06, 0.125, 0.25, 0.4, 0.7, 1.0];

type Messages = Vec<(SiteId, wire::Request)>;

/// A site that took part.
pub(super) struct Participant<'a> {
    pub(super) id: SiteId,
    pub(super) name: &'a str,
    pub(super) site: &'a Contributor,
    pub(super) outcome: SiteOutcome,
    pub(super) closing: Closing,
}

/// Where they are rounded, so are the participants' estimates, which stay those of the sites.
pub(super) fn closing_messages(participants: &mut [Participant], left: Option<u64>) -> Messages {
    let exact = messages(participants, None);
    if fits(&exact, left) {
        return exact;
    }
    let fitting =
        WIDTHS.into_iter().find(|width| fits(&messages(participants, Some(*width)), left));
    let Some(width) = fitting else { return exact };

    participants.par_iter_mut().map(|site| (site.id, site.round(width))).collect()
}

fn messages(participants: &[Participant], width: Option<f64>) -> Messages {
    participants.par_iter().map(|site| (site.id, site.order(width).into_wire(None))).collect()
}

pub(super) fn fits(messages: &Messages, left: Option<u64>) -> bool {
    let lengths =
        messages.iter().map(|(_, message)| size_of(message) + FRAME_OVERHEAD + RECEIPT_BYTES);
    left.is_none_or(|left| lengths.sum::<u64>() <= left)
}

impl Participant<'_> {
    fn step(&self, width: f64) -> Option<f64> {
        let size = self.site.profile.order(Task::Describe).coded_for?;
        Some(width * size.standard_error(1.0))
    }

    fn order(&self, width: Option<f64>) -> Order<'_> {
        let exact = &self.outcome.estimate.precision;
        let step = width.and_then(|width| self.step(width));
        let estimate = step.map_or(Cow::Borrowed(exact), |_| Cow::Owned(self.relative()));
        self.site.profile.order(Task::Conclude { estimate, step, closing: self.closing })
    }

    fn relative(&self) -> SparseSymmetric {
        self.outcome.estimate.precision.divided(&self.site.summary.scales)
    }

    fn round(&mut self, width: f64) -> wire::Request {
        let Some(step) = self.step(width) else { return self.order(None).into_wire(None) };
        let rounded =
            wire::in_units(&wire::rounded(&self.relative(), step), &self.site.summary.scales);
        if !is_positive_definite(&rounded) {
            self.closing.checked = Checked::Not;
        }

        let message = self.order(Some(width)).into_wire(None);
        self.outcome.estimate.precision = rounded;
        message
    }
}
