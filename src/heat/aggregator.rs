//! HEAT's aggregator role: who is in, and what to ask each of them next.
//!
//! Every site goes through the same stages: describe, summarise, refine. One that comes late is
//! simply behind, and once its summary is in, the iteration starts over with it.

use std::sync::Arc;

use rayon::prelude::*;

use super::fit::Participant;
use super::iteration::Iteration;
use super::messages::{Entries, Matrix, Plan, Reply, Request};
use super::{Concern, Error, Fault, Fit, Settings, StopReason, Warning, caveats, limits, names};
use crate::runtime::{Aggregator, BoxError, Context, Replies, RunError, SiteId, Step};
use crate::stats::Halt;
use crate::stats::inference::FEWEST_ROWS_TESTED;
use crate::stats::packed::{Encoding, LARGEST};
use crate::stats::pooling::{Pool, Summary};
use crate::stats::triangle::Triangle;

/// A generous allowance for a reply's header and small fields, for the byte budget.
const REPLY_OVERHEAD: usize = 256;

/// A site too small to test, beside one this many times its size, only borrows the common part: its
/// statistics can be wrong by orders of magnitude, which no small weight makes harmless.
const DWARFED: usize = 4;

struct Peer {
    rows: usize,
    plan: Plan,
    summary: Option<Arc<Summary>>,
    warnings: Vec<Warning>,
    missed_rounds: Vec<u32>,
}

pub(crate) struct HeatAggregator {
    settings: Settings,
    /// The first site to describe itself, and its variables, which become the fit's.
    reference: Option<(SiteId, Vec<String>)>,
    peers: Vec<Option<Peer>>,
    /// The sites of the iteration, in roster order.
    members: Vec<SiteId>,
    iteration: Option<Iteration>,
}

impl HeatAggregator {
    pub(crate) fn new(settings: Settings) -> Self {
        Self { settings, reference: None, peers: Vec::new(), members: Vec::new(), iteration: None }
    }

    fn triangle(&self) -> Triangle {
        Triangle { size: self.reference.as_ref().map_or(0, |(_, variables)| variables.len()) }
    }

    fn describe(&self) -> Request {
        Request::Describe(Plan::new(&self.settings, &[]))
    }

