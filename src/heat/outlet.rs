//! The one way out of a site: every reply passes its owner's policy here, and becomes bytes.

use super::messages::Reply;
use super::wire::{self, Version};
use crate::SiteData;
use crate::site::policy::{Denial, Disclosure};

/// The reply as it travels, or a refusal in its place.
pub(super) fn release(reply: Reply, site: &SiteData, version: Version) -> wire::Reply {
    let permitted = match site.policy.permit(disclosure(&reply, site)) {
        Ok(()) => reply,
        Err(Denial::Altogether(problem)) => Reply::Refusal(problem),
        Err(Denial::Withheld) => Reply::Withheld,
    };
    wire::Reply::new(permitted, version)
}

fn disclosure(reply: &Reply, site: &SiteData) -> Disclosure {
    match reply {
        Reply::Refusal(_) | Reply::Withheld => Disclosure::Refusal,
        Reply::Description(_) | Reply::Summary(_) | Reply::Measured(_) | Reply::Refined { .. } => {
            Disclosure::Summaries { rows: site.rows.nrows() }
        }
        Reply::Covariance(covariance) => Disclosure::Covariance { rows: covariance.fewest_rows() },
    }
}
