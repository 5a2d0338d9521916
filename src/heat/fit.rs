//! The result of a fit.

use std::sync::OnceLock;

use super::iteration::Iteration;
use super::stopping::last_good_round;
use super::warning::merged;
use super::{Concern, Edge, Settings, StopReason, Warning, edges};
use crate::runtime::{Trace, Traffic};
use crate::stats::levels::Both;
use crate::stats::pooling::Pool;
use crate::stats::sparse::SparseSymmetric;

/// One site's part of a [`Fit`].
#[derive(Debug, Clone)]
pub struct SiteFit {
    name: String,
    rows: usize,
    pub(crate) precision: SparseSymmetric,
    deviation: SparseSymmetric,
}

impl SiteFit {
    /// The site's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its number of rows (n_m).
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Its precision matrix (Ω̃): the common part plus its deviation.
    pub fn precision(&self) -> &SparseSymmetric {
        &self.precision
    }

    /// How it differs from the common part (Λ̃). Weighted by rows, the deviations sum to zero.
    pub fn deviation(&self) -> &SparseSymmetric {
        &self.deviation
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
    warnings: Vec<Warning>,
    pub(crate) traffic: Traffic,
    pub(crate) trace: Trace,
    pub(crate) pool: Pool,
    edges: OnceLock<Vec<Edge>>,
}

impl Fit {
    pub(crate) fn new(
        settings: Settings,
        variables: Vec<String>,
        members: Vec<String>,
        absent: Vec<String>,
        iteration: Iteration,
        stop_reason: StopReason,
        mut warnings: Vec<Warning>,
    ) -> Self {
        let (shrinker, (round_returned, estimate)) = (&iteration.shrinker, iteration.result());
        let site = |(index, name): (usize, String)| SiteFit {
            name,
            rows: iteration.pool.members[index].rows,
            precision: shrinker.precision(estimate, index),
            deviation: shrinker.deviation(estimate, index),
        };
        let kept = iteration.estimates.iter().filter(|_| settings.keep_rounds);
        let history = kept
            .map(|(_, estimate)| {
                (0..members.len()).map(|site| shrinker.precision(estimate, site)).collect()
            })
            .collect();
        if !absent.is_empty() {
            warnings.push(Warning::at(
                Concern::Absent,
                &absent,
                "absent, so the fit is that of the other sites",
            ));
        }
        warnings.extend(warning_about_rounds(stop_reason, &iteration.changes, round_returned));
        Self {
            sites: members.into_iter().enumerate().map(site).collect(),
            common: shrinker.common(estimate),
            multipliers: shrinker.levels.multipliers,
            warnings: merged(warnings),
            changes: iteration.changes,
            pool: iteration.pool,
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
        self.edges.get_or_init(|| edges::list(self))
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

fn warning_about_rounds(reason: StopReason, changes: &[f64], returned: u32) -> Option<Warning> {
    let good = last_good_round(changes);
    if reason == StopReason::ByteBudget {
        Some(Warning::new(
            Concern::OutOfBudget,
            format!("the byte budget ended the run, and round {returned} was returned"),
        ))
    } else if returned > good + 1 || (returned > good && reason == StopReason::NotContracting) {
        let text = format!(
            "the rounds after round {good} did not contract, so round {returned} may be far off; leave out --rounds to let the stopping rule choose"
        );
        Some(Warning::new(Concern::Diverged, text))
    } else if reason == StopReason::NotContracting {
        let text = format!(
            "later rounds did not contract, as is common with few rows or strong correlations, so round {returned} was returned"
        );
        Some(Warning::new(Concern::Diverged, text))
    } else {
        None
    }
}
