//! Runs a site's host, which only ever dials out.

use super::responder::Responder;
use super::sender::Sender;
use super::{Client, Farewell};
use crate::runtime::run::Run;
use crate::runtime::{Outcome, RunError, RunOptions, Site};

/// Runs a site for an aggregator that is, or will be, [`serve`](super::serve)d elsewhere. The
/// outcome holds this site alone, and its own traffic. Of the options, only threads, recording,
/// events and cancelling apply.
///
/// # Panics
///
/// Like any of tokio's sockets and timers, on a runtime that was built without I/O or time.
pub async fn join<S: Site>(
    site: S,
    client: Client,
    options: RunOptions,
) -> Result<(Outcome<(), S>, Farewell), RunError> {
    let run = Run::new(vec![client.name.clone()], options.for_one_site())?;
    let mut sender = Sender::new::<S>(client, &run)?;
    let mut responder = Responder::new(site, &run).await?;

    let answering = responder.answer_requests(&mut sender);
    let answered = run.cancellation.run_until_cancelled(answering).await;
    let mut receipt = None;
    let result = answered.unwrap_or(Err(RunError::Cancelled)).map(|closing| receipt = closing);
    let outcome = responder.into_outcome(result).await?;

    let farewell = async move {
        if let Some(receipt) = receipt {
            sender.confirm(&receipt).await;
        }
    };
    Ok((outcome, Farewell(Box::pin(farewell))))
}
