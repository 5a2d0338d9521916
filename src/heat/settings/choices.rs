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
    /// When an estimate is polished by a likelihood fit, which makes it positive definite.
    Polish {
        /// If it is not positive definite, or the data show that a polish is better
        #[default]
        Auto,
        /// At every site
        Always,
        /// At none
        Never
    }
}

choice! {
    /// Where each site's first estimate comes from.
    Start {
        /// Its own rows wherever that works, and otherwise the pooled start
        #[default]
        Auto,
        /// Its own rows, so no covariance is asked for
        Local,
        /// Its covariance, blended with those of sites like it
        Pooled
    }
}
