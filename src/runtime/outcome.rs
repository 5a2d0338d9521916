//! Holds what a run leaves behind: its result, its sites, its traffic and its trace.
//!
//! An [`Outcome`] is of a run that succeeded. An [`Ending`] is of any run, so that a failure can be
//! examined too.

use std::sync::{Arc, Mutex};

use super::panics::lock;
use super::{RunError, ScriptedEvent, Trace, Traffic};

/// A finished run.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome<O, S> {
    /// The aggregator's result.
    pub output: O,
    /// The sites in roster order, as the run left them. Empty when they are on other hosts.
    pub sites: Vec<S>,
    /// What was sent.
    pub traffic: Traffic,
    /// What happened to each frame, if [`RunOptions::record`](super::RunOptions::record) asked for it.
    pub trace: Trace,
    /// Whether the byte budget cut the run short.
    pub out_of_budget: bool,
    /// The network's scripted events that never took effect, and so tested nothing.
    pub unreached: Vec<ScriptedEvent>,
}

/// A run that finished or failed, with all that it left. The other fields are as in [`Outcome`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Ending<O, S> {
    /// The aggregator's result, or why there is none.
    pub result: Result<O, RunError>,
    /// The sites in roster order. Empty if the run was cancelled or could not start.
    pub sites: Vec<S>,
    /// What was sent.
    pub traffic: Traffic,
    /// What happened to each frame.
    pub trace: Trace,
    /// Whether the byte budget cut the run short.
    pub out_of_budget: bool,
    /// The scripted events that never took effect.
    pub unreached: Vec<ScriptedEvent>,
}

impl<O, S> Ending<O, S> {
    pub(crate) fn before_start(error: RunError) -> Self {
        Self {
            result: Err(error),
            sites: Vec::new(),
            traffic: Traffic::default(),
            trace: Trace::default(),
            out_of_budget: false,
            unreached: Vec::new(),
        }
    }

    /// The finished run, or its error alone.
    pub fn into_outcome(self) -> Result<Outcome<O, S>, RunError> {
        let Self { result, sites, traffic, trace, out_of_budget, unreached } = self;
        Ok(Outcome { output: result?, sites, traffic, trace, out_of_budget, unreached })
    }
}

/// Gets the traffic and the trace of a run that fails, from functions that return only its error.
#[derive(Debug, Clone, Default)]
pub struct PostMortem(Arc<Mutex<Option<(Traffic, Trace)>>>);

impl PostMortem {
    /// What the latest failed run sent, if one has failed.
    pub fn traffic(&self) -> Option<Traffic> {
        lock(&self.0).as_ref().map(|(traffic, _)| traffic.clone())
    }

    /// Its trace, as far as the options had it recorded.
    pub fn trace(&self) -> Option<Trace> {
        lock(&self.0).as_ref().map(|(_, trace)| trace.clone())
    }

    pub(crate) fn keep(&self, traffic: &Traffic, trace: &Trace) {
        *lock(&self.0) = Some((traffic.clone(), trace.clone()));
    }
}
