//! Settings on their way to being checked.

use super::{Method, Polish, Settings, Shrinkage, Start, Values};
use crate::{Differences, Encoding, Error, Split, Threshold, Transform};

const MOST_ROUNDS: u32 = 1000;
/// Far past any level that lets an entry through.
const MULTIPLIERS: std::ops::RangeInclusive<f64> = 0.0..=1e6;

/// Settings that have not been checked yet.
#[derive(Debug, Clone)]
#[must_use]
pub struct SettingsBuilder(pub(super) Values);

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
        /// When estimates are refitted by likelihood. Under `paper`, `Auto` means never.
        polish: Polish;
        /// How exactly numbers travel.
        encoding: Encoding;
        /// Exchanges every entry in every round, in place of the candidates from round 1.
        all_entries: bool;
        /// The false discovery rate at which edges are called, 0.1 by default.
        fdr: f64;
        /// Seeds the folds.
        seed: u64;
        /// Where each site's first estimate comes from. Under `paper`, or with `lasso_lambda` or more
        /// than one fixed round, `Auto` means local.
        start: Start;
        /// What it means for an edge to differ: partial by default, and precision under `paper`.
        differences: Differences;
        /// Keeps every round's estimates for [`Fit::history`](crate::Fit::history).
        keep_rounds: bool;
    }

    /// Checks the settings together.
    pub fn build(self) -> Result<Settings, Error> {
        Settings::try_from(self.0)
    }
}

impl TryFrom<Values> for Settings {
    type Error = Error;

    fn try_from(mut values: Values) -> Result<Self, Error> {
        values.check().map_err(Error::Settings)?;
        if values.paper {
            values.follow_the_paper();
        }
        Ok(Self(values))
    }
}

impl Values {
    fn check(&self) -> Result<(), String> {
        let Self { folds, fdr, .. } = *self;
        self.check_rounds()?;
        if let Some(name) = self.needs_local_start().filter(|_| self.start == Start::Pooled) {
            return Err(format!(
                "`start` is pooled, but `{name}` applies to the local start only; leave one of them out"
            ));
        }

        for (name, multiplier) in [("c1", self.c1), ("c2", self.c2)] {
            if let Some(value) = multiplier.filter(|value| !MULTIPLIERS.contains(value)) {
                return Err(format!("`{name}` is {value}, but must be from 0 to 1e6"));
            }
        }
        if let Some(lambda) = self.lasso_lambda.filter(|it| !(it.is_finite() && *it > 0.0)) {
            return Err(format!("`lasso-lambda` is {lambda}, but must be a finite number above 0"));
        }
        if folds < 2 {
            return Err(format!("`folds` is {folds}, but must be at least 2"));
        }
        if !(fdr > 0.0 && fdr < 1.0) {
            return Err(format!("`fdr` is {fdr}, but must lie between 0 and 1"));
        }
        Ok(())
    }

    fn check_rounds(&self) -> Result<(), String> {
        match self.rounds {
            Some(rounds) if !(1..=MOST_ROUNDS).contains(&rounds) => {
                Err(format!("`rounds` is {rounds}, but must be from 1 to {MOST_ROUNDS}"))
            }
            Some(rounds @ 2..) if self.method == Method::Heat => Err(format!(
                "`method` heat has one round, but `rounds` is {rounds}; use iteheat, or leave `rounds` out"
            )),
            _ => Ok(()),
        }
    }

    /// The setting, if any, that has no meaning under the pooled start.
    pub(super) fn needs_local_start(&self) -> Option<&'static str> {
        let has_later_rounds = self.rounds.is_some_and(|rounds| rounds > 1);
        has_later_rounds.then_some("rounds").or(self.lasso_lambda.map(|_| "lasso-lambda"))
    }

    /// What `paper` implies for the other settings.
    fn follow_the_paper(&mut self) {
        self.encoding = Encoding::Exact;
        self.all_entries = true;
        if self.polish == Polish::Auto {
            self.polish = Polish::Never;
        }
        if self.start == Start::Auto {
            self.start = Start::Local;
        }
    }
}
