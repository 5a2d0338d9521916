//! A fit's tests and intervals.

use super::edges::{Edge, Findings};
use super::{Comparison, Fit, Interval, SiteFit};
use crate::combine::inference::{ByTest, Question, Tests};
use crate::combine::marginals::spread_q_values;
use crate::combine::q_values::QValues;
use crate::numeric::Halt;
use crate::numeric::triangle::Entry;
use crate::runtime::workers::on_threads;

impl Findings {
    fn of(fit: &Fit, halt: Halt) -> Self {
        let Tests { q_values, against_the_rest } =
            fit.evidence.tests(fit.settings().differences(), Question::Anywhere, halt);
        let p_networks_differ = fit.are_differences_tested().then(|| q_values.difference.least());

        Self { edges: list_edges(fit, &q_values), p_networks_differ, against_the_rest }
    }
}

fn list_edges(fit: &Fit, q_values: &ByTest<QValues>) -> Vec<Edge> {
    let triangle = fit.evidence.pool.triangle;
    let mut is_estimated = vec![false; triangle.len()];
    for matrix in fit.sites().iter().map(|site| site.precision()).chain([fit.common()]) {
        matrix.stored().iter().for_each(|(entry, _)| is_estimated[triangle.offset(*entry)] = true);
    }

    let fdr = fit.settings().fdr();
    let is_present = q_values.presence.within(fdr);
    let differs = q_values.difference.within(fdr);
    let if_listed = |(offset, entry): (usize, Entry)| {
        let is_listed = is_estimated[offset] || is_present(offset) || differs(offset);
        (is_listed && !entry.is_diagonal()).then(|| Edge {
            from: entry.row(),
            to: entry.column(),
            q_edge: q_values.presence.get(offset),
            q_heterogeneity: q_values.difference.get(offset),
            is_present: is_present(offset),
            differs: differs(offset),
        })
    };
    triangle.entries().enumerate().filter_map(if_listed).collect()
}

/// The tests. Sites and variables are given by their places. A site of fewer than 20 effective rows is not tested.
impl Fit {
    fn findings(&self) -> &Findings {
        self.watched_findings(Halt::NEVER)
    }

    /// Makes the tests now, if they are not made yet, and tells `halt` how far they are.
    #[cfg(feature = "files")]
    pub(crate) fn test_pairs(&self, halt: Halt) {
        self.watched_findings(halt);
    }

    #[cfg(feature = "files")]
    pub(crate) fn is_on_fishers_scale(&self) -> bool {
        self.evidence.scale == crate::combine::measurement::Scale::Fisher
    }

    fn watched_findings(&self, halt: Halt) -> &Findings {
        // Made outside the lock, because a pool thread that waits there may be needed to make them.
        self.findings.get().unwrap_or_else(|| {
            let findings = on_threads(self.threads, || Findings::of(self, halt));
            self.findings.get_or_init(|| findings)
        })
    }

    fn entry(&self, row: usize, column: usize) -> Option<Entry> {
        (row.max(column) < self.variables().len()).then(|| Entry::new(row, column))
    }

    /// The pairs that are non-zero in some estimate or are discoveries, with their tests. The first
    /// call tests all pairs, so in async code make it from a blocking task.
    pub fn edges(&self) -> &[Edge] {
        &self.findings().edges
    }

    /// Whether any site is tested. If not, every [`Edge::q_edge`] is 1 and means nothing.
    pub fn are_edges_tested(&self) -> bool {
        self.evidence.tested().next().is_some()
    }

    /// Whether two sites or more are tested. If not, every [`Edge::q_heterogeneity`] is 1 and means nothing.
    pub fn are_differences_tested(&self) -> bool {
        self.evidence.can_compare()
    }

    /// The p-value for "the sites' networks differ somewhere", if that was tested.
    pub fn p_networks_differ(&self) -> Option<f64> {
        self.findings().p_networks_differ
    }

    /// The p-value for "this site's network differs from the mean of the others'", if that was tested.
    /// It is not corrected for the number of sites.
    pub fn p_site_differs(&self, site: usize) -> Option<f64> {
        self.findings().against_the_rest[self.sites().get(site)?.member?]
    }

    /// Whether a variable's edges were compared between sites. They are not if its variance rests on
    /// a few rows, and a warning then names it.
    pub fn are_differences_tested_for(&self, variable: usize) -> bool {
        variable < self.variables().len()
            && self.evidence.can_compare_edges_of(variable, self.settings().differences())
    }

    /// Whether one pair was compared between sites. That also takes two sites with enough rows in
    /// which both its variables are seen.
    pub fn is_difference_tested(&self, a: usize, b: usize) -> bool {
        self.are_differences_tested_for(a)
            && self.are_differences_tested_for(b)
            && self.pair(a, b).is_some_and(|pair| self.evidence.sites_measuring(pair) > 1)
    }

    /// How two groups differ within the sites, if any site [has them](crate::SiteData::with_groups).
    /// The first call tests all pairs, as that of [`Fit::edges`] does.
    pub fn comparison(&self) -> Option<&Comparison> {
        let contrasts = self.contrasts.as_ref()?;
        Some(self.comparison.get().unwrap_or_else(|| {
            let comparison =
                on_threads(self.threads, || Comparison::new(contrasts, self.settings().fdr()));
            self.comparison.get_or_init(|| comparison)
        }))
    }

    /// For each variable, the q-value for "its spread differs between sites". It is not tested if the
    /// settings remove the units, or a few rows make a site's variance.
    pub fn q_spreads(&self) -> Vec<Option<f64>> {
        let sites = self.sites().iter().filter(|_| !self.settings().removes_units());
        let marginals = sites.filter_map(|site| Some((site.size, site.marginals.as_ref()?)));
        spread_q_values(marginals, self.variables().len())
    }

    /// A 95% confidence interval for an entry of a site's precision matrix, in its units. `None` if
    /// a place is out of range, or the site is not tested.
    pub fn interval(&self, site: usize, row: usize, column: usize) -> Option<Interval> {
        let member = self.sites().get(site)?.member?;
        self.evidence.precision(member, self.entry(row, column)?).map(Interval::around)
    }

    /// For each site, a 95% confidence interval for the partial correlation of two variables.
    pub fn partial_correlation_intervals(&self, a: usize, b: usize) -> Vec<Option<Interval>> {
        let measured = self
            .pair(a, b)
            .map(|pair| self.evidence.partial_correlations(pair))
            .unwrap_or_default();
        let of_site = |site: &SiteFit| *measured.get(site.member?)?;
        self.sites()
            .iter()
            .map(|site| of_site(site).map(|it| Interval::of_correlation(it, self.evidence.scale)))
            .collect()
    }

    /// The same for the tested sites' mean, which is taken on Fisher's scale and weighted by their effective rows.
    pub fn mean_partial_correlation(&self, a: usize, b: usize) -> Option<Interval> {
        self.evidence
            .mean_partial_correlation(self.pair(a, b)?)
            .map(|it| Interval::of_correlation(it, self.evidence.scale))
    }

    fn pair(&self, a: usize, b: usize) -> Option<Entry> {
        self.entry(a, b).filter(|entry| !entry.is_diagonal())
    }
}
