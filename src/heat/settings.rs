//! What to estimate and how, checked once.

use serde::{Deserialize, Serialize};

use super::Error;
use crate::stats::levels::{Basis, Both, Recipe};
use crate::stats::packed::Encoding;
use crate::stats::threshold::Threshold;

const MOST_ROUNDS: u32 = 1000;

/// Declares a choice that is spelled the same in JSON and on the command line.
macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident),* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(rename_all = "lowercase")]
        #[cfg_attr(feature = "cli", derive(clap::ValueEnum), value(rename_all = "lower"))]
        #[non_exhaustive]
        pub enum $name { $($(#[$variant_doc])* $variant),* }
    };
}

choice! {
    /// The paper's two algorithms.
    Method {
        /// One round (Algorithm 1)
        Heat,
        /// HEAT, then cross-fitted rounds that reduce its bias (Algorithm 2)
        #[default]
        IteHeat
    }
}

choice! {
    /// How the thresholds' levels vary over entries.
    Shrinkage {
        /// Each entry has its own, from variances that the sites send
        #[default]
        Adaptive,
        /// One serves all entries, and no variances are sent
        Universal
    }
}

choice! {
    /// How a site divides its rows into folds.
    Split {
        /// At random, from the seed and the site's name
        #[default]
        Random,
        /// Row i of n goes to fold ⌊iH/n⌋
        Blocks
    }
}

choice! {
    /// What each site does to its values first.
    Transform {
        /// Nothing
        #[default]
        None,
        /// Natural logarithms, for positive data
        Log,
        /// Normal quantiles of the ranks (nonparanormal), for any monotone distortion
        Rank
    }
}

choice! {
    /// When a site refits its estimate to its own rows, which makes it positive definite.
    Polish {
        /// If it is not positive definite, or the site's data clearly contradict it
        #[default]
        Auto,
        /// At every site
        Always,
        /// At none
        Never
    }
}

/// Checked settings. The default needs no tuning; [`Settings::builder`] changes it.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Settings {
    pub(crate) method: Method,
    pub(crate) rounds: Option<u32>,
    pub(crate) threshold: Threshold,
    pub(crate) shrinkage: Shrinkage,
    pub(crate) c1: Option<f64>,
    pub(crate) c2: Option<f64>,
    pub(crate) lasso_lambda: Option<f64>,
    pub(crate) folds: usize,
    pub(crate) split: Split,
    pub(crate) paper: bool,
    pub(crate) standardize: bool,
    pub(crate) transform: Transform,
    pub(crate) polish: Polish,
    pub(crate) encoding: Encoding,
    pub(crate) all_entries: bool,
    pub(crate) fdr: f64,
    pub(crate) seed: u64,
    #[serde(skip)]
    pub(crate) keep_rounds: bool,
}

impl Default for Settings {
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
            keep_rounds: false,
        }
    }
}

impl Settings {
    /// Starts from the defaults.
    pub fn builder() -> SettingsBuilder {
        SettingsBuilder(Self::default())
    }

    /// The false discovery rate at which edges are called.
    pub fn fdr(&self) -> f64 {
        self.fdr
    }

    /// The number of rounds, unless the stopping rule decides.
    pub(crate) fn fixed_rounds(&self) -> Option<u32> {
        if self.method == Method::Heat { Some(1) } else { self.rounds }
    }

    pub(crate) fn iterates(&self) -> bool {
        self.fixed_rounds() != Some(1)
    }

    pub(crate) fn recipe(&self) -> Recipe {
        let basis = match self.shrinkage {
            Shrinkage::Adaptive => Basis::Adaptive,
            Shrinkage::Universal if self.paper => Basis::Universal,
            Shrinkage::Universal => Basis::UniversalWithoutUnits,
        };
        Recipe {
            rule: self.threshold,
            basis,
            multipliers: Both { common: self.c1, deviation: self.c2 },
            tunes_by_group: !self.paper && self.shrinkage == Shrinkage::Adaptive,
            shrinks_diagonal: self.paper,
            candidates_only: !self.all_entries,
        }
    }
}

