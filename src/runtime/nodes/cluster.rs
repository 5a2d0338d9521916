//! Sets up a run of nodes, and hosts the whole of it in one actor.
//!
//! Events happen one at a time in any case, so an actor for each node would only add a hop between
//! tasks to every message.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::engine::Engine;
use super::node::Node;
use crate::runtime::actor::{Endpoint, Hosted, next_output};
use crate::runtime::run::Run;
use crate::runtime::workers::Batcher;
use crate::runtime::{Network, Recording, RunError, RunOptions, Trace, Traffic};

/// A run fails after this many events unless it allows more, so that one that never rests ends
/// within seconds.
const MOST_EVENTS: u64 = 10_000_000;

/// Named [`Node`]s, and the simulated network between them.
///
/// ```
/// use std::time::Duration;
/// use fedheat::runtime::{BoxError, Cluster, Conditions, Network, Node, NodeId, Turn};
///
/// struct Player;
///
/// impl Node for Player {
///     type Message = u32;
///     type Timer = ();
///
///     fn start(&mut self, turn: &mut Turn<Self>) -> Result<(), BoxError> {
///         if turn.me().index() == 0 {
///             turn.send(NodeId::new(1), &1);
///         }
///         Ok(())
///     }
///
///     fn receive(&mut self, from: NodeId, hits: u32, turn: &mut Turn<Self>) -> Result<(), BoxError> {
///         if hits < 10 {
///             turn.send(from, &(hits + 1));
///         }
///         Ok(())
///     }
/// }
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), BoxError> {
/// let network = Network::new().everywhere(Conditions::new().latency(Duration::from_millis(5)));
/// let ending = Cluster::new([("ping", Player), ("pong", Player)]).network(network).run().await;
/// ending.result?;
/// assert_eq!(ending.time, Duration::from_millis(50));
/// # Ok(())
/// # }
/// ```
#[derive(Debug)]
#[must_use]
pub struct Cluster<N> {
    roster: Arc<[String]>,
    nodes: Vec<N>,
    pub(in crate::runtime) network: Network,
    is_reliable: bool,
    pub(in crate::runtime) until: Duration,
    pub(in crate::runtime) most_events: u64,
    recording: Recording,
}

/// All that a run of nodes leaves, whether or not it failed.
#[derive(Debug)]
#[must_use]
#[non_exhaustive]
pub struct ClusterEnding<N> {
    /// Why the run failed, if it did.
    pub result: Result<(), RunError>,
    /// The nodes as they ended, in roster order.
    pub nodes: Vec<N>,
    /// The virtual time of the last event.
    pub time: Duration,
    /// What was sent.
    pub traffic: Traffic,
    /// What was [recorded](Cluster::record).
    pub trace: Trace,
}

impl<N> ClusterEnding<N> {
    fn failed(error: RunError, nodes: Vec<N>) -> Self {
        let (traffic, trace) = Default::default();
        Self { result: Err(error), nodes, time: Duration::ZERO, traffic, trace }
    }
}

impl<N: Node> Cluster<N> {
    /// These nodes, which send datagrams over perfect links. Their order is the roster.
    pub fn new(nodes: impl IntoIterator<Item = (impl Into<String>, N)>) -> Self {
        let (roster, nodes): (Vec<String>, _) =
            nodes.into_iter().map(|(name, node)| (name.into(), node)).unzip();
        Self {
            roster: roster.into(),
            nodes,
            network: Network::new(),
            is_reliable: false,
            until: Duration::MAX,
            most_events: MOST_EVENTS,
            recording: Recording::Off,
        }
    }

    /// Sends frames through this network, whose seed also seeds the nodes' chance.
    pub fn network(self, network: Network) -> Self {
        Self { network, ..self }
    }

    /// Delivers each link's messages once and in order, by sending again what is lost. The meter
    /// counts those frames as retransmissions. A message is still lost if its receiver is down or
    /// absent when it arrives, or if its sender has crashed and is still down when it must be sent
    /// again.
    pub fn reliable(self) -> Self {
        Self { is_reliable: true, ..self }
    }

    /// Plays no event that is due after this virtual time.
    pub fn until(self, time: Duration) -> Self {
        Self { until: time, ..self }
    }

    /// Fails a run that has more events than this, in place of 10,000,000.
    pub fn most_events(self, events: u64) -> Self {
        Self { most_events: events, ..self }
    }

    /// Keeps a [`Trace`].
    pub fn record(self, recording: Recording) -> Self {
        Self { recording, ..self }
    }

    /// Runs on a worker thread until nothing is left to happen, a node finishes or fails, or the
    /// time is up. Dropping the future stops the run after the turn at hand.
    ///
    /// The whole cluster plays its events one at a time on that thread. The run fails on a node's
    /// error or panic, or after [`most_events`](Self::most_events).
    pub async fn run(self) -> ClusterEnding<N> {
        self.host().await.unwrap_or_else(|error| ClusterEnding::failed(error, Vec::new()))
    }

    async fn host(self) -> Result<ClusterEnding<N>, RunError> {
        let run = Run::new(vec!["cluster".into()], RunOptions::new())?;
        let (outbox, mut inbox) = mpsc::unbounded_channel();
        let player = Player(run.cancellation.clone(), std::marker::PhantomData);
        let actor = Hosted::spawn(player, Batcher::new(&run.workers, 1), outbox).await?;
        actor.send(self, tracing::Span::current())?;
        let (ending, _) = next_output::<Player<N>>(&mut inbox).await?;
        actor.kill().await;
        Ok(ending)
    }

    /// Makes an engine that has yet to be started, or gives the nodes back.
    pub(in crate::runtime) fn into_engine(self) -> Result<Engine<N>, (RunError, Vec<N>)> {
        Engine::new(self.roster, self.nodes, &self.network, self.is_reliable, self.recording)
    }
}

/// Plays a cluster to its end, unless this token is cancelled.
struct Player<N>(CancellationToken, std::marker::PhantomData<fn() -> N>);

impl<N: Node> Endpoint for Player<N> {
    type Input = Cluster<N>;
    type Output = ClusterEnding<N>;
    const LIGHT: bool = false;

    fn handle(&mut self, cluster: Cluster<N>) -> ClusterEnding<N> {
        let Cluster { until, most_events, .. } = cluster;
        let is_strict = cluster.network.is_strict;
        let mut engine = match cluster.into_engine() {
            Ok(engine) => engine,
            Err((error, nodes)) => return ClusterEnding::failed(error, nodes),
        };

        let mut result = self.play(&mut engine, until, most_events);
        if let Some(at) = engine.unreached().filter(|_| is_strict && result.is_ok()) {
            let problem = format!("the network is strict, but the run ended before its event {at}");
            result = Err(RunError::Setup(problem));
        }
        let time = engine.now();
        let (nodes, traffic, trace) = engine.close();
        ClusterEnding { result, nodes, time, traffic, trace }
    }
}

impl<N: Node> Player<N> {
    fn play(&self, engine: &mut Engine<N>, until: Duration, most: u64) -> Result<(), RunError> {
        engine.start()?;
        let mut events = 0;
        while let Some((due, event)) = engine.earliest() {
            if due > until || engine.is_finished() {
                break;
            } else if self.0.is_cancelled() {
                return Err(RunError::Cancelled);
            } else if events == most {
                return Err(RunError::Restless { events, time: engine.now() });
            }
            engine.fire(event)?;
            events += 1;
        }
        Ok(())
    }
}
