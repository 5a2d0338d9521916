//! Two groups' networks, compared within each site and then over the sites.

use super::interval::Interval;
use crate::combine::block::Statistic;
use crate::combine::evidence::{Differences, Evidence};
use crate::combine::inference::Question;
use crate::combine::measurement::{Scale, mean_squared_slope};
use crate::numeric::Halt;
use crate::numeric::packed::Numbers;
use crate::numeric::triangle::Entry;

/// How the networks of two groups differ, from [`Fit::comparison`](super::Fit::comparison).
///
/// Each site contrasts its own two groups, so neither differences between sites nor their shares of
/// each group can fake a result.
#[derive(Debug, Clone)]
pub struct Comparison {
    column: String,
    groups: [String; 2],
    sites: Vec<String>,
    pairs: Vec<ComparedPair>,
    p_groups_differ: f64,
    is_tested: bool,
}

/// One pair of variables in a [`Comparison`].
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct ComparedPair {
    /// The first variable's place in [`Fit::variables`](super::Fit::variables).
    pub from: usize,
    /// The second variable's place, which is the greater.
    pub to: usize,
    /// The q-value for "the groups differ, on average over the sites".
    pub q_difference: f64,
    /// Whether that is within the settings' false discovery rate.
    pub differs: bool,
    /// The second group's partial correlation less the first's.
    pub difference: Interval,
    /// Each group's partial correlation, on average over the sites.
    pub partial_correlations: [f64; 2],
    /// The q-value for "the difference varies between sites", if two sites measured it.
    pub q_varies: Option<f64>,
    /// Whether that is within the settings' false discovery rate.
    pub varies: bool,
}

/// The sites' contrasts, before they are tested.
#[derive(Clone)]
pub(super) struct Contrasts {
    pub(super) column: String,
    pub(super) groups: [String; 2],
    pub(super) sites: Vec<String>,
    /// Its values are the differences.
    pub(super) evidence: Evidence,
    /// Each site's values in the first group.
    pub(super) firsts: Vec<Numbers>,
}

/// With more pairs than this, only those with some sign of a difference are listed.
const MOST_PAIRS_LISTED: usize = 20_000;
/// A pair has some sign of a difference if one of its q-values is below this.
const LISTED_BELOW: f64 = 0.5;

impl Comparison {
    pub(super) fn new(contrasts: &Contrasts, fdr: f64) -> Self {
        let evidence = &contrasts.evidence;
        let q_values = evidence.tests(Differences::Partial, Question::Mean, Halt::NEVER).q_values;
        let triangle = evidence.pool.triangle;

        let may_differ = q_values.presence.within(LISTED_BELOW.max(fdr));
        let may_vary = q_values.difference.within(LISTED_BELOW.max(fdr));
        let mut pairs = Vec::new();
        for (offset, entry) in
            triangle.entries().enumerate().filter(|(_, entry)| !entry.is_diagonal())
        {
            if triangle.len() <= MOST_PAIRS_LISTED || may_differ(offset) || may_vary(offset) {
                let both = [q_values.presence.get(offset), q_values.difference.get(offset)];
                pairs.extend(compare(contrasts, entry, both, fdr));
            }
        }
        pairs.sort_by(|a, b| a.q_difference.total_cmp(&b.q_difference));

        let Contrasts { column, groups, sites, .. } = contrasts;
        let p_groups_differ = q_values.presence.least();
        let mut all_pairs = triangle.entries().filter(|entry| !entry.is_diagonal());
        let is_tested = all_pairs.any(|entry| evidence.sites_measuring(entry) > 0);
        Self {
            column: column.clone(),
            groups: groups.clone(),
            sites: sites.clone(),
            pairs,
            p_groups_differ,
            is_tested,
        }
    }

    /// Whether any pair was tested. If not, [`Comparison::p_groups_differ`] is 1 and means nothing.
    pub fn is_tested(&self) -> bool {
        self.is_tested
    }

    /// The column that holds the groups.
    pub fn column(&self) -> &str {
        &self.column
    }

    /// The groups' labels, in alphabetical order.
    pub fn groups(&self) -> [&str; 2] {
        self.groups.each_ref().map(String::as_str)
    }

    /// The sites that had enough of both groups.
    pub fn sites(&self) -> &[String] {
        &self.sites
    }

    /// The pairs that were tested, the surest difference first. From 200 variables on, only those with a
    /// q-value up to 0.5 are listed.
    pub fn pairs(&self) -> &[ComparedPair] {
        &self.pairs
    }

    /// The p-value for "the groups' networks differ somewhere".
    pub fn p_groups_differ(&self) -> f64 {
        self.p_groups_differ
    }
}

/// It is `None` if no site has measured the pair.
fn compare(
    contrasts: &Contrasts,
    entry: Entry,
    [q_difference, q_varies]: [f64; 2],
    fdr: f64,
) -> Option<ComparedPair> {
    let evidence = &contrasts.evidence;
    let difference = evidence.mean_partial_correlation(entry)?;
    let offset = evidence.pool.triangle.offset(entry);
    let first = evidence.mean_of(entry, |site| contrasts.firsts[site].get(offset));
    let (partial_correlations, difference) = match evidence.scale {
        Scale::Entries => {
            ([-first, difference.value - first].map(|value| value.clamp(-1.0, 1.0)), difference)
        }
        Scale::Fisher => {
            let [r1, r2] = [first, first + difference.value].map(f64::tanh);
            let standard_error = difference.standard_error * mean_squared_slope(r1, r2).sqrt();
            ([r1, r2], Statistic { value: r2 - r1, standard_error, ..difference })
        }
    };

    Some(ComparedPair {
        from: entry.row(),
        to: entry.column(),
        q_difference,
        differs: q_difference <= fdr,
        difference: Interval::around(difference),
        partial_correlations,
        q_varies: (evidence.sites_measuring(entry) > 1).then_some(q_varies),
        varies: q_varies <= fdr,
    })
}