/// Settings that have not been checked yet.
#[derive(Debug, Clone)]
#[must_use]
pub struct SettingsBuilder(Settings);

macro_rules! setters {
    ($($(#[$doc:meta])* $field:ident: $kind:ty;)*) => {$(
        $(#[$doc])*
        pub fn $field(mut self, $field: $kind) -> Self {
            self.0.$field = $field.into();
            self
        }
    )*};
}

impl SettingsBuilder {
    setters! {
        /// The algorithm.
        method: Method;
        /// Runs exactly this many rounds, HEAT being round 1, in place of the stopping rule.
        rounds: u32;
        /// The thresholding rule.
        threshold: Threshold;
        /// Adaptive or universal levels.
        shrinkage: Shrinkage;
        /// Fixes the multiplier of the common part's level, in place of tuning it.
        c1: f64;
        /// Fixes the multiplier of the deviations' level, in place of tuning it.
        c2: f64;
        /// Fixes the lasso's penalty on centred, unscaled data, in place of the scaled lasso.
        lasso_lambda: f64;
        /// The number of folds (H), 10 by default.
        folds: usize;
        /// How rows go to folds.
        split: Split;
        /// Follows the paper's algorithms to the letter, which implies exact numbers and all entries.
        paper: bool;
        /// Has each site scale its columns to unit variance, for sites whose units differ. The
        /// estimates are then in those units.
        standardize: bool;
        /// What each site does to its values first. The estimates are for the transformed values.
        transform: Transform;
        /// When sites polish their estimates. Under `paper`, `Auto` means never.
        polish: Polish;
        /// How exactly numbers travel.
        encoding: Encoding;
        /// Exchanges every entry in every round, in place of the candidates from round 1.
        all_entries: bool;
        /// The false discovery rate at which edges are called, 0.1 by default.
        fdr: f64;
        /// Seeds the folds.
        seed: u64;
        /// Keeps every round's estimates for [`Fit::history`](super::Fit::history).
        keep_rounds: bool;
    }

    /// Checks the settings together.
    pub fn build(self) -> Result<Settings, Error> {
        let mut settings = self.0;
        let Settings { method, rounds, folds, fdr, .. } = settings;
        let multipliers = [("c1", settings.c1), ("c2", settings.c2)];
        let bad_multiplier = multipliers
            .into_iter()
            .find_map(|(name, c)| Some((name, c.filter(|c| !(0.0..=1e6).contains(c))?)));
        let problem = if let Some(rounds) =
            rounds.filter(|rounds| !(1..=MOST_ROUNDS).contains(rounds))
        {
            format!("`rounds` is {rounds}, but must be from 1 to {MOST_ROUNDS}")
        } else if let Some(rounds) = rounds.filter(|rounds| method == Method::Heat && *rounds > 1) {
            format!(
                "`method` heat has one round, but `rounds` is {rounds}; use iteheat, or leave `rounds` out"
            )
        } else if let Some((name, value)) = bad_multiplier {
            format!("`{name}` is {value}, but must be from 0 to 1e6")
        } else if let Some(lambda) =
            settings.lasso_lambda.filter(|lambda| !(lambda.is_finite() && *lambda > 0.0))
        {
            format!("`lasso-lambda` is {lambda}, but must be a finite number above 0")
        } else if folds < 2 {
            format!("`folds` is {folds}, but must be at least 2")
        } else if !(fdr > 0.0 && fdr < 1.0) {
            format!("`fdr` is {fdr}, but must lie between 0 and 1")
        } else {
            if settings.paper {
                (settings.encoding, settings.all_entries) = (Encoding::Exact, true);
                if settings.polish == Polish::Auto {
                    settings.polish = Polish::Never;
                }
            }
            return Ok(settings);
        };
        Err(Error::Settings(problem))
    }
}
