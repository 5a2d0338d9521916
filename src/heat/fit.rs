//! The result of a fit.

use std::sync::OnceLock;

use super::iteration::{Iteration, Round};
use super::warning::merged;
use super::{Concern, Edge, Interval, Settings, StopReason, Warning, caveats, edges};
use crate::runtime::{Trace, Traffic};
use crate::stats::inference::Evidence;
use crate::stats::levels::Both;
use crate::stats::sparse::SparseSymmetric;

pub(crate) struct Participant {
    pub(crate) name: String,
    pub(crate) rows: usize,
    /// Its place in the pool, or `None` if it only borrows the common part.
    pub(crate) member: Option<usize>,
}

/// One site's part of a [`Fit`].
#[derive(Debug, Clone)]
pub struct SiteFit {
    name: String,
    rows: usize,
    pub(crate) member: Option<usize>,
    pub(crate) precision: SparseSymmetric,
    deviation: SparseSymmetric,
    pub(crate) is_polished: bool,
}

impl SiteFit {
    pub(crate) fn empty(name: String, rows: usize, variables: usize) -> Self {
        let zeros = SparseSymmetric::new(variables, []);
        Self {
            name,
            rows,
            member: None,
            precision: zeros.clone(),
            deviation: zeros,
            is_polished: false,
        }
    }

    /// The site's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its number of rows (n_m).
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Its precision matrix (Ω̃): the common part plus its deviation, unless it was polished.
    pub fn precision(&self) -> &SparseSymmetric {
        &self.precision
    }

    /// How it differs from the common part (Λ̃). Weighted by rows, the deviations sum to zero.
    pub fn deviation(&self) -> &SparseSymmetric {
        &self.deviation
    }

    /// Whether the site refitted the estimate to its own rows; the warnings say why.
    pub fn is_polished(&self) -> bool {
        self.is_polished
    }

    /// How many pairs of variables its estimate links. Many are too weak to be discoveries.
    pub fn non_zero_pairs(&self) -> usize {
        self.precision.upper_entries().filter(|(row, column, _)| row != column).count()
    }

    /// The correlation of two variables given all others, −Ω_jk / √(Ω_jj Ω_kk). `None` if a diagonal
    /// entry is not positive, which can happen under the paper's literal rules.
    pub fn partial_correlation(&self, a: usize, b: usize) -> Option<f64> {
        let (first, second) = (self.precision.get(a, a), self.precision.get(b, b));
        (first > 0.0 && second > 0.0)
            .then(|| if a == b { 1.0 } else { -self.precision.get(a, b) / (first * second).sqrt() })
    }
}

/// Every site's estimate, what they share, and what it took.
#[derive(Clone)]
pub struct Fit {
    settings: Settings,
    variables: Vec<String>,
    pub(crate) sites: Vec<SiteFit>,
    absent: Vec<String>,
    common: SparseSymmetric,
    multipliers: Both,
    changes: Vec<f64>,
    round_returned: u32,
    stop_reason: StopReason,
    history: Vec<Vec<SparseSymmetric>>,
    pub(crate) warnings: Vec<Warning>,
    pub(crate) traffic: Traffic,
    pub(crate) trace: Trace,
    pub(crate) evidence: Evidence,
    edges: OnceLock<Vec<Edge>>,
}

