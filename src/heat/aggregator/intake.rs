//! Taking in a round's replies, each according to its site's stage.

use rayon::prelude::*;

use super::decision::Opinion;
use super::orders::Duty;
use super::peer::{Contributor, Peer, Profile};
use super::state::{HeatAggregator, Reference};
use crate::algorithms::rounds::Refinement;
use crate::combine::measurement::Measurement;
use crate::heat::messages::{Annex, Description, Measuring, Refined, Reply, Report, Review};
use crate::heat::plan::Plan;
use crate::heat::wire::{self, Malformed, Version};
use crate::heat::{Error, Fault, limits};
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
    /// Whether a site refused to refine an estimate that its rows contradict.
    pub(super) has_objection: bool,
    /// The bytes of the longest reply that did not fit its allowance.
    pub(super) unaffordable: Option<u64>,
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
        replies: Replies<wire::Sectioned<wire::Reply>>,
        context: &Context,
    ) -> Result<News, Error> {
        let mut news = News::default();
        let mut faults = Vec::new();

        let triangle = self.triangle();
        let replies = Vec::from_iter(replies)
            .into_par_iter()
            .map(|(id, reply)| (id, reply.version(), reply.read(triangle)));

        for (id, version, reply) in replies.collect::<Vec<_>>() {
            let reply = reply.map_err(Rejection::Message);
            let taken =
                reply.and_then(|reply| self.take_reply(id, reply, version, &mut news, context));
            let Err(rejection) = taken else { continue };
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
        (reply, annex): (Reply, Annex),
        version: Version,
        news: &mut News,
        context: &Context,
    ) -> Result<(), Rejection> {
        let stage = std::mem::take(&mut self.peers[site.index()]);

        self.peers[site.index()] = match (stage, reply) {
            (_, Reply::Refusal(problem)) => return Err(Rejection::Table(problem)),
            (stage, Reply::Unaffordable(bytes)) if context.bytes_left().is_some() => {
                // Without its summary the site is still new, and is asked again for that price.
                news.has_newcomer |= matches!(stage, Peer::Described(_));
                news.unaffordable = news.unaffordable.max(Some(bytes));
                stage
            }
            (Peer::Unknown, Reply::Description(description)) => {
                news.has_newcomer = true;
                let profile = self.admit(context.name(site), description, version)?;
                Peer::Described(Profile {
                    has_units: annex.has_units,
                    price: annex.price,
                    ..profile
                })
            }
            (Peer::Described(profile), Reply::Summary(report)) => {
                news.has_new_summary = true;
                Peer::Summarised(self.contributor(profile, report, annex)?)
            }
            (Peer::Described(profile), Reply::Outline(outline)) if !self.needs_summaries => {
                news.has_new_summary = true;
                let mut contributor = self.contributor(profile, outline.into_report(), annex)?;
                contributor.is_outline = true;
                Peer::Summarised(contributor)
            }
            (Peer::Summarised(mut contributor), reply) => {
                self.take_later_reply(&mut contributor, reply, annex, news)
                    .map_err(Rejection::Message)?;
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
        let Description { rows, size, checksum, variables, shares_covariance, guarantee } =
            description;
        let is_size_possible = (1.0..=rows as f64).contains(&size.effective_rows());
        if rows < 2 || variables.len() < 2 || !is_size_possible {
            return Err(Rejection::Message("it has too few rows or variables"));
        }
        limits::check_variables(variables.len()).map_err(Rejection::Fatal)?;
        if self.reference.is_none() {
            limits::check_aggregation(self.peers.len(), variables.len(), &self.settings)
                .map_err(Rejection::Fatal)?;
        }

        let reference = (self.reference)
            .get_or_insert_with(|| Reference { site: name.into(), variables: variables.clone() });
        let order = names::align(&reference.site, &reference.variables, &variables)
            .map_err(Rejection::Table)?;

        let plan = Plan::new(&self.settings).for_table(order, checksum);
        Ok(Profile {
            rows,
            size,
            shares_covariance,
            has_units: false,
            price: None,
            variables: variables.len(),
            guarantee,
            plan,
            version,
        })
    }

    fn contributor(
        &self,
        profile: Profile,
        report: Report,
        annex: Annex,
    ) -> Result<Box<Contributor>, Rejection> {
        self.check(&report).map_err(Rejection::Message)?;
        annex.check(self.triangle(), profile.rows).map_err(Rejection::Message)?;
        Ok(Box::new(Contributor::new(profile, report, annex)))
    }

    fn check(&self, report: &Report) -> Result<(), Malformed> {
        report.summary.check(self.triangle())?;
        report.marginals.iter().try_for_each(|marginals| marginals.check(self.triangle().size))
    }

    fn take_later_reply(
        &self,
        site: &mut Contributor,
        reply: Reply,
        annex: Annex,
        news: &mut News,
    ) -> Result<(), Malformed> {
        match (self.duty_of(site), reply) {
            (
                Duty::Refine { iteration, place, review },
                Reply::Refined { values, is_contradicted },
            ) => {
                if review != Review::Skip {
                    site.opinion =
                        if is_contradicted { Opinion::Objects } else { Opinion::Accepts };
                }
                let values = match values {
                    Refined::Values(values) => {
                        Some(checked(values, iteration.shrinker.entries().len())?)
                    }
                    Refined::Overflowed => None,
                    Refined::Skipped if review == Review::First && is_contradicted => {
                        news.has_objection = true;
                        return Ok(());
                    }
                    Refined::Skipped => return Err(OUT_OF_TURN),
                };
                news.refinements.push(Refinement { member: place, values });
            }
            (Duty::SendCovariance, Reply::Covariance(covariance)) => {
                covariance.check(self.triangle(), site.profile.size)?;
                site.covariance = Some(covariance);
            }
            (Duty::Measure(_), Reply::Measured(summary)) => {
                summary.check(self.triangle())?;
                annex.check(self.triangle(), site.profile.rows)?;
                site.measurement =
                    Some(Measurement::new(site.profile.size, annex.scale, summary, annex.support));
            }
            (Duty::Measure(Measuring { wanted: Some(wanted), .. }), Reply::Listed(summary)) => {
                summary.check_listed(self.triangle().size, wanted.len())?;
                site.measurement = Some(site.first_round().with_pairs(&wanted, &summary));
            }
            // It was started again under another policy.
            (Duty::SendCovariance, Reply::Withheld) => site.profile.shares_covariance = false,
            (Duty::Idle, Reply::Description(_)) => {}
            _ => return Err(OUT_OF_TURN),
        }
        Ok(())
    }
}

fn checked(values: Numbers, count: usize) -> Result<Numbers, Malformed> {
    match values.are_within(count, LARGEST) {
        true => Ok(values),
        false => Err("its values are of the wrong length or not finite"),
    }
}
