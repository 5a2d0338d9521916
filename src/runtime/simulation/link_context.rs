//! Lends a link the parts of the run that it needs while it plays one event.
//!
//! Links own none of these, since all of them report to one recorder and may share one port.

use super::moment::StageTimes;
use super::wire::Port;
use crate::runtime::Aggregator;
use crate::runtime::coordinator::Coordinator;
use crate::runtime::open_round::OpenRound;
use crate::runtime::recorder::Recorder;

/// What a link sees of the rest of the run.
pub(super) struct LinkContext<'a> {
    pub(super) recorder: &'a mut Recorder,
    pub(super) open_round: &'a OpenRound,
    pub(super) openings: &'a StageTimes,
    pub(super) port: &'a mut Option<Port>,
}

impl<'a> LinkContext<'a> {
    pub(super) fn new<A: Aggregator>(
        coordinator: &'a mut Coordinator<'_, A>,
        openings: &'a StageTimes,
        port: &'a mut Option<Port>,
    ) -> Self {
        Self { recorder: coordinator.recorder, open_round: &coordinator.open_round, openings, port }
    }
}
