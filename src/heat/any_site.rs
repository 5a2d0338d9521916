//! The role that a site's owner has chosen: one that holds the rows, or one that holds a private release.
//!
//! The runtime drives one type of site, so this enum passes each call on to either kind. A private
//! site makes its release here, before it answers any request.

use super::private_site::PrivateSite;
use super::site::{Conclusion, HeatSite};
use super::{Error, wire};
use crate::SiteData;
use crate::runtime::workers::{on_threads, thread_count};
use crate::runtime::{BoxError, Context, RunError, Site};

pub(super) enum AnySite {
    Open(Box<HeatSite>),
    Private(Box<PrivateSite>),
}

impl AnySite {
    pub(super) async fn new(data: SiteData, threads: Option<usize>) -> Result<Self, Error> {
        let Some(privacy) = data.privacy.clone() else {
            return Ok(Self::Open(Box::new(HeatSite::new(data))));
        };

        // The release gets its own pool, because the caller's threads may all be waiting for it.
        let threads = Some(thread_count(threads));
        let release = move || {
            let released = on_threads(threads, || privacy.release(&data))?;
            Ok(Self::Private(Box::new(PrivateSite::new(data, released))))
        };
        let runtime = tokio::runtime::Handle::try_current()
            .map_err(|error| RunError::Setup(error.to_string()))?;
        runtime
            .spawn_blocking(release)
            .await
            .map_err(|error| RunError::System(error.to_string()))?
    }

    pub(super) fn into_conclusion(self) -> Option<Conclusion> {
        match self {
            Self::Open(site) => site.into_conclusion(),
            Self::Private(site) => site.into_conclusion(),
        }
    }
}

impl Site for AnySite {
    type Request = wire::Request;
    type Reply = wire::Reply;

    fn respond(
        &mut self,
        request: wire::Request,
        context: &Context,
    ) -> Result<wire::Reply, BoxError> {
        match self {
            Self::Open(site) => site.respond(request, context),
            Self::Private(site) => site.respond(request, context),
        }
    }

    fn conclude(&mut self, closing: wire::Request, context: &Context) -> Result<(), BoxError> {
        match self {
            Self::Open(site) => site.conclude(closing, context),
            Self::Private(site) => site.conclude(closing, context),
        }
    }

    fn restart(&mut self) {
        if let Self::Open(site) = self {
            site.restart();
        }
    }
}
