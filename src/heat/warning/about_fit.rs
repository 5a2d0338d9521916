//! What the aggregator notices about the sites together, and about the rounds.

use std::collections::BTreeMap;

use super::{Concern, Warning};
use crate::combine::evidence::Evidence;
use crate::combine::measurement::Scale;
use crate::combine::stopping::last_good_round;
use crate::combine::units::harmful_ratio;
use crate::numeric::SampleSize;
use crate::wording::{join, list};
use crate::{Differences, Settings, Shrinkage, StopReason};

/// Each site's bias is of order log p / n and does not average out, while the noise falls with √M.
/// These are the values of M (log p)² / n up to which the rate held in simulation, for round 1's
/// statistics alone and with a later round's.
const BIAS_LIMIT: f64 = 1.5;
const REFINED_BIAS_LIMIT: f64 = 11.0;
/// With fewer, too little is averaged for the bias to show.
const FEWEST_SITES_WITH_BIAS: usize = 3;

pub(crate) fn absent_sites(names: &[String]) -> Option<Warning> {
    let text = "absent, so the fit is that of the other sites";
    (!names.is_empty()).then(|| Warning::new(Concern::Absent, text).at_sites(names))
}

pub(crate) fn missed_rounds(rounds: &[u32]) -> Option<Warning> {
    (!rounds.is_empty()).then(|| {
        let rounds = join(rounds.iter().map(u32::to_string));
        let text = format!("absent from round {rounds}; the latest statistics received stood in");
        Warning::new(Concern::Absent, text)
    })
}

pub(crate) fn rounds(reason: StopReason, changes: &[f64], returned: u32) -> Option<Warning> {
    if reason == StopReason::ByteBudget {
        let text = format!("the byte budget ended the run, and round {returned} was returned");
        return Some(Warning::new(Concern::OutOfBudget, text));
    }

    let good = last_good_round(changes);
    let did_not_contract = reason == StopReason::NotContracting;
    let text = if returned > good + 1 || (returned > good && did_not_contract) {
        format!(
            "the rounds after round {good} did not contract, so round {returned} may be far off; \
             leave out --rounds to let the stopping rule choose"
        )
    } else if did_not_contract {
        format!(
            "later rounds did not contract, as is common with few rows or strong correlations, \
             so round {returned} was returned"
        )
    } else {
        return None;
    };
    Some(Warning::new(Concern::Diverged, text))
}

/// Takes each site's name, with something that tells its table from others.
pub(crate) fn twins<'a, K: Ord>(sites: impl Iterator<Item = (&'a str, K)>) -> Vec<Warning> {
    let mut holders = BTreeMap::<K, Vec<&str>>::new();
    sites.for_each(|(name, table)| holders.entry(table).or_default().push(name));

    let text = "each holds the same table as another site, so its rows count more than once and the q-values \
                are too confident; give each table once";
    let twins = holders.into_values().filter(|names| names.len() > 1);
    twins.map(|names| Warning::new(Concern::TestsInDoubt, text).at_sites(names)).collect()
}

pub(crate) fn scales(
    evidence: &Evidence,
    variables: &[String],
    differences: Differences,
) -> Option<Warning> {
    let limit = harmful_ratio(SampleSize::effective(evidence.fewest_rows()?));
    let differs = |variable: &usize| {
        if differences == Differences::Partial && evidence.pool.wild.at_some_site(*variable) {
            return false;
        }
        let scales = || evidence.tested().map(|(_, member)| member.summary.scales[*variable]);
        scales().fold(0.0, f64::max) / scales().fold(f64::MAX, f64::min) > limit
    };
    let names: Vec<_> =
        (0..variables.len()).filter(differs).map(|place| &variables[place]).collect();

    let consequence = match differences {
        Differences::Partial => {
            "which the common part mixes, though spread alone makes no edge differ"
        }
        Differences::Precision => "which alone makes their edges differ",
    };
    (!names.is_empty()).then(|| {
        let text = format!(
            "the variance that other columns leave unexplained differs grossly between sites for {}, \
             {consequence}; if the sites' units differ, use --standardize",
            list(&names)
        );
        Warning::new(Concern::UnequalScales, text).about_columns(names)
    })
}