    /// Takes in a round's replies, and tells whether a site described itself for the first time.
    fn absorb(&mut self, replies: Replies<Reply>, context: &Context) -> Result<bool, BoxError> {
        let (mut faults, mut refined) = (Vec::new(), Vec::new());
        let (mut has_newcomer, mut has_new_summary) = (false, false);
        let (absent, triangle) = (replies.absent().to_vec(), self.triangle());
        let wanted = self
            .iteration
            .as_ref()
            .filter(|it| it.stop_reason().is_none())
            .map(|it| it.shrinker.entries().len());
        for (site, reply) in replies {
            let name = context.name(site);
            let unusable = |problem: &str| Error::Message {
                site: name.into(),
                round: context.round(),
                problem: problem.into(),
            };
            match (
                reply,
                &mut self.peers[site.index()],
                self.members.binary_search(&site).ok().zip(wanted),
            ) {
                (Reply::Refusal(problem), ..) => faults.push(Fault { site: name.into(), problem }),
                (Reply::Description { .. }, Some(Peer { summary: Some(_), .. }), None) => {}
                (Reply::Description { rows, checksum, variables }, peer @ None, _) => {
                    if rows < 2 || variables.len() < 2 {
                        return Err(unusable("it has too few rows or variables").into());
                    }
                    limits::check_variables(variables.len())?;
                    let (first, wanted) =
                        self.reference.get_or_insert_with(|| (site, variables.clone()));
                    match names::align(context.name(*first), wanted, &variables) {
                        Ok(order) => {
                            let plan = Plan {
                                checksum: Some(checksum),
                                ..Plan::new(&self.settings, &order)
                            };
                            *peer = Some(Peer {
                                rows,
                                plan,
                                summary: None,
                                warnings: Vec::new(),
                                missed_rounds: Vec::new(),
                            });
                            has_newcomer = true;
                        }
                        Err(problem) => faults.push(Fault { site: name.into(), problem }),
                    }
                }
                (
                    Reply::Summary { summary, cautions },
                    Some(peer @ Peer { summary: None, .. }),
                    _,
                ) => {
                    summary.check(triangle).map_err(unusable)?;
                    peer.summary = Some(Arc::new(summary));
                    peer.warnings = cautions
                        .into_iter()
                        .map(|(concern, text)| Warning::at(concern, [name], text))
                        .collect();
                    has_new_summary = true;
                }
                (Reply::Refined(values), _, Some((member, count))) => {
                    if values.as_ref().is_some_and(|values| !values.are_within(count, LARGEST)) {
                        return Err(
                            unusable("its values are of the wrong length or not finite").into()
                        );
                    }
                    refined.push((member, values));
                }
                _ => return Err(unusable("it does not answer the request").into()),
            }
        }
        if !faults.is_empty() {
            return Err(Error::Data(faults).into());
        }
        if has_new_summary {
            self.start_iteration(context)?;
        } else if let Some(iteration) = self.iteration.as_mut().filter(|_| !refined.is_empty()) {
            iteration.advance(refined);
            for site in absent.iter().filter(|site| self.members.binary_search(site).is_ok()) {
                self.peers[site.index()]
                    .iter_mut()
                    .for_each(|peer| peer.missed_rounds.push(context.round()));
            }
        } else if !has_newcomer
            && self.iteration.as_ref().is_none_or(|iteration| iteration.stop_reason().is_none())
        {
            let sites = absent.iter().map(|site| context.name(*site).to_owned()).collect();
            return Err(Error::Run(RunError::Unanswered { round: context.round(), sites }).into());
        }
        Ok(has_newcomer)
    }

    fn start_iteration(&mut self, context: &Context) -> Result<(), BoxError> {
        let summarised = context.sites().zip(&mut self.peers).filter_map(|(site, peer)| {
            let peer = peer.as_mut()?;
            peer.missed_rounds.clear();
            Some((site, (peer.rows, peer.summary.clone()?)))
        });
        let mut summarised: Vec<_> = summarised.collect();
        let most_rows = summarised.iter().map(|(_, (rows, _))| *rows).max().unwrap_or(0);
        summarised.retain(|(_, (rows, _))| {
            self.settings.paper || *rows >= FEWEST_ROWS_TESTED || DWARFED * rows > most_rows
        });
        let (members, summaries) = summarised.into_iter().unzip();
        let pool = Pool::new(self.triangle(), summaries);
        self.members = members;
        self.iteration =
            Some(Iteration::new(pool, &self.settings, Halt(&|| context.is_cancelled()))?);
        Ok(())
    }

