//! Hosts a role in a ractor actor, which lends it to a worker thread for each message.
//!
//! A role may compute for minutes, which must not block an async thread. Only a role that declares
//! itself light runs in place. Outputs come back on a channel, so one caller can wait for whichever
//! of many actors is done first.

use std::marker::PhantomData;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use ractor::{Actor, ActorProcessingErr, ActorRef};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;
use tracing::Span;

use super::RunError;
use super::panics::{catch_panic, lock};
use super::workers::Batcher;

/// A role together with the framing around it.
pub(crate) trait Endpoint: Send + 'static {
    type Input: Send + 'static;
    type Output: Send + 'static;
    /// Whether calls are short enough to run on the async thread.
    const LIGHT: bool;

    fn handle(&mut self, input: Self::Input) -> Self::Output;
}

/// An endpoint's output and how long it took, or the message of its panic outside the role's code.
pub(crate) type Done<E> = Result<(<E as Endpoint>::Output, Duration), String>;

enum Mail<E: Endpoint> {
    Handle(E::Input, Span),
    /// This stops the actor and sends its endpoint back.
    Reclaim(oneshot::Sender<E>),
}

struct Host<E: Endpoint> {
    batcher: Arc<Batcher>,
    outbox: mpsc::UnboundedSender<Done<E>>,
    endpoint: PhantomData<fn() -> E>,
}

impl<E: Endpoint> Actor for Host<E> {
    type Msg = Mail<E>;
    /// Workers hold it weakly, so a queued job neither runs nor keeps the role once the actor is gone.
    type State = Arc<Mutex<Option<E>>>;
    type Arguments = E;

    async fn pre_start(
        &self,
        _: ActorRef<Mail<E>>,
        endpoint: E,
    ) -> Result<Self::State, ActorProcessingErr> {
        Ok(Arc::new(Mutex::new(Some(endpoint))))
    }

    // The rounds send an actor nothing until its last output is in, so the lock is never contended.
    async fn handle(
        &self,
        myself: ActorRef<Mail<E>>,
        mail: Mail<E>,
        state: &mut Self::State,
    ) -> Result<(), ActorProcessingErr> {
        match mail {
            Mail::Handle(input, span) if E::LIGHT => work(state, input, &span, &self.outbox),
            Mail::Handle(input, span) => {
                let state = Arc::downgrade(state);
                let outbox = self.outbox.clone();
                let batcher = Arc::clone(&self.batcher);
                self.batcher
                    .put(move || {
                        if batcher.is_abandoned() {
                            let _ = outbox.send(Err("the run had failed".into()));
                        } else if let Some(state) = state.upgrade() {
                            work(&state, input, &span, &outbox);
                        }
                    })
                    .await;
            }
            Mail::Reclaim(to) => {
                let _ = lock(state).take().map(|endpoint| to.send(endpoint));
                myself.stop(None);
            }
        }
        Ok(())
    }
}

/// Has the endpoint handle one input, and sends on its output with the time that it took.
fn work<E: Endpoint>(
    state: &Mutex<Option<E>>,
    input: E::Input,
    span: &Span,
    outbox: &mpsc::UnboundedSender<Done<E>>,
) {
    let started = Instant::now();
    let output = lock(state)
        .as_mut()
        .map(|endpoint| span.in_scope(|| catch_panic(|| endpoint.handle(input))));
    // A failed send means that the run is over and no one is listening.
    let _ = output.map(|output| outbox.send(output.map(|output| (output, started.elapsed()))));
}

/// A running actor, killed when this is dropped.
pub(crate) struct Hosted<E: Endpoint> {
    actor: ActorRef<Mail<E>>,
    task: JoinHandle<()>,
}

impl<E: Endpoint> Hosted<E> {
    pub(crate) async fn spawn(
        endpoint: E,
        batcher: Arc<Batcher>,
        outbox: mpsc::UnboundedSender<Done<E>>,
    ) -> Result<Self, RunError> {
        // Unnamed and unsupervised: ractor's names are process-wide, and federations are not.
        let host = Host { batcher, outbox, endpoint: PhantomData };
        let (actor, task) = Actor::spawn(None, host, endpoint).await.map_err(|_| stopped())?;
        Ok(Self { actor, task })
    }

    pub(crate) fn send(&self, input: E::Input, span: Span) -> Result<(), RunError> {
        self.actor.cast(Mail::Handle(input, span)).map_err(|_| stopped())
    }

    /// Stops the actor and takes its endpoint back.
    pub(crate) async fn reclaim(mut self) -> Result<E, RunError> {
        let (to, endpoint) = oneshot::channel();
        self.actor.cast(Mail::Reclaim(to)).map_err(|_| stopped())?;
        let _ = (&mut self.task).await;
        endpoint.await.map_err(|_| stopped())
    }

    /// Stops the actor without waiting for a worker that has its endpoint.
    pub(crate) async fn kill(mut self) {
        self.actor.kill();
        let _ = (&mut self.task).await;
    }
}

impl<E: Endpoint> Drop for Hosted<E> {
    fn drop(&mut self) {
        self.actor.kill();
    }
}

/// Waits for the next output of the actors that share this channel.
pub(crate) async fn next_output<E: Endpoint>(
    inbox: &mut mpsc::UnboundedReceiver<Done<E>>,
) -> Result<(E::Output, Duration), RunError> {
    if inbox.is_empty() {
        linger(|| !inbox.is_empty()).await;
    }
    inbox.recv().await.ok_or_else(stopped)?.map_err(RunError::System)
}

/// Keeps the thread awake for a moment, since putting it to sleep and waking it takes longer than a
/// small job does. Other tasks run meanwhile.
async fn linger(is_done: impl Fn() -> bool) {
    /// The wait is brief, since it is wasted on every job that takes longer.
    const LONGEST: Duration = Duration::from_micros(30);
    let started = Instant::now();
    while !is_done() && started.elapsed() < LONGEST {
        tokio::task::yield_now().await;
    }
}

fn stopped() -> RunError {
    RunError::System("an actor stopped early; is the tokio runtime shutting down?".into())
}
