//! A private site's one release: it checks the owner's demand against the table, prices it by the
//! ledger, and draws it. `privacy` has the terms, the mechanism and the ledger, and knows no sites.

mod advice;
#[cfg(test)]
mod tests;

use rand::SeedableRng;
use rand::rngs::SysRng;
use rand_chacha::ChaCha20Rng;

use self::advice::fault;
use crate::heat::limits;
use crate::privacy::account::{Account, Record, Subject};
use crate::privacy::bounds::Range;
use crate::privacy::fingerprint::Fingerprint;
use crate::privacy::noise::Noise;
use crate::privacy::{Guarantee, Privacy, PrivacyReport, Release, Released, mechanism};
use crate::runtime::RunError;
use crate::{Error, Problem, SiteData};

/// A site's demand for a release, checked against all but the ledger.
struct Demand {
    guarantee: Guarantee,
    ranges: Vec<Range>,
    subject: Subject,
    warnings: Vec<String>,
}

impl Privacy {
    pub(crate) fn release(&self, site: &SiteData) -> Result<Released, Error> {
        let demand = self.demand(site)?;
        let strength = demand.guarantee.strength();

        // The noise takes time, so it is drawn before the ledger is locked, and the cost is then checked again.
        let mut report = self.cost(site, &demand, &self.ledger.records()?)?;
        let drawn = (!report.is_reused).then(|| draw(site, &demand.ranges, demand.guarantee));
        let drawn = drawn.transpose()?;

        let needs_lock = self.max_epsilon.is_some() && drawn.is_some();
        let records = self.ledger.update(needs_lock, |records| {
            report = self.cost(site, &demand, records)?;
            let account = Account::new(&demand.subject, records);
            let release = account.reusable().or(drawn).filter(|_| !account.is_up_to_date());
            Ok(release.map(|release| Record { subject: demand.subject.clone(), strength, release }))
        })?;

        let release = Account::new(&demand.subject, &records).reusable();
        let (rows, variables) = site.rows.dim();
        Ok(Released {
            release: release.ok_or_else(|| system("the privacy ledger is damaged"))?,
            size: mechanism::expected_size(rows as f64, variables, strength),
            report,
        })
    }

    fn demand(&self, site: &SiteData) -> Result<Demand, Error> {
        let guarantee = Guarantee::new(self.epsilon, self.delta)?;
        if let Some(most) = self.max_epsilon.filter(|most| most.is_nan() || *most < 0.0) {
            return Err(Error::Settings(format!("--max-epsilon is {most}, but must be 0 or more")));
        }
        let ranges = self.check(site)?;

        let mut warnings = Vec::from_iter(advice::about_noise(site, guarantee)?);
        warnings.extend(advice::about_delta(site, guarantee));
        warnings.extend(advice::about_values(site, &ranges));
        Ok(Demand { guarantee, subject: self.subject(site, &ranges), ranges, warnings })
    }

    /// What meeting a demand would cost after these records. It is an error if that is too much.
    fn cost(
        &self,
        site: &SiteData,
        demand: &Demand,
        records: &[Record],
    ) -> Result<PrivacyReport, Error> {
        let guarantee = demand.guarantee;
        let account = Account::new(&demand.subject, records);
        let is_reused = account.reusable().is_some();

        let mut strengths = account.strengths();
        strengths.extend((!is_reused).then(|| guarantee.strength()));
        let releases = strengths.len();
        let strength = strengths.iter().map(|strength| strength.powi(2)).sum::<f64>().sqrt();
        let total = if releases == 1 { guarantee } else { Guarantee::of(strength, self.delta) };

        if let Some(most) = self.max_epsilon.filter(|most| !is_reused && total.epsilon() > *most) {
            let problem = format!(
                "a new release would take its total to {total} over {releases} release(s), past --max-epsilon {most}, so it spent nothing; repeat an earlier release's table, bounds, ε and δ, or choose a smaller ε"
            );
            return Err(fault(site, Problem::NotPrivate(problem)));
        }
        let warnings = demand.warnings.clone();
        Ok(PrivacyReport { guarantee, total, releases, is_reused, warnings })
    }

    /// Looks at nothing but what is public, since even a refusal tells something.
    fn check(&self, site: &SiteData) -> Result<Vec<Range>, Error> {
        site.check_shape().map_err(|problem| fault(site, problem))?;
        limits::check_release(site)?;

        if let Some(reason) = site.structure.obstacle_to_privacy() {
            return Err(fault(site, Problem::NotPrivate(format!("it has {reason}"))));
        }
        self.bounds.of(&site.variables).map_err(|missing| {
            fault(site, Problem::Unbounded(missing.into_iter().map(Into::into).collect()))
        })
    }

    fn subject(&self, site: &SiteData, ranges: &[Range]) -> Subject {
        let mut public = crc32fast::Hasher::new();
        for (name, Range { low, high }) in site.variables.iter().zip(ranges) {
            public.update(name.as_bytes());
            public.update([low.to_le_bytes(), high.to_le_bytes()].as_flattened());
        }

        Subject {
            site: site.name.clone(),
            checksums: [u32::from_le_bytes(site.checksum()), public.finalize()],
            epsilon: self.epsilon,
            delta: self.delta,
            table: Some(Fingerprint::of(site.rows.view(), &site.variables, ranges)),
        }
    }
}

/// The generator is keyed by the operating system, and no seed of a run can reach it.
fn draw(site: &SiteData, ranges: &[Range], guarantee: Guarantee) -> Result<Release, Error> {
    let random = ChaCha20Rng::try_from_rng(&mut SysRng)
        .map_err(|error| system(&format!("the system gave no randomness: {error}")))?;
    mechanism::release(site.rows.view(), ranges, Noise::new(guarantee.strength(), random))
        .map_err(|_| system("the privacy noise could not be drawn"))
}

fn system(problem: &str) -> Error {
    Error::Run(RunError::System(problem.into()))
}

impl SiteData {
    /// Makes all that the site sends differentially private. Its name, its variables' names and its
    /// number of rows stay public.
    #[must_use]
    pub fn with_privacy(self, privacy: Privacy) -> Self {
        Self { privacy: Some(privacy), ..self }
    }

    /// Tells what [`prepare_release`](Self::prepare_release) would cost, or why it would be refused.
    /// It spends nothing, and neither creates nor changes the ledger. `None` if the site is not private.
    pub fn preview_release(&self) -> Result<Option<PrivacyReport>, Error> {
        let Some(privacy) = &self.privacy else { return Ok(None) };
        let demand = privacy.demand(self)?;
        privacy.cost(self, &demand, &privacy.ledger.records()?).map(Some)
    }
}
