//! Which settings a private site can follow. They are checked before it spends anything.
//!
//! A release spends privacy budget that cannot be had back, so a run that the site would have to
//! refuse must fail before the release is made.

use super::plan::Plan;
use crate::{Error, PrivacyReport, Settings, SiteData, Transform};

impl SiteData {
    /// Makes a private site's release now, in place of when a run with these settings begins, and
    /// tells what it cost. It sends nothing. `None` if the site is not private.
    pub fn prepare_release(&self, settings: &Settings) -> Result<Option<PrivacyReport>, Error> {
        self.check_privacy_under(settings)?;
        self.privacy.as_ref().map(|privacy| Ok(privacy.release(self)?.report)).transpose()
    }

    pub(super) fn check_privacy_under(&self, settings: &Settings) -> Result<(), Error> {
        let reason = self.privacy.as_ref().and_then(|_| obstacle(&Plan::new(settings)));
        reason.map_or(Ok(()), |reason| Err(Error::Settings(reason.into())))
    }
}

/// Why a private site cannot follow a plan.
pub(super) fn obstacle(plan: &Plan) -> Option<&'static str> {
    if plan.transform != Transform::None {
        Some(
            "a private site (--epsilon) allows no --transform: ranks let one row move all the others, and a second scale would spend its budget twice; take logarithms in the table, with bounds on that scale",
        )
    } else if plan.lasso_lambda.is_some() {
        Some(
            "a private site (--epsilon) sets the lasso's penalty by its noise; leave out --lasso-lambda",
        )
    } else {
        None
    }
}
