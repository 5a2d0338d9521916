//! A protocol whose result shows any lost, repeated or reordered request.

use fedheat::runtime::{Aggregator, BoxError, Context, Replies, Site, Step};
use serde::{Deserialize, Serialize};

pub(crate) const NAMES: [&str; 3] = ["a", "b", "c"];

#[derive(Serialize, Deserialize)]
pub(crate) struct Mix(pub(crate) u64);

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Mixer {
    pub(crate) own: u64,
    pub(crate) answered: Vec<u32>,
    pub(crate) restarts: u32,
    pub(crate) told: Option<u64>,
}

impl Site for Mixer {
    type Request = Mix;
    type Reply = u64;

    fn respond(&mut self, Mix(value): Mix, context: &Context) -> Result<u64, BoxError> {
        self.answered.push(context.round());
        Ok(value * 3 + self.own)
    }

    fn conclude(&mut self, Mix(value): Mix, _: &Context) -> Result<(), BoxError> {
        self.told = Some(value);
        Ok(())
    }

    fn restart(&mut self) {
        self.restarts += 1;
    }
}

pub(crate) fn mixers() -> Vec<(&'static str, Mixer)> {
    NAMES
        .into_iter()
        .zip(1..)
        .map(|(name, own)| (name, Mixer { own, ..Mixer::default() }))
        .collect()
}

/// Feeds each round's sum back in, for four rounds. Without faults the sums are 6, 60, 546 and 4920.
#[derive(Default)]
pub(crate) struct Summer(Option<u64>);

impl Aggregator for Summer {
    type Request = Mix;
    type Reply = u64;
    type Output = u64;

    fn start(&mut self, _: &Context) -> Result<Step<Self>, BoxError> {
        Ok(Step::broadcast(Mix(0)))
    }

    fn advance(
        &mut self,
        replies: Replies<u64>,
        context: &Context,
    ) -> Result<Step<Self>, BoxError> {
        let sum = *self.0.insert(replies.into_iter().map(|(_, value)| value).sum());
        Ok(match context.round() {
            3 => Step::finish_with(sum, context.sites().map(|site| (site, Mix(sum)))),
            _ => Step::broadcast(Mix(sum)),
        })
    }

    fn wrap_up(&mut self, _: &Context) -> Result<Option<Step<Self>>, BoxError> {
        Ok(self.0.map(Step::finish))
    }
}
