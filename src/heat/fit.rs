//! The result of a fit.

use std::sync::OnceLock;

use super::comparison::{Comparison, Contrasts};
use super::edges::Findings;
use super::warning::merged;
use super::{Settings, SiteFit, Warning};
use crate::combine::Both;
use crate::combine::evidence::Evidence;
use crate::runtime::{ScriptedEvent, Trace, Traffic};
use crate::site::background::Background;
use crate::{SparseSymmetric, Start, StopReason};

/// Every site's estimate, what they share, and what it took.
///
/// ```
/// # let sites = fedheat::study::Design::new().variables(12).sites(3).generate(1)?.sites;
/// let fit = fedheat::fit_blocking(sites, &fedheat::Settings::default())?;
///
/// for edge in fit.edges().iter().filter(|edge| edge.differs) {
///     println!("{} and {}:", fit.variables()[edge.from], fit.variables()[edge.to]);
///     for site in fit.sites() {
///         println!("  {:?} at {}", site.partial_correlation(edge.from, edge.to), site.name());
///     }
/// }
/// # Ok::<(), fedheat::Error>(())
/// ```
#[derive(Clone)]
pub struct Fit {
    settings: Settings,
    variables: Vec<String>,
    pub(super) estimates: Estimates,
    course: Course,
    pub(super) evidence: Evidence,
    warnings: Vec<Warning>,
    pub(super) traffic: Traffic,
    pub(super) trace: Trace,
    pub(super) unreached: Vec<ScriptedEvent>,
    pub(super) findings: OnceLock<Findings>,
    pub(super) contrasts: Option<Contrasts>,
    pub(super) comparison: OnceLock<Comparison>,
    #[cfg_attr(not(feature = "files"), allow(dead_code))]
    pub(crate) background: Background,
    /// Those of its run, which its tests and files keep to.
    pub(crate) threads: Option<usize>,
}

#[derive(Clone)]
pub(super) struct Estimates {
    pub(super) sites: Vec<SiteFit>,
    pub(super) common: SparseSymmetric,
}

/// How the run went.
#[derive(Clone)]
pub(super) struct Course {
    pub(super) multipliers: Both,
    pub(super) changes: Vec<f64>,
    pub(super) round_returned: u32,
    pub(super) stop_reason: StopReason,
    pub(super) history: Vec<Vec<SparseSymmetric>>,
    pub(super) absent: Vec<String>,
}

impl Fit {
    pub(super) fn new(
        settings: Settings,
        variables: Vec<String>,
        estimates: Estimates,
        course: Course,
        evidence: Evidence,
    ) -> Self {
        Self {
            settings,
            variables,
            estimates,
            course,
            evidence,
            warnings: Vec::new(),
            traffic: Traffic::default(),
            trace: Trace::default(),
            unreached: Vec::new(),
            findings: OnceLock::new(),
            contrasts: None,
            comparison: OnceLock::new(),
            background: Background::default(),
            threads: None,
        }
    }

    pub(super) fn add_warnings(&mut self, more: impl IntoIterator<Item = Warning>) {
        self.warnings = merged(self.warnings.drain(..).chain(more));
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
        &self.estimates.sites
    }

    /// [`Start::Pooled`] if any site's estimate comes from the pooled start, and otherwise [`Start::Local`].
    pub fn start(&self) -> Start {
        let is_pooled = self.sites().iter().any(|site| site.start() == Start::Pooled);
        if is_pooled { Start::Pooled } else { Start::Local }
    }

    /// The sites that a quorum went on without.
    pub fn absent(&self) -> &[String] {
        &self.course.absent
    }

    /// What the sites share (Γ̃). It is a valid precision matrix unless polishing is turned off.
    pub fn common(&self) -> &SparseSymmetric {
        &self.estimates.common
    }

    /// The multipliers c₁ and c₂ of the levels, as tuned or fixed.
    /// By default the diagonal, and pairs whose other statistic is large, are tuned apart. The values
    /// here are those of all the remaining pairs.
    pub fn multipliers(&self) -> (f64, f64) {
        (self.course.multipliers.common, self.course.multipliers.deviation)
    }

    /// How many of the local start's estimates were computed, HEAT being the first. The exchanges are
    /// more, and [`Fit::traffic`] has them.
    pub fn rounds_run(&self) -> u32 {
        self.course.changes.len() as u32 + 1
    }

    /// The round that the estimates come from.
    pub fn round_returned(&self) -> u32 {
        self.course.round_returned
    }

    /// Why the rounds ended.
    pub fn stop_reason(&self) -> StopReason {
        self.course.stop_reason
    }

    /// How far each round from the second on moved the estimate, in standard errors.
    pub fn changes(&self) -> &[f64] {
        &self.course.changes
    }

    /// For each round from the first, each site's Ω̃ from the local start. Empty unless
    /// [`keep_rounds`](super::SettingsBuilder::keep_rounds) was set.
    pub fn history(&self) -> &[Vec<SparseSymmetric>] {
        &self.course.history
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

    /// The simulated network's scripted events that never took effect.
    pub fn unreached_events(&self) -> &[ScriptedEvent] {
        &self.unreached
    }
}

impl std::fmt::Debug for Fit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (f.debug_struct("Fit"))
            .field("sites", &self.estimates.sites.len())
            .field("variables", &self.variables.len())
            .field("round_returned", &self.course.round_returned)
            .field("stop_reason", &self.course.stop_reason)
            .field("warnings", &self.warnings)
            .finish_non_exhaustive()
    }
}