pub(crate) fn untested_variables(
    evidence: &Evidence,
    variables: &[String],
    scale: Differences,
) -> Option<Warning> {
    let untested =
        (0..variables.len()).filter(|variable| !evidence.can_compare_edges_of(*variable, scale));
    let names: Vec<_> = untested.map(|variable| &variables[variable]).collect();

    (evidence.can_compare() && !names.is_empty()).then(|| {
        let text = format!(
            "differences were not tested for the edges of {}, since a few rows make most of their variance; \
             use --transform rank, or drop them (--drop) if nearly every row has one value",
            list(&names)
        );
        Warning::new(Concern::HeavyTails, text).about_columns(names)
    })
}

pub(crate) fn tests_on_a_poor_start() -> Warning {
    Warning::new(
        Concern::TestsInDoubt,
        "the tests rest on each site's own start, which is biased on these data, so some differences may be false; \
         they rest on the pooled start if every site shares its covariance and stays to the end",
    )
}

/// For a run in which the sites could not measure their partial correlations.
pub(crate) fn not_measured(has_clusters: bool) -> Warning {
    let harm = match has_clusters {
        true => {
            "the spread between clusters was not measured pair by pair, so some differences may be false"
        }
        false => {
            "the tests rest on the estimates' own statistics, so they may be off where variables are strongly correlated"
        }
    };
    let text = format!(
        "{harm}; measuring takes one more round, with bytes to spare, and every site present and of release 0.4.0 or later"
    );
    Warning::new(Concern::TestsInDoubt, text)
}

/// `is_own_bias_left` tells whether some site's tests rest on its own lassos, with all their bias.
pub(crate) fn tests(
    evidence: &Evidence,
    settings: &Settings,
    is_own_bias_left: bool,
) -> Vec<Warning> {
    let doubts = [
        has_tiny_folds(evidence, settings).then_some(
            "with this many folds for a site's rows, the intervals are too narrow; use fewer --folds",
        ),
        (is_own_bias_left && does_bias_survive(evidence)).then_some(
            "with this many sites for their size, each site's small bias survives averaging, and the false \
             discovery rate may not hold; trust only very small q-values, or merge similar sites",
        ),
        (settings.shrinkage() == Shrinkage::Universal && evidence.scale == Scale::Entries).then_some(
            "universal shrinkage sends no variances, so the q-values and intervals assume Gaussian data; \
             use adaptive shrinkage if they are not",
        ),
    ];
    doubts.into_iter().flatten().map(|text| Warning::new(Concern::TestsInDoubt, text)).collect()
}

/// Each fold spends a row on its own mean, which v̂ does not know about.
fn has_tiny_folds(evidence: &Evidence, settings: &Settings) -> bool {
    let folds = settings.folds();
    evidence.later.is_some()
        && folds > Settings::default().folds()
        && evidence.fewest_rows().is_some_and(|rows| (folds as f64).powi(2) > rows)
}

fn does_bias_survive(evidence: &Evidence) -> bool {
    let sites = evidence.tested().count();
    let rows: f64 = evidence.tested().map(|(_, member)| member.size.effective_rows()).sum();
    let log_variables = (evidence.pool.triangle.size as f64).ln();

    let bias = (sites as f64 * log_variables).powi(2) / rows;
    let limit = if evidence.later.is_some() { REFINED_BIAS_LIMIT } else { BIAS_LIMIT };
    sites >= FEWEST_SITES_WITH_BIAS && bias > limit
}

pub(crate) fn sites_not_told() -> Warning {
    let text = "the byte budget could not pay for sending the sites their estimates, so none was checked against its rows; raise --byte-budget";
    Warning::new(Concern::OutOfBudget, text)
}
