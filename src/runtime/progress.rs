//! Lets a caller watch a run's progress and cancel it, since library code prints nothing itself.

use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::RoundTraffic;

/// A step in a run's progress. Within a round, sites answer in no fixed order.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// Requests went out.
    #[non_exhaustive]
    RoundOpened {
        /// The round, from 0.
        round: u32,
        /// How many sites were asked.
        sites: usize,
    },
    /// The closing messages went out.
    #[non_exhaustive]
    Closing {
        /// How many sites were told.
        sites: usize,
    },
    /// A site's answer arrived.
    #[non_exhaustive]
    Answered {
        /// The round, from 0.
        round: u32,
        /// The site's name.
        site: String,
    },
    /// The replies are in; here are the round's totals so far.
    RoundClosed(RoundTraffic),
    /// A site on another host was admitted, for the first time or again.
    #[non_exhaustive]
    Joined {
        /// The site's name.
        site: String,
    },
    /// A round is still waiting for sites that are not connected. This repeats ever more rarely.
    #[non_exhaustive]
    Missing {
        /// The round, from 0.
        round: u32,
        /// Their names.
        sites: Vec<String>,
    },
    /// A round's answers came from the checkpoint, and no site was asked.
    #[non_exhaustive]
    Replayed {
        /// The round, from 0.
        round: u32,
    },
    /// A peer on another host was turned away, and the run goes on; or this site will refuse the
    /// aggregator.
    #[non_exhaustive]
    Refused {
        /// Why.
        reason: String,
    },
    /// This site cannot reach its aggregator, and keeps trying.
    #[non_exhaustive]
    Dialling {
        /// Why.
        reason: String,
    },
    /// A role in this process has come further in a long computation. A stage may end short of 100,
    /// and may come again.
    #[non_exhaustive]
    Progress {
        /// The site's name, or `None` for the aggregator.
        site: Option<String>,
        /// What it is doing, in words for a person. They may change between releases.
        stage: &'static str,
        /// The share of the stage that is done, from 0 to 100.
        percent: u8,
    },
}

/// Sends one role's progress. It is weak, so that a role that lingers does not hold [`Events`] open.
#[derive(Debug, Clone, Default)]
pub(crate) struct Reporter {
    pub(crate) listener: Option<mpsc::WeakUnboundedSender<Event>>,
    pub(crate) site: Option<String>,
}

impl Reporter {
    pub(crate) fn report(&self, stage: &'static str, percent: u8) {
        if let Some(listener) = self.listener.as_ref().and_then(mpsc::WeakUnboundedSender::upgrade)
        {
            // A listener that has left does not concern the run.
            let _ = listener.send(Event::Progress { site: self.site.clone(), stage, percent });
        }
    }
}

/// The stream of a run's [`Event`]s. It ends when the run and every copy of its options are gone.
/// Unread events are kept, so drop it when you stop reading.
#[derive(Debug)]
pub struct Events(pub(crate) mpsc::UnboundedReceiver<Event>);

impl Events {
    /// The next event, or `None` at the end.
    pub async fn next(&mut self) -> Option<Event> {
        self.0.recv().await
    }

    /// The next event, if one is waiting.
    #[doc(hidden)]
    pub fn waiting(&mut self) -> Option<Event> {
        self.0.try_recv().ok()
    }
}

impl futures_core::Stream for Events {
    type Item = Event;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Event>> {
        self.0.poll_recv(context)
    }
}

/// Cancels the runs whose options it came from.
#[derive(Debug, Clone)]
pub struct Canceller(pub(crate) CancellationToken);

impl Canceller {
    /// Makes the runs end with [`RunError::Cancelled`](super::RunError::Cancelled).
    pub fn cancel(&self) {
        self.0.cancel();
    }

    /// Whether [`Canceller::cancel`] has been called on it or on a twin.
    pub fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }
}
