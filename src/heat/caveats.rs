//! What the aggregator notices about the sites together, and about the rounds.

use std::collections::BTreeMap;

use super::stopping::last_good_round;
use super::{Concern, Settings, Shrinkage, StopReason, Warning};
use crate::stats::inference::Evidence;
use crate::wording::list;

/// Inches against centimetres is a ratio of 6.5 in variance.
const GROSS_RATIO: f64 = 4.5;
/// Each site's bias is of order log p / n and does not average out, while the noise falls with √M.
/// These are the values of M (log p)² / n up to which the rate held in simulation, for round 1's
/// statistics alone and with a later round's.
const BIAS_LIMIT: f64 = 1.5;
const REFINED_BIAS_LIMIT: f64 = 11.0;

pub(super) fn about_rounds(reason: StopReason, changes: &[f64], returned: u32) -> Option<Warning> {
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

/// Takes each site's name, with its number of rows and its table's checksum.
pub(super) fn about_twins<'a, K: Ord>(sites: impl Iterator<Item = (&'a str, K)>) -> Vec<Warning> {
    let mut holders = BTreeMap::<K, Vec<&str>>::new();
    sites.for_each(|(name, table)| holders.entry(table).or_default().push(name));
    let text = "each holds the same table as another site, so its rows count more than once and the q-values are too confident; give each table once";
    let twins = holders.into_values().filter(|names| names.len() > 1);
    twins.map(|names| Warning::at(Concern::TestsInDoubt, names, text)).collect()
}

pub(super) fn about_scales(evidence: &Evidence, variables: &[String]) -> Option<Warning> {
    let fewest_rows = evidence.fewest_rows()?;
    // Small samples' variances differ by chance.
    let limit = GROSS_RATIO * (1.0 + 20.0 / fewest_rows as f64).powi(2);
    let differs = |variable: &usize| {
        let scales = || evidence.tested().map(|(_, member)| member.summary.scales[*variable]);
        (scales().fold(0.0, f64::max) / scales().fold(f64::MAX, f64::min)).powi(2) > limit
    };
    let names: Vec<_> =
        (0..variables.len()).filter(differs).map(|variable| &variables[variable]).collect();
    (!names.is_empty()).then(|| {
        let text = format!("the variance that other columns leave unexplained differs grossly between sites for {}, which alone makes their edges differ; if the sites' units differ, use --standardize", list(names));
        Warning::new(Concern::UnequalScales, text)
    })
}

pub(super) fn about_tests(evidence: &Evidence, settings: &Settings) -> Vec<Warning> {
    let (sites, rows) = evidence
        .tested()
        .fold((0.0, 0.0), |(sites, rows), (_, member)| (sites + 1.0, rows + member.rows as f64));
    let bias = sites * sites * (evidence.pool.triangle.size as f64).ln().powi(2) / rows;
    let limit = if evidence.refined.is_some() { REFINED_BIAS_LIMIT } else { BIAS_LIMIT };

    // Each fold spends a row on its own mean, which v̂ does not know about.
    let has_tiny_folds = settings.folds > Settings::default().folds
        && evidence.fewest_rows().is_some_and(|rows| settings.folds.saturating_pow(2) > rows);
    let doubts = [
        (
            has_tiny_folds && evidence.refined.is_some(),
            "with this many folds for a site's rows, the intervals are too narrow; use fewer --folds",
        ),
        (
            bias > limit && sites > 2.0,
            "with this many sites for their size, each site's small bias survives averaging, and the false discovery rate may not hold; trust only very small q-values, or merge similar sites",
        ),
        (
            settings.shrinkage == Shrinkage::Universal,
            "universal shrinkage sends no variances, so the q-values and intervals assume Gaussian data; use adaptive shrinkage if they are not",
        ),
    ];
    doubts
        .into_iter()
        .filter(|(applies, _)| *applies)
        .map(|(_, text)| Warning::new(Concern::TestsInDoubt, text))
        .collect()
}
