//! The one way out of a site: every reply passes its owner's policy here, and becomes bytes.

use super::messages::{Annex, Reply};
use super::wire::{self, FactoredCovariance, Sectioned, Sender, Version};
use crate::Encoding;
use crate::site::policy::{Denial, Disclosure, Policy};

/// How a reply is to be written.
pub(super) struct WireForm {
    pub(super) version: Version,
    pub(super) encoding: Encoding,
    /// It is `None` unless the numbers are coded.
    pub(super) sender: Option<Sender>,
}

/// The reply as it travels, or a refusal in its place. Each of a contrast's groups counts against the policy.
pub(super) fn release(
    reply: Reply,
    mut annex: Annex,
    policy: Policy,
    rows: usize,
    form: WireForm,
) -> Sectioned<wire::Reply> {
    annex.contrast.take_if(|contrast| !policy.permits_summaries_of(contrast.fewest_rows));
    let reply = match policy.permit(disclosure(&reply, rows)) {
        Ok(()) => reply,
        Err(Denial::Altogether(problem)) => Reply::Refusal(problem),
        Err(Denial::Withheld) => Reply::Withheld,
    };
    match form.version {
        Version::One | Version::Two => write(reply, form).into(),
        Version::Three => {
            let annex = wire::Annex::new(annex);
            let body = write_beside(annex.bytes(), reply, form);
            annex.added_to(body).into()
        }
        Version::Four => {
            let sections = wire::sections(&reply, annex);
            let body = write_beside(sections.bytes(), reply, form);
            // A site that cannot pay for its answer sends none of it.
            if matches!(body, wire::Reply::Unaffordable(_)) {
                body.into()
            } else {
                Sectioned { body, sections }
            }
        }
    }
}

/// Leaves room in the allowance for so many more bytes.
fn write_beside(bytes: u64, reply: Reply, mut form: WireForm) -> wire::Reply {
    if let Some(Sender { allowance: Some(allowance), .. }) = &mut form.sender {
        *allowance = allowance.saturating_sub(bytes);
    }
    match write(reply, form) {
        wire::Reply::Unaffordable(needed) => wire::Reply::Unaffordable(needed + bytes),
        body => body,
    }
}

fn write(reply: Reply, WireForm { version, encoding, sender }: WireForm) -> wire::Reply {
    match (reply, sender) {
        (Reply::Covariance(covariance), _)
            if covariance.has_factor() && version >= Version::Three =>
        {
            match sender {
                None => FactoredCovariance::plain(&covariance, encoding),
                Some(sender) => FactoredCovariance::coded(&covariance, &sender),
            }
        }
        (Reply::Covariance(covariance), None) => {
            wire::Reply::new(Reply::Covariance(covariance.into_packed(encoding)), version)
        }
        (reply, None) => wire::Reply::new(reply, version),
        (reply, Some(sender)) => wire::Reply::coded(reply, &sender),
    }
}

fn disclosure(reply: &Reply, rows: usize) -> Disclosure {
    match reply {
        Reply::Refusal(_) | Reply::Withheld | Reply::Unaffordable(_) => Disclosure::Refusal,
        Reply::Description(_)
        | Reply::Summary(_)
        | Reply::Outline(_)
        | Reply::Measured(_)
        | Reply::Listed(_)
        | Reply::Refined { .. } => Disclosure::Summaries { rows },
        Reply::Covariance(covariance) => Disclosure::Covariance { rows: covariance.fewest_rows() },
    }
}
