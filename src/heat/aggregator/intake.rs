//! Taking in a round's replies, each according to its site's stage.

use super::peer::{Contributor, Peer, Profile};
use super::{HeatAggregator, Reference};
use crate::combine::iteration::Refinement;
use crate::heat::messages::{Description, Reply};
use crate::heat::plan::Plan;
use crate::heat::wire::{self, Malformed, Version};
use crate::heat::{Error, Fault, limits};
use crate::numeric::SampleSize;
use crate::numeric::packed::{LARGEST, Numbers};
use crate::runtime::{Context, Replies, SiteId};
use crate::site::{Problem, names};

const OUT_OF_TURN: Malformed = "it does not answer the request";

/// What a round's replies brought.
#[derive(Default)]
pub(super) struct News {
    /// Whether a site described itself for the first time.
    pub(super) has_newcomer: bool,
    pub(super) has_new_summary: bool,
    pub(super) refinements: Vec<Refinement>,
}

/// Why a reply cannot be taken in.
enum Rejection {
    /// Other sites' faults are worth collecting before the run ends.
    Table(Problem),
    Message(Malformed),
    Fatal(Error),
}

impl HeatAggregator {
    pub(super) fn take_in(
        &mut self,
        replies: Replies<wire::Reply>,
        context: &Context,
    ) -> Result<News, Error> {
        let mut news = News::default();
        let mut faults = Vec::new();

        for (id, reply) in replies {
            let Err(rejection) = self.take_reply(id, reply, &mut news, context) else { continue };
            let site = context.name(id).to_owned();
            match rejection {
                Rejection::Table(problem) => faults.push(Fault { site, problem }),
                Rejection::Message(problem) => {
                    return Err(Error::Message {
                        site,
                        round: context.round(),
                        problem: problem.into(),
                    });
                }
                Rejection::Fatal(error) => return Err(error),
            }
        }

        if faults.is_empty() { Ok(news) } else { Err(Error::Data(faults)) }
    }

    /// Moves one site to its next stage.
    fn take_reply(
        &mut self,
        site: SiteId,
        reply: wire::Reply,
        news: &mut News,
        context: &Context,
    ) -> Result<(), Rejection> {
        let version = reply.version();
        let stage = std::mem::take(&mut self.peers[site.index()]);

        self.peers[site.index()] = match (stage, reply.read()) {
            (_, Reply::Refusal(problem)) => return Err(Rejection::Table(problem)),
            (Peer::Unknown, Reply::Description(description)) => {
                news.has_newcomer = true;
                Peer::Described(self.admit(context.name(site), description, version)?)
            }
            (Peer::Described(profile), Reply::Summary { summary, warnings }) => {
                summary.check(self.triangle()).map_err(Rejection::Message)?;
                news.has_new_summary = true;
                Peer::Summarised(Contributor::new(profile, summary, warnings))
            }
            (Peer::Summarised(contributor), reply) => {
                self.take_later_reply(&contributor, reply, news).map_err(Rejection::Message)?;
                Peer::Summarised(contributor)
            }
            (Peer::Unknown | Peer::Described(_), _) => return Err(Rejection::Message(OUT_OF_TURN)),
        };
        Ok(())
    }

    fn admit(
        &mut self,
        name: &str,
        description: Description,
        version: Version,
    ) -> Result<Profile, Rejection> {
        let Description { rows, checksum, variables } = description;
        if rows < 2 || variables.len() < 2 {
            return Err(Rejection::Message("it has too few rows or variables"));
        }
        limits::check_variables(variables.len()).map_err(Rejection::Fatal)?;

        let reference = (self.reference)
            .get_or_insert_with(|| Reference { site: name.into(), variables: variables.clone() });
        let order = names::align(&reference.site, &reference.variables, &variables)
            .map_err(Rejection::Table)?;

        let plan = Plan::new(&self.settings).for_table(order, checksum);
        Ok(Profile { rows, size: SampleSize::independent(rows), plan, version })
    }

    fn take_later_reply(
        &self,
        contributor: &Contributor,
        reply: Reply,
        news: &mut News,
    ) -> Result<(), Malformed> {
        match (self.refining().zip(contributor.member), reply) {
            (Some((iteration, member)), Reply::Refined(values)) => {
                check_refined(values.as_ref(), iteration.shrinker.entries().len())?;
                news.refinements.push(Refinement { member, values });
                Ok(())
            }
            // It had nothing to do, and only showed that it is there.
            (None, Reply::Description(_)) => Ok(()),
            _ => Err(OUT_OF_TURN),
        }
    }
}

fn check_refined(values: Option<&Numbers>, count: usize) -> Result<(), Malformed> {
    match values.is_none_or(|values| values.are_within(count, LARGEST)) {
        true => Ok(()),
        false => Err("its values are of the wrong length or not finite"),
    }
}
