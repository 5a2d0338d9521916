//! The settings that take one of a few values.

use crate::choice::choice;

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
