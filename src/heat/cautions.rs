//! What a site notices about its own table and fit.

use super::Concern;
use super::local::LocalFit;
use crate::wording::list;

/// A breach of the lasso's optimality conditions that could show in the result.
const NOTABLE_VIOLATION: f64 = 1e-3;

/// `names` are the variables in the fit's order.
pub(crate) fn cautions(fit: &LocalFit, names: &[&str]) -> Vec<(Concern, String)> {
    let checks = [
        (Concern::FewerFolds, fewer_folds(fit)),
        (Concern::NotConverged, not_converged(fit, names)),
    ];
    checks.into_iter().filter_map(|(concern, text)| Some((concern, text?))).collect()
}

fn fewer_folds(fit: &LocalFit) -> Option<String> {
    let (asked, used) = (fit.plan.folds?, fit.fold_count());
    (used < asked).then(|| {
        format!("too few rows for {asked} folds of at least two, so {used} folds were used")
    })
}

fn not_converged(fit: &LocalFit, names: &[&str]) -> Option<String> {
    let slow: Vec<_> = names
        .iter()
        .zip(&fit.regressions)
        .filter(|(_, fit)| fit.violation > NOTABLE_VIOLATION)
        .map(|(name, _)| name)
        .collect();
    (!slow.is_empty()).then(|| format!("the lasso did not converge for {}; drop near-copies of these columns, or raise --lasso-lambda", list(slow)))
}
