//! Differential privacy: a site releases its noised covariance once, and answers from that alone.

mod account;
mod advice;
mod bounds;
mod fingerprint;
mod guarantee;
mod ledger;
mod mechanism;
mod noise;
mod queries;

#[cfg(test)]
mod tests;
#[cfg(test)]
mod tests_of_ledger;

use std::path::PathBuf;
use std::sync::Arc;

use rand::SeedableRng;
use rand::rngs::SysRng;
use rand_chacha::ChaCha20Rng;

use self::account::{Account, Record, Subject};
pub use self::bounds::Bounds;
use self::bounds::Range;
use self::fingerprint::Fingerprint;
pub use self::guarantee::Guarantee;
use self::ledger::Ledger;
pub(crate) use self::mechanism::Release;
use self::noise::Noise;
use crate::heat::limits;
use crate::numeric::SampleSize;
use crate::runtime::RunError;
use crate::{Error, Fault, Problem, SiteData};

/// An owner's demand that all a site sends be (ε, δ)-differentially private. No message can weaken it.
///
/// ```
/// use fedheat::{Bounds, Privacy};
///
/// # let site = fedheat::study::Design::new().variables(3).sites(1).rows(9000).generate(1)?.sites.remove(0);
/// let bounds = Bounds::new([("v1", -4.0, 4.0), ("v2", -4.0, 4.0), ("v3", -4.0, 4.0)])?;
/// let site = site.with_privacy(Privacy::new(1.0, bounds));
///
/// let fit = fedheat::fit_blocking([site], &fedheat::Settings::default())?;
/// assert!(fit.sites()[0].effective_rows() < fit.sites()[0].rows() as f64);
/// # Ok::<(), fedheat::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Privacy {
    epsilon: f64,
    delta: f64,
    max_epsilon: Option<f64>,
    bounds: Bounds,
    ledger: Ledger,
}

/// What a private site's owner should know. It is not private itself, and is never sent.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PrivacyReport {
    /// That of this release.
    pub guarantee: Guarantee,
    /// That of all releases in the ledger of this table or under this site's name, this one included.
    pub total: Guarantee,
    /// How many those are.
    pub releases: usize,
    /// Whether this one was in the ledger already, and cost nothing more.
    pub is_reused: bool,
    /// About the noise and the values.
    pub warnings: Vec<String>,
}

/// A site's demand for a release, checked against all but the ledger.
struct Demand {
    guarantee: Guarantee,
    ranges: Vec<Range>,
    subject: Subject,
    warnings: Vec<String>,
}

/// A release, and what a site may say about it.
pub(crate) struct Released {
    pub(crate) release: Release,
    pub(crate) size: SampleSize,
    pub(crate) report: PrivacyReport,
}

impl Privacy {
    /// The δ unless the owner sets another.
    pub const DEFAULT_DELTA: f64 = 1e-6;

    /// With a ledger in memory, which this value shares with its clones.
    pub fn new(epsilon: f64, bounds: Bounds) -> Self {
        Self {
            epsilon,
            delta: Self::DEFAULT_DELTA,
            max_epsilon: None,
            bounds,
            ledger: Ledger::InMemory(Arc::default()),
        }
    }

    /// Sets δ, which should be well below one over the number of rows.
    pub fn delta(self, delta: f64) -> Self {
        Self { delta, ..self }
    }

    /// Refuses a new release that would take the [total](PrivacyReport::total) past this ε, at the
    /// present δ. An earlier release can always be sent again.
    pub fn max_epsilon(self, max_epsilon: f64) -> Self {
        Self { max_epsilon: Some(max_epsilon), ..self }
    }

    /// Keeps the ledger of releases in this file, which only its owner can read. A site that
    /// `join`s needs one, or a restart would spend the budget again.
    pub fn ledger(self, file: impl Into<PathBuf>) -> Self {
        Self { ledger: Ledger::InFile(file.into()), ..self }
    }

    #[cfg(feature = "remote")]
    pub(crate) fn survives_restart(&self) -> bool {
        matches!(self.ledger, Ledger::InFile(_))
    }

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

fn fault(site: &SiteData, problem: Problem) -> Error {
    Error::Data(vec![Fault { site: site.name.clone(), problem }])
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
