//! Faults that begin and end at chosen moments.

use std::time::Duration;

use crate::runtime::Direction;

/// A point in virtual time, counted from the opening of a round. It never comes if the run ends
/// before that round.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[must_use]
pub struct Moment {
    round: u32,
    offset: Duration,
}

impl Moment {
    /// The moment at which a round opens. Round 0 opens when the run begins.
    pub fn round(round: u32) -> Self {
        Self { round, offset: Duration::ZERO }
    }

    /// This much later.
    pub fn after(self, delay: Duration) -> Self {
        Self { offset: self.offset.saturating_add(delay), ..self }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Action {
    Partition(Direction),
    Repair,
    Crash,
    Restart,
}

/// One site's script, and the state that it has led to.
#[derive(Default)]
pub(super) struct Script {
    upcoming: Vec<(Moment, Action)>,
    cut_up: bool,
    cut_down: bool,
    pub(super) site_is_down: bool,
    pub(super) crashes: u32,
}

impl Script {
    pub(super) fn new(actions: Vec<(Moment, Action)>) -> Self {
        Self { upcoming: actions, ..Self::default() }
    }

    /// Applies the actions that are due, given when each round so far opened.
    pub(super) fn advance(&mut self, now: Duration, openings: &[Duration]) {
        // The round breaks ties, because rounds on perfect links all open at time zero.
        let due = |(index, (at, _)): (usize, &(Moment, Action))| {
            let time = openings.get(at.round as usize)?.saturating_add(at.offset);
            (time <= now).then_some((time, at.round, index))
        };
        while let Some((_, _, index)) = self.upcoming.iter().enumerate().filter_map(due).min() {
            match self.upcoming.remove(index).1 {
                Action::Partition(Direction::Up) => self.cut_up = true,
                Action::Partition(Direction::Down) => self.cut_down = true,
                Action::Repair => (self.cut_up, self.cut_down) = (false, false),
                Action::Crash => (self.site_is_down, self.crashes) = (true, self.crashes + 1),
                Action::Restart => self.site_is_down = false,
            }
        }
    }

    pub(super) fn is_cut(&self, direction: Direction) -> bool {
        if direction == Direction::Up { self.cut_up } else { self.cut_down }
    }
}
