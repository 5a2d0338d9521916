//! The one way out of a site: every reply passes its owner's policy here, and becomes bytes.

use super::messages::{Annex, Reply};
use super::wire::{self, Sender, Version};
use crate::site::policy::{Denial, Disclosure, Policy};

/// How a reply is to be written.
pub(super) enum WireForm {
    Plain(Version),
    Coded(Sender),
}

/// The reply as it travels, or a refusal in its place.
pub(super) fn release(reply: Reply, policy: Policy, rows: usize, form: WireForm) -> wire::Reply {
    let permitted = match policy.permit(disclosure(&reply, rows)) {
        Ok(()) => reply,
        Err(Denial::Altogether(problem)) => Reply::Refusal(problem),
        Err(Denial::Withheld) => Reply::Withheld,
    };
    match form {
        WireForm::Plain(version) => wire::Reply::new(permitted, version),
        WireForm::Coded(sender) => wire::Reply::coded(permitted, &sender),
    }
}

/// The same with an annex, for an aggregator of version 3. Each group counts against the policy.
pub(super) fn release_annexed(
    reply: Reply,
    mut annex: Annex,
    policy: Policy,
    rows: usize,
    mut form: WireForm,
) -> wire::Reply {
    annex.contrast.take_if(|contrast| !policy.permits_summaries_of(contrast.fewest_rows));
    let annex = wire::Annex::new(annex);
    if let WireForm::Coded(Sender { allowance: Some(allowance), .. }) = &mut form {
        *allowance = allowance.saturating_sub(annex.bytes());
    }
    annex.added_to(release(reply, policy, rows, form))
}

fn disclosure(reply: &Reply, rows: usize) -> Disclosure {
    match reply {
        Reply::Refusal(_) | Reply::Withheld | Reply::Unaffordable(_) => Disclosure::Refusal,
        Reply::Description(_) | Reply::Summary(_) | Reply::Measured(_) | Reply::Refined { .. } => {
            Disclosure::Summaries { rows }
        }
        Reply::Covariance(covariance) => Disclosure::Covariance { rows: covariance.fewest_rows() },
    }
}
