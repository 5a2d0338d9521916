//! Settings on their way to being checked.

use super::list::Values;
use super::{Method, Polish, Settings, SettingsBuilder, Start};
use crate::{Differences, Encoding, Error};

const MOST_ROUNDS: u32 = 1000;
/// Far past any level that lets an entry through.
const MULTIPLIERS: std::ops::RangeInclusive<f64> = 0.0..=1e6;

impl SettingsBuilder {
    /// What it means for an edge to differ: partial by default, and precision under `paper`.
    pub fn differences(mut self, differences: Differences) -> Self {
        self.values.differences = Some(differences);
        self
    }

    /// Keeps every round's estimates for [`Fit::history`](crate::Fit::history).
    pub fn keep_rounds(mut self, keep_rounds: bool) -> Self {
        self.values.keep_rounds = keep_rounds;
        self
    }

    /// Checks the settings together.
    pub fn build(self) -> Result<Settings, Error> {
        Settings::try_from(self.values)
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
