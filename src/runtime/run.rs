//! Holds what all parts of one run share: the roster, options, threads and cancellation.
//!
//! Making a [`Run`] checks the options, so a simulation, a server and a client all refuse bad ones
//! before they start an actor.

use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use super::recorder::Recorder;
use super::workers::{Share, Workers};
use super::{Context, RunError, RunOptions, SiteId};

/// What the parts of one run share. Dropping it tells the roles to stop computing.
pub(crate) struct Run {
    pub(crate) roster: Arc<[String]>,
    pub(crate) options: RunOptions,
    pub(crate) workers: Arc<Share>,
    pub(crate) cancellation: CancellationToken,
}

impl Run {
    pub(crate) fn new(roster: Vec<String>, options: RunOptions) -> Result<Self, RunError> {
        if tokio::runtime::Handle::try_current().is_err() {
            return Err(RunError::Setup("a federation must be awaited on a tokio runtime".into()));
        }
        options.validate(&roster)?;
        let cancellation = options.cancellation.child_token();
        let workers = Share::new(Workers::shared(options.threads)?);
        Ok(Self { roster: roster.into(), options, workers, cancellation })
    }

    /// Makes a site's context. Its roster is empty, since the runtime tells no site of the others.
    pub(crate) fn site_context(&self, site: SiteId) -> Context {
        let reporter = self.options.reporter(self.roster.get(site.0).cloned());
        Context::new(Arc::default(), self.cancellation.clone(), reporter)
    }

    pub(crate) fn recorder(&self) -> Recorder {
        Recorder::new(Arc::clone(&self.roster), &self.options)
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        self.workers.abandon();
        self.cancellation.cancel();
    }
}