impl Fit {
    pub(crate) fn new(
        settings: Settings,
        variables: Vec<String>,
        participants: Vec<Participant>,
        absent: Vec<String>,
        iteration: Iteration,
        stop_reason: StopReason,
        mut warnings: Vec<Warning>,
    ) -> Self {
        let (shrinker, Round { number, estimate, .. }) = (&iteration.shrinker, iteration.result());
        let precision = |estimate, member: Option<usize>| {
            member.map_or_else(
                || shrinker.common(estimate),
                |member| shrinker.precision(estimate, member),
            )
        };
        let site = |Participant { name, rows, member }| {
            let empty = SiteFit::empty(name, rows, variables.len());
            let deviation =
                member.map_or(empty.deviation, |member| shrinker.deviation(estimate, member));
            SiteFit { member, precision: precision(estimate, member), deviation, ..empty }
        };
        let kept = iteration.rounds.iter().filter(|_| settings.keep_rounds);
        let history = kept
            .map(|round| {
                participants.iter().map(|site| precision(&round.estimate, site.member)).collect()
            })
            .collect();
        let (sites, common) =
            (participants.into_iter().map(site).collect(), shrinker.common(estimate));
        let (round_returned, multipliers, changes) =
            (*number, shrinker.levels.multipliers, iteration.changes.clone());
        let evidence = iteration.into_evidence();
        if !absent.is_empty() {
            warnings.push(Warning::at(
                Concern::Absent,
                &absent,
                "absent, so the fit is that of the other sites",
            ));
        }
        warnings.extend(caveats::about_rounds(stop_reason, &changes, round_returned));
        warnings.extend(
            caveats::about_scales(&evidence, &variables)
                .filter(|_| !settings.standardize && settings.transform != super::Transform::Rank),
        );
        warnings.extend(caveats::about_tests(&evidence, &settings));
        Self {
            sites,
            common,
            multipliers,
            warnings: merged(warnings),
            changes,
            evidence,
            traffic: Traffic::default(),
            trace: Trace::default(),
            edges: OnceLock::new(),
            settings,
            variables,
            absent,
            round_returned,
            stop_reason,
            history,
        }
    }

    /// The settings that it was made with.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The variables, in the order and spelling of the first site.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    /// The sites that took part, in the order given.
    pub fn sites(&self) -> &[SiteFit] {
        &self.sites
    }

    /// The sites that a quorum went on without.
    pub fn absent(&self) -> &[String] {
        &self.absent
    }

    /// What the sites share (Γ̃).
    pub fn common(&self) -> &SparseSymmetric {
        &self.common
    }

    /// The pairs that are non-zero in some estimate or are discoveries, with their tests. The first
    /// call tests all pairs, so in async code make it from a blocking task.
    pub fn edges(&self) -> &[Edge] {
        // Listed outside the lock, because a pool thread that waits there may be needed for the list.
        self.edges.get().unwrap_or_else(|| {
            let edges = edges::list(self);
            self.edges.get_or_init(|| edges)
        })
    }

    /// A 95% confidence interval for an entry of a site's precision matrix, with all three given by
    /// their places. `None` if one is out of range, or the site has fewer than 20 rows.
    pub fn interval(&self, site: usize, row: usize, column: usize) -> Option<Interval> {
        edges::interval(self, site, row, column)
    }

    /// The multipliers c₁ and c₂ of the levels, as tuned or fixed.
    pub fn multipliers(&self) -> (f64, f64) {
        (self.multipliers.common, self.multipliers.deviation)
    }

    /// How many rounds were computed, HEAT being round 1.
    pub fn rounds_run(&self) -> u32 {
        self.changes.len() as u32 + 1
    }

    /// The round that the estimates come from.
    pub fn round_returned(&self) -> u32 {
        self.round_returned
    }

    /// Why the rounds ended.
    pub fn stop_reason(&self) -> StopReason {
        self.stop_reason
    }

    /// How far each round from the second on moved the estimate, in standard errors.
    pub fn changes(&self) -> &[f64] {
        &self.changes
    }

    /// For each round from the first, each site's Ω̃. Empty unless
    /// [`keep_rounds`](super::SettingsBuilder::keep_rounds) was set.
    pub fn history(&self) -> &[Vec<SparseSymmetric>] {
        &self.history
    }

    /// What to know before believing it.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// What was sent. Round 0 is the exchange of settings and variable names.
    pub fn traffic(&self) -> &Traffic {
        &self.traffic
    }

    /// What happened to each frame, if the run's options asked for it.
    pub fn trace(&self) -> &Trace {
        &self.trace
    }
}

impl std::fmt::Debug for Fit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (f.debug_struct("Fit"))
            .field("sites", &self.sites.len())
            .field("variables", &self.variables.len())
            .field("round_returned", &self.round_returned)
            .field("stop_reason", &self.stop_reason)
            .field("warnings", &self.warnings)
            .finish_non_exhaustive()
    }
}