    fn next_round(&self, context: &Context) -> Step<Self> {
        let (triangle, width) = (self.triangle(), self.settings.encoding.bytes_per_number());
        let refining =
            self.iteration.as_ref().filter(|iteration| iteration.stop_reason().is_none());
        let refining = refining.map(|iteration| {
            (iteration, Entries::new(triangle, iteration.shrinker.entries().iter().copied()))
        });
        // The budget must leave room for the final estimate: a gap and an exact value for each entry.
        let closing_bytes =
            |entries: usize| if self.settings.paper { 8 * triangle.len() } else { 9 * entries };
        let request_and_reply_bytes = |site: SiteId| match (
            &self.peers[site.index()],
            &refining,
            self.members.binary_search(&site),
        ) {
            (Some(Peer { summary: None, plan, .. }), ..) => {
                let matrices = 1 + usize::from(plan.with_variances);
                (
                    Request::Summarise(plan.clone()),
                    matrices * width * triangle.len()
                        + 8 * triangle.size
                        + closing_bytes(triangle.len().min(10 * triangle.size)),
                )
            }
            (
                Some(Peer { summary: Some(summary), plan, .. }),
                Some((iteration, wanted)),
                Ok(member),
            ) => {
                let inverse: Vec<f64> = summary.scales.iter().map(|scale| scale.recip()).collect();
                let estimate = iteration
                    .shrinker
                    .precision(&iteration.latest().estimate, member)
                    .scaled(&inverse);
                let bytes = width * iteration.shrinker.entries().len()
                    + closing_bytes(estimate.stored().len());
                let estimate = Matrix::new(&estimate, plan.encoding, plan.paper);
                (Request::Refine { plan: plan.clone(), estimate, wanted: wanted.clone() }, bytes)
            }
            // A member with nothing to do still answers, so that it counts towards the quorum.
            _ => (self.describe(), 16 * triangle.size),
        };
        let sites: Vec<SiteId> = context.sites().collect();
        let (requests, bytes): (Vec<_>, Vec<_>) =
            sites.par_iter().copied().map(request_and_reply_bytes).unzip();
        let bytes = bytes.into_iter().map(|bytes| (bytes + REPLY_OVERHEAD) as u64).sum();
        Step::ask(sites.into_iter().zip(requests)).expecting_bytes(bytes)
    }

    fn finish(&mut self, reason: StopReason, context: &Context) -> Option<Step<Self>> {
        let (iteration, (_, variables)) = (self.iteration.take()?, self.reference.take()?);
        let (mut participants, mut absent, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
        let (mut sites, mut plans) = (Vec::new(), Vec::new());
        for (site, peer) in context.sites().zip(self.peers.drain(..)) {
            let name = context.name(site).to_owned();
            let Some(peer) = peer.filter(|peer| peer.summary.is_some()) else {
                absent.push(name);
                continue;
            };
            warnings.extend(peer.warnings);
            if !peer.missed_rounds.is_empty() {
                let rounds = crate::wording::join(peer.missed_rounds.iter().map(u32::to_string));
                let text =
                    format!("absent from round {rounds}; the latest statistics received stood in");
                warnings.push(Warning::at(Concern::Absent, [&name], text));
            }
            participants.push(Participant {
                name,
                rows: peer.rows,
                member: self.members.binary_search(&site).ok(),
            });
            sites.push(site);
            plans.push(peer.plan);
        }
        let tables = participants.iter().zip(&plans);
        warnings.extend(caveats::about_twins(
            tables.map(|(site, plan)| (&*site.name, (site.rows, plan.checksum))),
        ));
        let fit = Fit::new(
            self.settings.clone(),
            variables,
            participants,
            absent,
            iteration,
            reason,
            warnings,
        );
        let closing: Vec<Request> = (plans, fit.sites())
            .into_par_iter()
            .map(|(plan, site)| Request::Estimate {
                estimate: Matrix::new(site.precision(), Encoding::Exact, plan.paper),
                plan,
            })
            .collect();
        Some(Step::finish_with(fit, sites.into_iter().zip(closing)))
    }
}

impl Aggregator for HeatAggregator {
    type Request = Request;
    type Reply = Reply;
    type Output = Fit;

    fn start(&mut self, context: &Context) -> Result<Step<Self>, BoxError> {
        self.peers = context.sites().map(|_| None).collect();
        Ok(Step::broadcast(self.describe()))
    }

    fn advance(
        &mut self,
        replies: Replies<Reply>,
        context: &Context,
    ) -> Result<Step<Self>, BoxError> {
        let has_newcomer = self.absorb(replies, context)?;
        match self.iteration.as_ref().and_then(Iteration::stop_reason) {
            Some(reason) if !has_newcomer => {
                Ok(self.finish(reason, context).ok_or("there is no estimate")?)
            }
            _ => Ok(self.next_round(context)),
        }
    }

    fn wrap_up(&mut self, context: &Context) -> Result<Option<Step<Self>>, BoxError> {
        Ok(self.finish(StopReason::ByteBudget, context))
    }
}
