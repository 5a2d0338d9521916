//! What to estimate and how, checked once.

mod builder;
mod choices;
mod rules;

use serde::{Deserialize, Serialize};

pub use builder::SettingsBuilder;
pub use choices::{Method, Polish, Shrinkage, Start};
pub(crate) use rules::Edition;

use crate::combine::iteration::Schedule;
use crate::combine::levels::Recipe;
use crate::combine::{Basis, Both};
use crate::{Differences, Encoding, Split, Threshold, Transform};

/// Checked settings. The default needs no tuning; [`Settings::builder`] changes it.
///
/// They serialise under their setters' names. Deserialising makes the builder's checks, fills in
/// the defaults, and refuses a name that it does not know.
///
/// ```
/// use fedheat::{Settings, Transform};
///
/// let settings = Settings::builder().transform(Transform::Rank).fdr(0.05).build()?;
/// assert_eq!(settings.transform(), Transform::Rank);
///
/// let configured: Settings = serde_json::from_str(r#"{"transform": "rank", "fdr": 0.05}"#)?;
/// assert_eq!(configured, settings);
/// assert!(serde_json::from_str::<Settings>(r#"{"fdr": 5}"#).is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Values")]
pub struct Settings(Values);

/// Every setting, checked or not.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Values {
    method: Method,
    rounds: Option<u32>,
    threshold: Threshold,
    shrinkage: Shrinkage,
    c1: Option<f64>,
    c2: Option<f64>,
    lasso_lambda: Option<f64>,
    folds: usize,
    split: Split,
    paper: bool,
    standardize: bool,
    transform: Transform,
    polish: Polish,
    encoding: Encoding,
    all_entries: bool,
    fdr: f64,
    seed: u64,
    start: Start,
    /// `None` leaves it to the edition.
    differences: Option<Differences>,
    #[serde(skip)]
    keep_rounds: bool,
}

impl Default for Values {
    fn default() -> Self {
        Self {
            method: Method::default(),
            rounds: None,
            threshold: Threshold::default(),
            shrinkage: Shrinkage::default(),
            c1: None,
            c2: None,
            lasso_lambda: None,
            folds: 10,
            split: Split::default(),
            paper: false,
            standardize: false,
            transform: Transform::default(),
            polish: Polish::default(),
            encoding: Encoding::default(),
            all_entries: false,
            fdr: 0.1,
            seed: 0,
            start: Start::default(),
            differences: None,
            keep_rounds: false,
        }
    }
}

macro_rules! getters {
    ($($(#[$doc:meta])* $field:ident: $kind:ty;)*) => {$(
        $(#[$doc])*
        pub fn $field(&self) -> $kind {
            self.0.$field
        }
    )*};
}

impl Settings {
    /// Starts from the defaults.
    pub fn builder() -> SettingsBuilder {
        SettingsBuilder(Values::default())
    }

    /// Starts from these settings, with all that `paper` implied.
    pub fn to_builder(&self) -> SettingsBuilder {
        SettingsBuilder(self.0.clone())
    }

    getters! {
        /// The algorithm.
        method: Method;
        /// The number of rounds, if it was fixed.
        rounds: Option<u32>;
        /// The thresholding rule.
        threshold: Threshold;
        /// Adaptive or universal levels.
        shrinkage: Shrinkage;
        /// The multiplier of the common part's level, if it was fixed.
        c1: Option<f64>;
        /// The multiplier of the deviations' level, if it was fixed.
        c2: Option<f64>;
        /// The lasso's penalty, if it was fixed.
        lasso_lambda: Option<f64>;
        /// The number of folds (H).
        folds: usize;
        /// How rows go to folds.
        split: Split;
        /// Whether the paper's algorithms are followed to the letter.
        paper: bool;
        /// Whether each site scales its columns to unit variance.
        standardize: bool;
        /// What each site does to its values first.
        transform: Transform;
        /// When estimates are polished.
        polish: Polish;
        /// How exactly numbers travel.
        encoding: Encoding;
        /// Whether every entry is exchanged in every round.
        all_entries: bool;
        /// The false discovery rate at which edges are called.
        fdr: f64;
        /// The seed of the folds.
        seed: u64;
        /// Where each site's first estimate is to come from. [`Fit::start`](crate::Fit::start) says where it did.
        start: Start;
        /// Whether every round's estimates are kept. This one is not serialised.
        keep_rounds: bool;
    }

    /// What it means for an edge to differ between sites.
    pub fn differences(&self) -> Differences {
        self.0.differences.unwrap_or(self.edition().rules().differences)
    }

    pub(crate) fn edition(&self) -> Edition {
        Edition::from_flag(self.paper())
    }

    /// The number of rounds, unless the stopping rule decides.
    fn fixed_rounds(&self) -> Option<u32> {
        if self.method() == Method::Heat { Some(1) } else { self.rounds() }
    }

    pub(crate) fn iterates(&self) -> bool {
        self.fixed_rounds() != Some(1)
    }

    /// Whether the pooled start may be used. Fixing the rounds or the lasso's penalty asks for the local one.
    pub(crate) fn may_pool(&self) -> bool {
        self.start() != Start::Local && self.0.needs_local_start().is_none()
    }

    /// Whether every site's variables end with unit variance, whatever their units were.
    pub(crate) fn removes_units(&self) -> bool {
        self.standardize() || self.transform() == Transform::Rank
    }

    pub(crate) fn recipe(&self) -> Recipe {
        let rules = self.edition().rules();
        let is_adaptive = self.shrinkage() == Shrinkage::Adaptive;
        Recipe {
            rule: self.threshold(),
            basis: if is_adaptive { Basis::Adaptive } else { rules.universal_basis },
            multipliers: Both { common: self.c1(), deviation: self.c2() },
            tunes_by_group: rules.tunes_by_group && is_adaptive,
            shrinks_diagonal: rules.shrinks_diagonal,
            sets_sites_apart: rules.sets_sites_apart,
            candidates_only: !self.all_entries(),
        }
    }

    pub(crate) fn schedule(&self) -> Schedule {
        Schedule {
            fixed_rounds: self.fixed_rounds(),
            step: self.edition().rules().step,
            keeps_all_rounds: self.keep_rounds(),
        }
    }
}
