//! Reports a schedule that breaks an invariant, with all that is needed to replay and view the run.

use std::io::{self, Write};

use super::Fault;
use super::schedule::{REPLAYS, Schedule};
use crate::runtime::page::write_page_with;
use crate::runtime::{Network, Trace, Traffic};

/// The story keeps this many steps from each end of a long run, so that it fits a few screens.
const STEPS_AT_EACH_END: usize = 60;

/// The smallest schedule found that breaks an invariant. It prints as a network file that replays
/// it, with the story in comments.
///
/// To replay it, read that text with [`Network::from_toml`], and give the network to
/// [`Federation::network`](crate::runtime::Federation::network) or
/// [`Cluster::network`](crate::runtime::Cluster::network). If `build` takes a seed, give it
/// [`seed`](Self::seed).
#[derive(Clone)]
pub struct Counterexample(pub(super) Box<Evidence>);

#[derive(Clone)]
pub(super) struct Evidence {
    pub(super) schedules: u64,
    pub(super) violation: String,
    /// `build` was given this seed, if it takes one.
    pub(super) seed: Option<u64>,
    /// This many of the [`REPLAYS`] did not repeat the run.
    pub(super) differing_replays: usize,
    /// What happened, a line for each step. Only a run that is asked to tell fills it.
    pub(super) steps: Vec<String>,
    pub(super) faults: Vec<Fault>,
    pub(super) network: Network,
    pub(super) traffic: Traffic,
    pub(super) trace: Trace,
}

impl Evidence {
    /// What one run shows. The search adds the rest once it has settled on this run.
    pub(super) fn new(
        violation: String,
        schedule: &Schedule,
        network: Network,
        traffic: Traffic,
        trace: Trace,
    ) -> Self {
        Self {
            schedules: 0,
            violation,
            seed: Some(schedule.seed),
            differing_replays: 0,
            steps: Vec::new(),
            faults: schedule.faults.clone(),
            network,
            traffic,
            trace,
        }
    }
}

impl Counterexample {
    /// How many schedules were tried until the first failed; 0 if the run fails without faults.
    pub fn schedules(&self) -> u64 {
        self.0.schedules
    }

    /// What the invariant said.
    pub fn violation(&self) -> &str {
        &self.0.violation
    }

    /// The seed that `build` was given in the failing run, if it takes one.
    pub fn seed(&self) -> Option<u64> {
        self.0.seed
    }

    /// Whether each of 20 replays repeated the run. If not, a role or `build` depends on something
    /// beyond its seed, such as the order of a `HashSet`, and the network file may not fail again.
    pub fn is_deterministic(&self) -> bool {
        self.0.differing_replays == 0
    }

    /// The failing run in time order, a line for each step, with the messages' values.
    pub fn steps(&self) -> &[String] {
        &self.0.steps
    }

    pub(super) fn without_seed(mut self) -> Self {
        self.0.seed = None;
        self
    }

    /// The faults. Without any one of them, the run does not fail in this way.
    pub fn faults(&self) -> &[Fault] {
        &self.0.faults
    }

    /// The federation's own network with those faults added.
    pub fn network(&self) -> &Network {
        &self.0.network
    }

    /// What happened in the failing run.
    pub fn trace(&self) -> &Trace {
        &self.0.trace
    }

    /// Writes the failing run as a page; see [`write_page`](crate::runtime::write_page).
    pub fn write_page(&self, out: impl Write) -> io::Result<()> {
        write_page_with(&self.story(), &self.0.traffic, &self.0.trace, out)
    }

    fn story(&self) -> String {
        let Evidence { schedules, violation, faults, seed, differing_replays, steps, .. } =
            &*self.0;
        let mut story = match schedules {
            0 => format!("The invariant fails without any fault: {violation}"),
            _ => format!("The invariant fails in schedule {schedules}: {violation}"),
        };
        story.extend(faults.iter().map(|fault| format!("\n- {fault}")));
        story.extend(seed.map(|seed| format!("\nThe inputs come from seed {seed}.")));
        if !self.is_deterministic() {
            story += &format!(
                "\nThe protocol is not deterministic: {differing_replays} of {REPLAYS} replays went \
                 otherwise. Look for the order of a HashMap or HashSet, a clock, or unseeded chance."
            );
        }

        let left_out = STEPS_AT_EACH_END..steps.len().saturating_sub(STEPS_AT_EACH_END);
        for (place, step) in steps.iter().enumerate() {
            if !left_out.contains(&place) {
                story += &format!("\n{step}");
            } else if place == left_out.start {
                story += &format!("\n({} steps are left out)", left_out.len());
            }
        }
        story
    }
}

impl std::fmt::Display for Counterexample {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        for line in self.story().lines() {
            writeln!(f, "# {}", line.replace(char::is_control, " "))?;
        }
        f.write_str(&self.0.network.to_toml())
    }
}

/// The same text, so that `unwrap` and `?` in a test print the file.
impl std::fmt::Debug for Counterexample {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "\n{self}")
    }
}

impl std::error::Error for Counterexample {}
