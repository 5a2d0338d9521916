//! Each site's closing message: rounded harmlessly if it is coded, and further if a budget requires.

use std::borrow::Cow;

use rayon::prelude::*;

use super::peer::{Contributor, Order};
use super::rounding::harmlessly_rounded;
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

/// Without a budget no step is wider than this, in a site's standard errors. It adds 0.02% to an
/// entry's variance.
const WIDEST_BY_CHOICE: f64 = 0.05;

type Messages = Vec<(SiteId, wire::Sectioned<wire::Request>)>;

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
    let (finest, estimates): (Messages, Vec<_>) =
        participants.par_iter().map(Participant::finest).unzip();
    if fits(&finest, left) {
        for (site, rounded) in participants.iter_mut().zip(estimates) {
            if let Some(rounded) = rounded {
                site.outcome.estimate.precision = rounded;
            }
        }
        return finest;
    }
    let fitting =
        WIDTHS.into_iter().find(|width| fits(&messages(participants, Some(*width)), left));
    let Some(width) = fitting else { return finest };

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
    /// Its message if bytes are no object, and its estimate if that message rounds it.
    fn finest(&self) -> ((SiteId, wire::Sectioned<wire::Request>), Option<SparseSymmetric>) {
        let Some((step, rounded)) = self.rounded_by_choice() else {
            return ((self.id, self.order(None).into_wire(None)), None);
        };
        let estimate = Cow::Owned(self.relative());
        let task = Task::Conclude { estimate, step: Some(step), closing: self.closing };
        let message = self.site.profile.order(task).into_wire(None);
        ((self.id, message), Some(wire::in_units(&rounded, &self.site.summary.scales)))
    }

    /// What rounding costs can be told only of an estimate that is known to be positive definite.
    fn rounded_by_choice(&self) -> Option<(f64, SparseSymmetric)> {
        let widest = self.step(WIDEST_BY_CHOICE)?;
        let marginals = self.site.marginals.as_ref()?;
        // A site too small to test has standard errors far wider than those of what it borrows.
        if self.closing.checked == Checked::Not || !self.site.profile.size.is_testable() {
            return None;
        }
        let spreads = marginals.spreads.iter().zip(&self.site.summary.scales);
        let variances = spreads.map(|(spread, scale)| (spread * scale).powi(2)).collect();
        harmlessly_rounded(&self.relative(), variances, widest)
    }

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

    fn round(&mut self, width: f64) -> wire::Sectioned<wire::Request> {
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
