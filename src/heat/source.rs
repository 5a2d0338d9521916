//! What a site answers from: its rows, or the one private release that it has made of them.

use super::messages::{Annex, Reply, Task};
use super::plan::Plan;
use super::wire::{Sender, Version};
use crate::Warning;
use crate::numeric::Halt;
use crate::runtime::BoxError;
use crate::site::prepared::PreparedTable;

pub(super) trait Source: Send {
    /// A fault of the table is a [`Problem`](crate::Problem). `version` is the newest that the aggregator reads.
    fn answer(
        &mut self,
        plan: Plan,
        task: Task,
        version: Version,
        halt: Halt,
    ) -> Result<(Reply, Annex), BoxError>;

    /// How this reply's numbers are rounded, if they are coded, given the most bytes that it may take.
    fn rounding(&self, reply: &Reply, allowance: Option<u64>) -> Option<Sender>;

    /// Gives up what the site needs to finish its estimate.
    fn close(&mut self, plan: Plan, halt: Halt) -> Result<Closed, BoxError>;

    /// Forgets all that can be computed again.
    fn restart(&mut self) {}
}

pub(super) struct Closed {
    /// Those of its summary.
    pub(super) scales: Vec<f64>,
    /// A private site has none, since its estimate must stay a function of what was released.
    pub(super) table: Option<PreparedTable>,
    /// What it noticed about its table.
    #[cfg_attr(not(feature = "remote"), expect(dead_code))]
    pub(super) warnings: Vec<Warning>,
}
