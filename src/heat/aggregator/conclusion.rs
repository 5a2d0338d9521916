//! The end of a run: the fit and its warnings.

use super::closing::{Participant, closing_messages, fits};
use super::contrasts;
use super::outcome::thresholded;
use super::state::{HeatAggregator, Outcome, SiteOutcome};
use crate::algorithms::consensus::Consensus;
use crate::combine::evidence::Evidence;
use crate::heat::fit::{Course, Estimates};
use crate::heat::warning::{about_design, about_fit, about_pooling, about_privacy};
use crate::heat::wire::Version;
use crate::numeric::Halt;
use crate::runtime::{Context, Policy, Step};
use crate::{Fit, SiteFit, SparseSymmetric, Start, StopReason, Warning};

impl HeatAggregator {
    /// `None` if no site's summary is in.
    pub(super) fn conclude(&self, outcome: Outcome, context: &Context) -> Option<Step<Self>> {
        let consensus = self.consensus.as_ref()?;
        let variables = &self.reference.as_ref()?.variables;
        let measured = self.measured_evidence();
        let is_unmeasured = measured.is_none() && self.wants_measurements(&outcome);
        let Outcome { sites, common, multipliers, reason } = outcome;
        let mut participants = self.participants(sites, context);

        let is_all_pooled =
            participants.iter().all(|site| site.closing.route.start() == Start::Pooled);
        let course = Course {
            multipliers,
            changes: consensus.iteration.changes.clone(),
            round_returned: if is_all_pooled { 1 } else { consensus.iteration.result().number },
            stop_reason: reason,
            history: self.history(consensus),
            absent: self.absent(context),
        };
        let is_measured = measured.is_some();
        let evidence = measured.unwrap_or_else(|| consensus.evidence());
        let mut warnings = warnings_about_sites(&participants, &course.absent, variables);
        if !is_all_pooled || reason == StopReason::ByteBudget {
            warnings.extend(about_fit::rounds(reason, &course.changes, course.round_returned));
        }
        warnings.extend(self.warnings_about_tests(
            &evidence,
            &participants,
            variables,
            is_unmeasured,
        ));

        warnings.extend(about_privacy::noise(participants.iter().map(Participant::noise)));

        let (contrasts, about_groups) = contrasts::gather(&participants, self.triangle()).unzip();
        warnings.extend(about_groups.into_iter().flatten());

        let closing = closing_messages(&mut participants, context.bytes_left());
        if !fits(&closing, context.bytes_left()) {
            warnings.push(about_fit::sites_not_told());
        }

        let mut sites: Vec<SiteFit> = participants.into_iter().map(Participant::into_fit).collect();
        if is_measured {
            sites.iter_mut().enumerate().for_each(|(place, site)| site.member = Some(place));
        }

        let estimates = Estimates { sites, common };
        let mut fit =
            Fit::new(self.settings.clone(), variables.clone(), estimates, course, evidence);
        fit.contrasts = contrasts;
        fit.add_warnings(warnings);
        Some(Step::finish_with(fit, closing).policy(Policy::new().within_budget()))
    }

    fn warnings_about_tests(
        &self,
        evidence: &Evidence,
        participants: &[Participant],
        variables: &[String],
        is_unmeasured: bool,
    ) -> Vec<Warning> {
        let scale = self.settings.differences();
        let mut warnings = about_fit::tests(evidence, &self.settings, self.is_own_bias_left());
        warnings.extend(about_fit::untested_variables(evidence, variables, scale));
        if !self.settings.removes_units() {
            warnings.extend(about_fit::scales(evidence, variables, scale));
        }

        if self.has_units() {
            let old = participants.iter().filter(|own| own.site.profile.version < Version::Three);
            let old = old.filter(|own| own.site.profile.guarantee.is_none());
            warnings.extend(old.map(|own| about_design::old_site().at_sites([own.name])));
        }

        let failed = participants.iter().filter(|site| site.outcome.facts.has_local_start_failed());
        let has_local_start_failed = 2 * failed.count() > participants.len();
        if is_unmeasured {
            warnings.push(about_fit::not_measured(self.has_units()));
        } else if has_local_start_failed && self.is_own_bias_left() && evidence.can_compare() {
            warnings.push(about_fit::tests_on_a_poor_start());
        }
        warnings
    }

    fn participants<'a>(
        &'a self,
        outcomes: Vec<SiteOutcome>,
        context: &'a Context,
    ) -> Vec<Participant<'a>> {
        let sites = context
            .sites()
            .zip(&self.peers)
            .filter_map(|(id, peer)| Some((id, peer.contributor()?)));
        let participants = sites.zip(outcomes).map(|((id, site), outcome)| {
            let closing = outcome.facts.closing(self.settings.polish());
            Participant { id, name: context.name(id), site, outcome, closing }
        });
        participants.collect()
    }

    fn absent(&self, context: &Context) -> Vec<String> {
        let absent =
            context.sites().zip(&self.peers).filter(|(_, peer)| peer.contributor().is_none());
        absent.map(|(id, _)| context.name(id).to_owned()).collect()
    }

    fn history(&self, consensus: &Consensus) -> Vec<Vec<SparseSymmetric>> {
        let rounds = consensus.iteration.rounds.iter().filter(|_| self.settings.keep_rounds());
        let estimates = rounds.map(|round| {
            let sites = self.contributors();
            let sites =
                sites.flat_map(|site| thresholded(consensus, &round.estimate, site, Halt::NEVER));
            sites.map(|site| site.precision).collect()
        });
        estimates.collect()
    }
}

fn warnings_about_sites(
    participants: &[Participant],
    absent: &[String],
    variables: &[String],
) -> Vec<Warning> {
    let mut warnings: Vec<Warning> =
        participants.iter().flat_map(|site| site.warnings(variables)).collect();
    let tables = participants.iter().map(|Participant { name, site, .. }| {
        (*name, (site.profile.rows, site.profile.plan.checksum))
    });
    warnings.extend(about_fit::twins(tables));
    warnings.extend(about_fit::absent_sites(absent));
    warnings
}

impl Participant<'_> {
    fn warnings(&self, variables: &[String]) -> Vec<Warning> {
        let SiteOutcome { cause_apart, ending, .. } = &self.outcome;
        let mut warnings = self.site.warnings.clone();
        warnings.extend(about_fit::missed_rounds(&self.site.missed_rounds));
        warnings.extend(
            cause_apart.as_ref().map(|cause| about_pooling::stands_apart(cause, variables)),
        );
        warnings.extend(self.closing.route.warning());
        warnings.extend(about_pooling::unsolved(*ending));

        warnings.into_iter().map(|warning| warning.at_sites([self.name])).collect()
    }

    fn noise(&self) -> about_privacy::NoisedSite<'_> {
        let profile = &self.site.profile;
        about_privacy::NoisedSite {
            name: self.name,
            guarantee: profile.guarantee,
            summary: &self.site.summary,
            size: profile.size,
        }
    }

    fn into_fit(self) -> SiteFit {
        let SiteOutcome { estimate, cause_apart, .. } = self.outcome;
        let mut fit = SiteFit::new(self.name, self.site.profile.rows, estimate.precision);
        fit.member = self.site.member;
        fit.guarantee = self.site.profile.guarantee;
        fit.size = self.site.profile.size;
        fit.marginals.clone_from(&self.site.marginals);
        fit.deviation = estimate.deviation;
        // A lone site's share is an empty sum, which is minus zero.
        fit.borrowed = estimate.borrowed.abs();
        fit.closing = self.closing;
        fit.stands_apart = cause_apart.is_some();
        fit
    }
}
