//! A site's way out: its owner's log first, and then the line.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use super::session::Session;
use super::{Client, sent_log};
use crate::durable;
use crate::runtime::run::Run;
use crate::runtime::{Frame, RunError, Site};

/// A request and its answer.
pub(super) struct Answered {
    pub(super) request: Frame,
    pub(super) answer: Frame,
}

pub(super) struct Sender {
    pub(super) session: Session,
    log: Option<Arc<File>>,
    recipient: Arc<sent_log::Recipient>,
    record: fn(&File, &sent_log::Recipient, &Frame, &Frame) -> std::io::Result<()>,
}

impl Sender {
    pub(super) fn new<S: Site>(client: Client, run: &Run) -> Result<Self, RunError> {
        let open = |path: &PathBuf| {
            super::disk::open_records(path)
                .and_then(|file| durable::sync_names([path]).map(|()| file))
                .map_err(|error| RunError::Setup(format!("{}: {error}", path.display())))
        };
        let log = client.log.as_ref().map(open).transpose()?.map(Arc::new);

        let recipient = Arc::new(sent_log::Recipient::of(&client));
        let session = Session::new(client, run.options.clone())?;
        Ok(Self { session, log, recipient, record: sent_log::record::<S::Reply> })
    }

    /// Sends the receipt, and again for as long as a restarted aggregator asks for it.
    pub(super) async fn confirm(&mut self, closing: &Answered) {
        while self.send(&closing.request, &closing.answer).await.is_ok() {
            let next = self.session.next_request().await;
            if !next.is_ok_and(|request| request.as_ref() == Some(&closing.request)) {
                return;
            }
        }
    }

    /// Nothing leaves unless the log has it.
    pub(super) async fn send(&mut self, request: &Frame, frame: &Frame) -> Result<(), RunError> {
        if let Some(log) = self.log.clone() {
            let frame = frame.clone();
            let request = request.clone();
            let recipient = Arc::clone(&self.recipient);
            let record = self.record;
            let written = tokio::task::spawn_blocking(move || {
                record(&log, &recipient, &request, &frame)?;
                durable::sync_file(&log)
            })
            .await
            .map_err(std::io::Error::other)
            .flatten();
            written.map_err(|error| {
                RunError::System(format!("could not write the log of sent messages: {error}"))
            })?;
        }
        self.session.send(frame);
        Ok(())
    }
}
