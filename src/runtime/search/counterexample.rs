//! Reports a schedule that breaks an invariant, with all that is needed to replay and view the run.

use std::io::{self, Write};

use super::Fault;
use crate::runtime::page::write_page_with;
use crate::runtime::{Network, Trace, Traffic};

/// The smallest schedule found that breaks an invariant. It prints as a network file that replays
/// it, with the story in comments.
#[derive(Clone)]
pub struct Counterexample(pub(super) Box<Evidence>);

#[derive(Clone)]
pub(super) struct Evidence {
    pub(super) schedules: u64,
    pub(super) violation: String,
    pub(super) faults: Vec<Fault>,
    pub(super) network: Network,
    pub(super) traffic: Traffic,
    pub(super) trace: Trace,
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

    /// The faults. Without any one of them, the invariant holds.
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
        let Evidence { schedules, violation, faults, .. } = &*self.0;
        let mut story = match schedules {
            0 => format!("The invariant fails without any fault: {violation}"),
            _ => format!("The invariant fails in schedule {schedules}: {violation}"),
        };
        story.extend(faults.iter().map(|fault| format!("\n- {fault}")));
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
