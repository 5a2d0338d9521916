//! What to estimate and how, checked once.

mod builder;
mod choices;
mod list;
mod rules;

pub use choices::{Method, Polish, Shrinkage, Start};
pub use list::{Settings, SettingsBuilder};
pub(crate) use rules::Edition;

use self::list::Values;
use crate::algorithms::rounds::Schedule;
use crate::combine::levels::Recipe;
use crate::combine::{Basis, Both};
use crate::{Differences, Transform};

impl Settings {
    /// Starts from the defaults.
    pub fn builder() -> SettingsBuilder {
        SettingsBuilder { values: Values::default() }
    }

    /// Starts from these settings, with all that `paper` implied.
    pub fn to_builder(&self) -> SettingsBuilder {
        SettingsBuilder { values: self.0.clone() }
    }

    /// What it means for an edge to differ between sites.
    pub fn differences(&self) -> Differences {
        self.0.differences.unwrap_or(self.edition().rules().differences)
    }

    /// Whether every round's estimates are kept. This one is not serialised.
    pub fn keep_rounds(&self) -> bool {
        self.0.keep_rounds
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

    /// Whether the tests are of partial correlations that the sites measure, and not of the paper's debiased entries.
    pub(crate) fn tests_correlations(&self) -> bool {
        self.differences() == Differences::Partial && !self.paper()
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
