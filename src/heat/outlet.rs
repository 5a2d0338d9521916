//! The one way out of a site: every reply passes its owner's policy here, and becomes bytes.

use super::messages::{Annex, Reply};
use super::wire::{self, FactoredCovariance, Sender, Version};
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
    mut form: WireForm,
) -> wire::Reply {
    annex.contrast.take_if(|contrast| !policy.permits_summaries_of(contrast.fewest_rows));
    let reply = match policy.permit(disclosure(&reply, rows)) {
        Ok(()) => reply,
        Err(Denial::Altogether(problem)) => Reply::Refusal(problem),
        Err(Denial::Withheld) => Reply::Withheld,
    };
    if form.version < Version::Three {
        return write(reply, form);
    }

    let annex = wire::Annex::new(annex);
    if let Some(Sender { allowance: Some(allowance), .. }) = &mut form.sender {
        *allowance = allowance.saturating_sub(annex.bytes());
    }
    annex.added_to(write(reply, form))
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
        | Reply::Refined { .. } => Disclosure::Summaries { rows },
        Reply::Covariance(covariance) => Disclosure::Covariance { rows: covariance.fewest_rows() },
    }
}
