//! Runs a cluster of nodes for the search, and checks it after every step.

use std::time::Duration;

use rand_chacha::ChaCha8Rng;

use super::aim::{Aim, Sort, Target, Targets};
use super::counterexample::Evidence;
use super::fault::with_faults;
use super::hunt::{Subject, Trial};
use super::schedule::Schedule;
use super::settings::Search;
use super::story;
use super::violation::complaint_of;
use crate::runtime::nodes::agenda::{Flight, Occurrence};
use crate::runtime::nodes::engine::Engine;
use crate::runtime::{BoxError, Cluster, Network, Node, Recording, Trace, Traffic};

/// A run with faults may take this many times the steps allowed without, so that it can recover.
const STEPS_FACTOR: usize = 10;

pub(super) struct Peers<B, I, G> {
    build: B,
    always: I,
    eventually: G,
    most_steps: usize,
    /// The first run makes this, if it passes.
    aim: Option<Aim>,
}

/// What a run without a violation showed.
#[derive(Default)]
struct Survey {
    roster: Vec<String>,
    length: Duration,
    targets: Targets,
    is_cut_short: bool,
}

struct Played {
    verdict: Result<Survey, String>,
    network: Network,
    traffic: Traffic,
    trace: Trace,
}

impl<N, B, I, G> Peers<B, I, G>
where
    N: Node,
    B: FnMut(u64) -> Cluster<N>,
    I: FnMut(&[N]) -> Result<(), BoxError>,
    G: FnMut(&[N]) -> Result<(), BoxError>,
{
    pub(super) fn new(search: Search, build: B, always: I, eventually: G) -> Self {
        Self { build, always, eventually, most_steps: search.most_steps, aim: None }
    }

    fn play(&mut self, schedule: &Schedule, recording: Recording) -> Played {
        let cluster = (self.build)(schedule.seed).record(recording);
        let mut network = with_faults(cluster.network.clone().lenient(), &schedule.faults);
        if self.aim.is_some() {
            network = network.seed(schedule.seed);
        }

        let until = cluster.until;
        let (verdict, traffic, trace) = match cluster.network(network.clone()).into_engine() {
            Ok(mut engine) => {
                let verdict = self.watch(&mut engine, schedule, until);
                let (_, traffic, trace) = engine.close();
                (verdict, traffic, trace)
            }
            Err((error, _)) => (Err(error.to_string()), Traffic::default(), Trace::default()),
        };
        Played { verdict, network, traffic, trace }
    }

    /// Steps through a run. It goes on past `until` only while it has yet to recover from a fault.
    fn watch(
        &mut self,
        engine: &mut Engine<N>,
        schedule: &Schedule,
        until: Duration,
    ) -> Result<Survey, String> {
        let faults = &schedule.faults;
        let latest_fault = faults.iter().map(|fault| fault.at.offset).max().unwrap_or_default();
        let factor = if self.aim.is_some() { STEPS_FACTOR } else { 1 };
        let mut steps_left = self.most_steps.saturating_mul(factor);
        let mut must_recover = faults.iter().all(|fault| fault.until.is_some());
        let mut healed = Duration::ZERO;
        let mut survey = Survey { roster: engine.roster().to_vec(), ..Survey::default() };

        engine.start().map_err(|error| error.to_string())?;
        loop {
            complaint_of(|| (self.always)(engine.nodes())).map_or(Ok(()), Err)?;
            let is_healing = must_recover && has_script_left(engine);
            if must_recover && !is_healing {
                must_recover = complaint_of(|| (self.eventually)(engine.nodes())).is_some();
            }

            let Some((due, id)) = engine.earliest().filter(|_| !engine.is_finished()) else {
                break;
            };
            let end = if must_recover { healed.saturating_add(until) } else { until };
            if due > end && !is_healing {
                break;
            }
            survey.is_cut_short = steps_left == 0;
            let Some(left) = steps_left.checked_sub(1) else { break };
            steps_left = left;

            match engine.event(id).map(|event| &event.what) {
                Some(Occurrence::Scripted(_)) => healed = due,
                Some(step) if (latest_fault..=until).contains(&due) => {
                    note_target(&mut survey.targets, due, step, engine);
                }
                _ => {}
            }
            engine.fire(id).map_err(|error| error.to_string())?;
        }

        if survey.is_cut_short && self.aim.is_none() {
            return Err(format!(
                "the nodes were still busy after {} events; end the run with `Cluster::until`, or raise `Search::most_steps`",
                self.most_steps
            ));
        }
        if must_recover && let Some(complaint) = complaint_of(|| (self.eventually)(engine.nodes()))
        {
            return Err(format!("this never came to hold: {complaint}"));
        }
        Ok(Survey { length: engine.now(), ..survey })
    }
}

fn has_script_left<N: Node>(engine: &Engine<N>) -> bool {
    engine.pending().any(|event| matches!(event.what, Occurrence::Scripted(_)))
}

fn note_target<N: Node>(
    targets: &mut Targets,
    time: Duration,
    step: &Occurrence<N::Timer>,
    engine: &Engine<N>,
) {
    let (sort, node, sender) = match step {
        Occurrence::Delivery(flight) => {
            let kind = flight.frame.kind().to_owned();
            let sort = Sort::Delivery { kind, is_contested: has_rival(flight, engine) };
            (sort, flight.to, Some(flight.from.index()))
        }
        Occurrence::Timer { node, .. } => (Sort::Timer, *node, None),
        Occurrence::Retry(_) | Occurrence::Scripted(_) => return,
    };
    targets.entry(sort).or_default().push(Target { time, node: node.index(), sender });
}

fn has_rival<N: Node>(flight: &Flight, engine: &Engine<N>) -> bool {
    engine.pending().any(|event| match &event.what {
        Occurrence::Delivery(other) => {
            other.to == flight.to
                && other.from != flight.from
                && other.frame.kind() == flight.frame.kind()
        }
        _ => false,
    })
}

impl<N, B, I, G> Subject for Peers<B, I, G>
where
    N: Node,
    B: FnMut(u64) -> Cluster<N>,
    I: FnMut(&[N]) -> Result<(), BoxError>,
    G: FnMut(&[N]) -> Result<(), BoxError>,
{
    async fn try_out(&mut self, schedule: &Schedule) -> Trial {
        tokio::task::yield_now().await;
        match self.play(schedule, Recording::Off).verdict {
            Ok(Survey { roster, length, targets, is_cut_short }) => {
                match &mut self.aim {
                    Some(aim) => aim.learn(schedule.clone(), targets),
                    None => self.aim = Some(Aim::new(roster, length)),
                }
                Trial::Passed { has_failed: is_cut_short }
            }
            // Most runs pass, so only one that fails is played again for its trace.
            Err(violation) => {
                let Played { network, traffic, trace, .. } = self.play(schedule, Recording::Events);
                Trial::Broken(Box::new(Evidence::new(violation, schedule, network, traffic, trace)))
            }
        }
    }

    fn draw(&mut self, seed: u64, most_faults: usize, random: &mut ChaCha8Rng) -> Schedule {
        match &mut self.aim {
            Some(aim) => aim.draw(seed, most_faults, random),
            None => Schedule { seed, faults: Vec::new() },
        }
    }

    async fn tell(&mut self, schedule: &Schedule) -> Vec<String> {
        story::of_nodes::<N::Message>(&self.play(schedule, Recording::Frames).trace)
    }
}
