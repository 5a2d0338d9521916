//! The end of a run: the fit, and each site's closing message.

use std::borrow::Cow;

use rayon::prelude::*;

use super::HeatAggregator;
use super::peer::{Contributor, Peer};
use crate::combine::iteration::Iteration;
use crate::combine::shrinkage::Estimate;
use crate::heat::fit::{Course, Estimates};
use crate::heat::messages::Task;
use crate::heat::warning::about_fit;
use crate::runtime::{Context, SiteId, Step};
use crate::{Fit, SiteFit, SparseSymmetric, StopReason, Warning};

/// A site that took part.
struct Participant<'a> {
    id: SiteId,
    name: &'a str,
    site: Contributor,
}

impl HeatAggregator {
    /// `None` if no site's summary is in.
    pub(super) fn conclude(&mut self, reason: StopReason, context: &Context) -> Option<Step<Self>> {
        let iteration = self.iteration.take()?;
        let variables = self.reference.take()?.variables;
        let (participants, absent) = self.roll_call(context);

        let estimates = estimates(&iteration, &participants);
        let course = Course {
            multipliers: iteration.shrinker.levels.multipliers,
            changes: iteration.changes.clone(),
            round_returned: iteration.result().number,
            stop_reason: reason,
            history: self.history(&iteration, &participants),
            absent,
        };
        let evidence = iteration.into_evidence();

        let mut warnings = about_participants(&participants);
        warnings.extend(about_fit::absent_sites(&course.absent));
        warnings.extend(about_fit::rounds(reason, &course.changes, course.round_returned));
        if !self.settings.removes_units() {
            warnings.extend(about_fit::scales(&evidence, &variables));
        }
        warnings.extend(about_fit::tests(&evidence, &self.settings));

        let closing_message = |(participant, fit): (&Participant, &SiteFit)| {
            let task = Task::Conclude { estimate: Cow::Borrowed(fit.precision()) };
            (participant.id, participant.site.profile.order(task).into_wire())
        };
        let closing: Vec<_> =
            participants.par_iter().zip(&estimates.sites).map(closing_message).collect();

        let mut fit = Fit::new(self.settings.clone(), variables, estimates, course, evidence);
        fit.add_warnings(warnings);
        Some(Step::finish_with(fit, closing))
    }

    /// The sites that took part, and the names of the others.
    fn roll_call<'a>(&mut self, context: &'a Context) -> (Vec<Participant<'a>>, Vec<String>) {
        let mut participants = Vec::new();
        let mut absent = Vec::new();
        for (id, peer) in context.sites().zip(self.peers.drain(..)) {
            let name = context.name(id);
            match peer {
                Peer::Summarised(site) => participants.push(Participant { id, name, site }),
                Peer::Unknown | Peer::Described(_) => absent.push(name.to_owned()),
            }
        }
        (participants, absent)
    }

    fn history(
        &self,
        iteration: &Iteration,
        participants: &[Participant],
    ) -> Vec<Vec<SparseSymmetric>> {
        let rounds = iteration.rounds.iter().filter(|_| self.settings.keep_rounds());
        let of_sites = |estimate| {
            participants.iter().map(|it| precision(iteration, estimate, &it.site)).collect()
        };
        rounds.map(|round| of_sites(&round.estimate)).collect()
    }
}

fn estimates(iteration: &Iteration, participants: &[Participant]) -> Estimates {
    let estimate = &iteration.result().estimate;
    let site_fit = |Participant { name, site, .. }: &Participant| {
        let mut fit = SiteFit::new(name, site.profile.rows, precision(iteration, estimate, site));
        fit.member = site.member;
        if let Some(member) = site.member {
            fit.deviation = iteration.shrinker.deviation(estimate, member);
        }
        fit
    };

    let sites = participants.iter().map(site_fit).collect();
    Estimates { sites, common: iteration.shrinker.common(estimate) }
}

fn precision(iteration: &Iteration, estimate: &Estimate, site: &Contributor) -> SparseSymmetric {
    match site.member {
        Some(member) => iteration.shrinker.precision(estimate, member),
        None => iteration.shrinker.common(estimate),
    }
}

fn about_participants(participants: &[Participant]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for Participant { name, site, .. } in participants {
        warnings.extend(site.warnings.iter().map(|warning| warning.clone().at_sites([*name])));
        warnings.extend(about_fit::missed_rounds(name, &site.missed_rounds));
    }

    let tables = participants
        .iter()
        .map(|it| (it.name, (it.site.profile.rows, it.site.profile.plan.checksum)));
    warnings.extend(about_fit::twins(tables));
    warnings
}
