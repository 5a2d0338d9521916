//! The one way out of a site: every reply passes its owner's policy here, and becomes bytes.

use super::messages::{Annex, Reply};
use super::wire::{self, FactoredCovariance, Sender, Version};
use crate::Encoding;
use crate::site::policy::{Denial, Disclosure, Policy};

/// How a reply is to be written.
pub(super) enum WireForm {
    Plain(Version, Encoding),
    Coded(Sender),
}

/// The reply as it travels, or a refusal in its place.
pub(super) fn release(reply: Reply, policy: Policy, rows: usize, form: WireForm) -> wire::Reply {
    write(permitted(reply, policy, rows), form)
}

fn permitted(reply: Reply, policy: Policy, rows: usize) -> Reply {
    match policy.permit(disclosure(&reply, rows)) {
        Ok(()) => reply,
        Err(Denial::Altogether(problem)) => Reply::Refusal(problem),
        Err(Denial::Withheld) => Reply::Withheld,
    }
}

/// Writes it in the forms of versions 1 and 2.
fn write(reply: Reply, form: WireForm) -> wire::Reply {
    match (reply, form) {
        (Reply::Covariance(covariance), WireForm::Plain(version, encoding)) => {
            wire::Reply::new(Reply::Covariance(covariance.into_packed(encoding)), version)
        }
        (reply, WireForm::Plain(version, _)) => wire::Reply::new(reply, version),
        (reply, WireForm::Coded(sender)) => wire::Reply::coded(reply, &sender),
    }
}

/// The same with an annex and factors, for an aggregator of version 3. Each group counts against the policy.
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
    annex.added_to(match permitted(reply, policy, rows) {
        Reply::Covariance(covariance) if covariance.has_factor() => match form {
            WireForm::Plain(_, encoding) => FactoredCovariance::plain(&covariance, encoding),
            WireForm::Coded(sender) => FactoredCovariance::coded(&covariance, &sender),
        },
        reply => write(reply, form),
    })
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
