//! Applies the faults that a network plans for chosen moments.
//!
//! Each site and the aggregator has a [`Script`]. An action's time is known only once its round has
//! opened, so times are worked out as the run goes on.

use std::time::Duration;

use super::moment::{Moment, Stage, StageTimes};
use crate::runtime::Direction;

/// What a script can do. [`Network`](super::Network) has a method for each.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// Cuts a link in one direction.
    Partition(Direction),
    /// Ends a partition.
    Repair,
    /// Stops a role.
    Crash,
    /// Brings it back.
    Restart,
    /// Drops the next frame of the moment's round that goes this way.
    Drop(Direction),
    /// Holds that frame back.
    Hold(Direction),
    /// Lets held frames go on.
    Release,
}

/// One line of a network's script.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ScriptedEvent {
    /// `None` for the aggregator.
    pub site: Option<String>,
    /// What happens.
    pub action: Action,
    /// When.
    pub at: Moment,
}

impl std::fmt::Display for ScriptedEvent {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let role =
            self.site.as_ref().map_or("the aggregator".into(), |site| format!("site `{site}`"));
        let at = self.at;
        let stage = at.stage;

        match self.action {
            Action::Partition(direction) => write!(f, "the link {direction} of {role} is cut {at}"),
            Action::Repair => write!(f, "the link of {role} is repaired {at}"),
            Action::Crash => write!(f, "{role} crashes {at}"),
            Action::Restart => write!(f, "{role} restarts {at}"),
            Action::Drop(direction) => {
                write!(f, "{} is lost", describe_message(direction, &role, stage))
            }
            Action::Hold(direction) => {
                write!(f, "{} is held back", describe_message(direction, &role, stage))
            }
            Action::Release => write!(f, "what is held for {role} is released {at}"),
        }
    }
}

/// Orders actions. The stage breaks ties, because rounds on perfect links all open at time zero.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Due {
    time: Duration,
    stage: Stage,
    place: usize,
}

/// One role's script, and the state that it has led to.
#[derive(Default)]
pub(super) struct Script {
    upcoming: Vec<(Moment, Action)>,
    /// Drops and holds that wait for their frame.
    traps: Vec<(Moment, Action)>,
    replies: StageTimes,
    cut_up: bool,
    cut_down: bool,
    pub(super) is_down: bool,
    pub(super) crashes: u32,
}

impl Script {
    pub(super) fn new(actions: Vec<(Moment, Action)>) -> Self {
        Self { upcoming: actions, ..Self::default() }
    }

    pub(super) fn note_reply(&mut self, stage: Stage, now: Duration) {
        if !self.upcoming.is_empty() {
            self.replies.note(stage, now);
        }
    }

    /// Returns when the next action is due, as far as can be told yet.
    pub(super) fn next_time(&self, openings: &StageTimes) -> Option<Duration> {
        self.timed(openings).min().map(|due| due.time)
    }

    pub(super) fn next_time_of(&self, action: Action, openings: &StageTimes) -> Option<Duration> {
        let such = self.timed(openings).filter(|due| self.upcoming[due.place].1 == action);
        such.min().map(|due| due.time)
    }

    /// Lists the upcoming actions whose time is known by now.
    fn timed(&self, openings: &StageTimes) -> impl Iterator<Item = Due> {
        self.upcoming.iter().enumerate().filter_map(move |(place, (at, _))| {
            let origins = if at.is_before_reply { &self.replies } else { openings };
            let time = origins.time_of(at.stage)?.saturating_add(at.offset);
            Some(Due { time, stage: at.stage, place })
        })
    }

    /// Applies and returns the next action, if it is due by now.
    pub(super) fn take_due(&mut self, now: Duration, openings: &StageTimes) -> Option<Action> {
        let due = self.timed(openings).min().filter(|due| due.time <= now)?;
        Some(self.apply(due.place))
    }

    /// Applies the next crash or restart that is counted from the closing, and returns it with its
    /// time. Sites outlive a run, and no other moment can name a time after their last answer.
    pub(super) fn take_after_run(&mut self, openings: &StageTimes) -> Option<(Duration, Action)> {
        let outlives_run = |due: &Due| {
            due.stage == Stage::Closing
                && matches!(self.upcoming[due.place].1, Action::Crash | Action::Restart)
        };
        let due = self.timed(openings).filter(outlives_run).min()?;
        Some((due.time, self.apply(due.place)))
    }

    fn apply(&mut self, place: usize) -> Action {
        let (at, action) = self.upcoming.remove(place);

        match action {
            Action::Partition(Direction::Up) => self.cut_up = true,
            Action::Partition(Direction::Down) => self.cut_down = true,
            Action::Repair => {
                self.cut_up = false;
                self.cut_down = false;
            }
            Action::Crash => {
                self.is_down = true;
                self.crashes += 1;
            }
            Action::Restart => self.is_down = false,
            Action::Drop(_) | Action::Hold(_) => self.traps.push((at, action)),
            Action::Release => {}
        }
        action
    }

    /// Uses up the first trap that is set for such a frame.
    pub(super) fn spring_trap(&mut self, direction: Direction, stage: Stage) -> Option<Action> {
        let actions = [Action::Drop(direction), Action::Hold(direction)];
        let place = self
            .traps
            .iter()
            .position(|(at, action)| at.stage == stage && actions.contains(action))?;
        Some(self.traps.remove(place).1)
    }

    pub(super) fn is_cut(&self, direction: Direction) -> bool {
        if direction == Direction::Up { self.cut_up } else { self.cut_down }
    }

    pub(super) fn unreached(&self, site: Option<&str>) -> impl Iterator<Item = ScriptedEvent> {
        let left = self.traps.iter().chain(&self.upcoming);
        left.map(move |&(at, action)| ScriptedEvent { site: site.map(String::from), action, at })
    }
}

/// Names the message that a scripted loss or delay strikes.
fn describe_message(direction: Direction, role: &str, stage: Stage) -> String {
    match direction {
        Direction::Down => format!("the request to {role} in {stage}"),
        Direction::Up => format!("the reply of {role} in {stage}"),
    }
}
