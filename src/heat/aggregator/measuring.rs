//! The round in which sites measure their partial correlations for the tests, from a start that they
//! did not make alone. Its bias then cancels between them.

use super::peer::{Contributor, Measuring};
use super::state::{HeatAggregator, Outcome, Phase};
use crate::Start;
use crate::combine::evidence::Evidence;
use crate::combine::pool::Member;
use crate::heat::wire::Version;
use crate::numeric::ranks::median;
use crate::numeric::{Halt, Halted};
use crate::pooled::{self, SiteCovariance};
use crate::precision::partials::SharedStart;

impl HeatAggregator {
    /// The phase that follows once the estimates are made.
    pub(super) fn measure_or_settle(
        &mut self,
        outcome: Outcome,
        halt: Halt,
    ) -> Result<Phase, Halted> {
        // Tests on a sound local start have more power, whichever estimate predicts better.
        // A site that lacks a strong edge fits a shared start worse, which widens its intervals.
        let is_all_pooled = outcome.sites.iter().all(|site| {
            site.facts.has_local_start_failed() && site.route().start() == Start::Pooled
        });
        // But round 1's values hold any wild ones, and a measurement has them pulled in.
        let can_tame = self.wild().has_heavy_tails()
            && self.contributors().all(|site| site.covariance.is_some());
        let is_any_tested = self.contributors().any(|site| site.profile.size.is_testable());
        // Measuring takes a site's rows, which a private one has put away.
        let can_measure = self
            .contributors()
            .all(|site| site.profile.guarantee.is_none() && site.profile.version >= Version::Two);
        if !((is_all_pooled || can_tame || self.has_units()) && is_any_tested && can_measure) {
            return Ok(Phase::Settled(outcome));
        }

        let Some(starts) = self.starts(&outcome, halt)? else { return Ok(Phase::Settled(outcome)) };
        let tested = self.contributors_mut().filter(|site| site.profile.size.is_testable());
        tested
            .zip(starts.iter().cycle())
            .for_each(|(site, start)| site.measuring = Measuring::Due(start.clone()));
        Ok(Phase::Measuring(outcome))
    }

    pub(super) fn has_units(&self) -> bool {
        self.contributors().any(|site| site.profile.has_units)
    }

    /// A start for each site that is tested, or one for all. Under clusters all need the same, since
    /// a few people's own networks would make blends differ.
    fn starts(&self, outcome: &Outcome, halt: Halt) -> Result<Option<Vec<SharedStart>>, Halted> {
        let sent = self.contributors().map(|site| site.covariance_for_pooling(true));
        let Some(sites) = sent.collect::<Option<Vec<SiteCovariance>>>() else {
            return Ok(self.start_from_common_part(outcome).map(|start| vec![start]));
        };
        if self.has_units() {
            return Ok(Some(vec![pooled::common_start(&sites, halt)?]));
        }
        let tested: Vec<usize> =
            (0..sites.len()).filter(|site| sites[*site].size.is_testable()).collect();
        pooled::shared_starts(&sites, &tested, halt).map(Some)
    }

    /// It is `None` if no site could send its spreads, or the paper's literal rules left a diagonal
    /// entry that is not positive.
    fn start_from_common_part(&self, outcome: &Outcome) -> Option<SharedStart> {
        let sent: Vec<_> = self.contributors().filter_map(|site| site.marginals.as_ref()).collect();
        let variables = 0..self.triangle().size;
        let spreads =
            variables.map(|variable| median(sent.iter().map(|site| site.spreads[variable])));
        let standard = outcome.common.scaled(&spreads.collect::<Vec<f64>>());
        let is_usable = standard.diagonal().all(|value| value > 0.0);
        is_usable.then(|| SharedStart::from_estimate(&standard))
    }

    /// Ends the measuring round. A site that missed it is not asked again.
    pub(super) fn stop_measuring(&mut self) {
        let late =
            self.contributors_mut().filter(|site| matches!(site.measuring, Measuring::Due(_)));
        late.for_each(|site| site.measuring = Measuring::NotAsked);
    }

    /// The measurements, if every site that can be tested has sent them. Its members are all sites whose
    /// summaries are in.
    pub(super) fn measured_evidence(&self) -> Option<Evidence> {
        let members = self.contributors().map(measured_member).collect::<Option<Vec<_>>>()?;
        let has_measured = members.iter().any(|member| member.size.is_testable());
        has_measured.then(|| Evidence {
            pool: self.pool_of(members),
            later: None,
            shares_start: true,
        })
    }
}

/// A site that is too small to test needs no measurement, so its summary stands in.
fn measured_member(site: &Contributor) -> Option<Member> {
    match &site.measuring {
        Measuring::Done(member) => Some(member.clone()),
        _ => (!site.profile.size.is_testable()).then(|| site.as_member()),
    }
}
