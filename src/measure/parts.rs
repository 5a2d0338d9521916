//! Measures a question: a sum of parts of a site's rows, each with a coefficient.

use ndarray::{Array2, ArrayRef2};

use super::clusters::{ClusteredRows, Ratios, variance_ratios};
use super::fisher::{LeastSquares, StartFit};
use super::pairs::{Correlations, Pairs};
use super::start::{SharedStart, Slopes};
use super::step::put_on_scale_of_entries;
use crate::Encoding;
use crate::combine::summary::{Summary, Support};
use crate::numeric::columns::picked;
use crate::numeric::dependence::Labels;
use crate::numeric::packed::Numbers;

use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::triangle::{Entry, Triangle};
use crate::numeric::{Halt, Halted, SampleSize};
use crate::precision::residuals::{Observed, Residuals};
use crate::site::prepared::PreparedTable;

/// What is known of a part, for unit variances.
#[derive(Clone, Copy)]
pub(crate) enum Moments<'a> {
    Rows(&'a PreparedTable),
    /// A private release. It has the sampling error of `size` normal rows, and `noise` is stated for one of them.
    Release {
        correlations: &'a ArrayRef2<f64>,
        noise: &'a ArrayRef2<f64>,
        size: SampleSize,
    },
}

pub(crate) struct Part<'a> {
    pub(crate) moments: Moments<'a>,
    pub(crate) coefficient: f64,
    /// Each row's cluster, numbered alike in all parts, if variances are measured between clusters.
    pub(crate) clusters: Option<Labels>,
    /// The part's weight among the rows that the start was fitted to.
    pub(crate) start_share: f64,
    /// Its share of the rows that the answer will be averaged over.
    pub(crate) study_share: f64,
}

/// The answer to a question, for each pair.
pub(crate) struct Measured {
    /// The sum over the parts.
    pub(crate) values: Vec<f64>,
    /// They are those for one of `size` rows.
    pub(crate) variances: Vec<f64>,
    pub(crate) size: SampleSize,
    pub(crate) support: Support,
    /// The first part's own values, if there are several parts.
    pub(crate) first: Vec<f64>,
    /// For each variable of the first part, one over the standard deviation of its residual.
    pub(crate) scales: Vec<f64>,
    /// Whether only the pairs that were wanted are here, and not the whole triangle.
    pub(crate) is_listed: bool,
}

/// How a question is measured.
#[derive(Clone, Copy)]
pub(crate) enum Method<'a> {
    /// On Fisher's scale. If only some pairs are wanted, only they come back.
    Correlation { wanted: Option<&'a [Entry]> },
    /// On the scale of entries. This takes rows, and the start from which the slopes came.
    Step(&'a SharedStart),
}

pub(crate) fn measure(
    parts: &[Part],
    start: &Slopes,
    method: Method,
    halt: Halt,
) -> Result<Measured, Halted> {
    let wanted = match method {
        Method::Correlation { wanted } => wanted,
        Method::Step(_) => None,
    };
    // Weights, series and gaps are allowed for on whole triangles.
    let listed = wanted.filter(|_| parts.iter().all(Part::has_plain_rows));
    let each = parts.iter().map(|part| MeasuredPart::new(part, start, method, listed, halt));
    let mut each: Vec<MeasuredPart> = each.collect::<Result<_, _>>()?;

    let between_clusters = cluster_ratios(&each, halt)?;
    match &between_clusters {
        Some(ratios) => each.iter_mut().for_each(|own| own.allow_for_clusters(ratios)),
        None => raise_smaller_parts(&mut each),
    }
    for own in &mut each {
        own.allow_for_gaps(start, halt)?;
    }

    let untested = parts.iter().filter_map(Part::table).any(|table| table.freedom() == 0.0);
    let freedom = between_clusters
        .map_or(if untested { 0.0 } else { f64::INFINITY }, |ratios| ratios.freedom);
    let mut measured = Measured { is_listed: wanted.is_some(), ..sum(each, freedom) };
    if let Some(wanted) = wanted.filter(|_| listed.is_none()) {
        let triangle = Triangle { size: measured.scales.len() };
        let offsets: Vec<usize> = wanted.iter().map(|entry| triangle.offset(*entry)).collect();
        measured.values = picked(&measured.values, &offsets);
        measured.variances = picked(&measured.variances, &offsets);
        measured.support = Support::default();
    }
    Ok(measured)
}

impl Measured {
    /// As it is sent by a site of this size, whose variables were divided by these `units`.
    pub(crate) fn packed(&self, size: SampleSize, units: &[f64], encoding: Encoding) -> Summary {
        let per_row = size.share_of(self.size);
        let (values, variances) = rayon::join(
            || Numbers::signed(&self.values, encoding),
            || {
                Numbers::variances_from(
                    self.variances.iter().map(|variance| variance * per_row),
                    encoding,
                )
            },
        );
        let scales = self.scales.iter().zip(units).map(|(scale, unit)| scale / unit).collect();
        Summary { scales, values, variances: Some(variances) }
    }
}

impl<'a> Part<'a> {
    /// All of a site's rows.
    pub(crate) fn whole(moments: Moments<'a>, start_share: f64, study_share: f64) -> Self {
        let part = Self { moments, coefficient: 1.0, clusters: None, start_share, study_share };
        let tested = part.table().filter(|table| table.freedom() > 0.0);
        Self { clusters: tested.and_then(|table| table.information.units().cloned()), ..part }
    }

    fn table(&self) -> Option<&'a PreparedTable> {
        match self.moments {
            Moments::Rows(table) => Some(table),
            Moments::Release { .. } => None,
        }
    }

    fn size(&self) -> SampleSize {
        match self.moments {
            Moments::Rows(table) => table.size,
            Moments::Release { size, .. } => size,
        }
    }

    fn has_plain_rows(&self) -> bool {
        self.clusters.is_none() && self.table().is_none_or(|table| table.information.is_uniform())
    }
}

/// One part on its way to a measurement. Its variances are those for one of its effective rows.
struct MeasuredPart<'a> {
    part: &'a Part<'a>,
    pairs: Pairs,
    least_squares: Option<LeastSquares>,
    values: Vec<f64>,
    variances: Vec<f64>,
    /// Each pair's share of the effective rows, if there are gaps.
    shares: Option<Vec<f64>>,
    scales: Vec<f64>,
    /// How many times the start has raised each variance, where clusters need to know.
    raised: Vec<f64>,
}

impl<'a> MeasuredPart<'a> {
    /// Its variances allow for weights and series.
    fn new(
        part: &'a Part,
        start: &Slopes,
        method: Method,
        listed: Option<&[Entry]>,
        halt: Halt,
    ) -> Result<Self, Halted> {
        let pairs = match part.moments {
            Moments::Rows(table) => Pairs::new(Observed::Rows(&table.data), None, start),
            Moments::Release { correlations, noise, .. } => {
                Pairs::new(Observed::Covariance(correlations), Some(noise), start)
            }
        };
        let mut correlations = pairs.at(listed, halt)?;
        if let Some(table) = part.table() {
            table.information.restore_tails(&mut correlations.variances, halt)?;
        }
        let mut raised =
            if part.clusters.is_some() { correlations.variances.clone() } else { Vec::new() };

        let fit = StartFit::new(start, &pairs.spreads, part.start_share, part.size());
        let mut least_squares = None;
        let scales = match (method, rows_of(part, &pairs)) {
            (Method::Step(shared), Some((_, residuals))) => {
                put_on_scale_of_entries(&mut correlations, shared, &fit, residuals, &pairs.spreads)
            }
            (_, rows) => {
                // Least squares would magnify a release's noise, so a private site fades its start instead.
                if let Some((table, _)) = rows {
                    let tails = correlations.tails(listed, Triangle { size: pairs.spreads.len() });
                    least_squares =
                        fit.least_squares(&table.data, tails, part.study_share, halt)?;
                }
                fit.put_on_fishers_scale(
                    &mut correlations,
                    rows.is_some(),
                    least_squares.as_ref(),
                    listed,
                    halt,
                )?
            }
        };
        let Correlations { values, mut variances } = correlations;
        raised.iter_mut().zip(&variances).for_each(|(before, after)| *before = after / *before);

        if let Some((table, residuals)) = rows_of(part, &pairs).filter(|_| !part.has_plain_rows()) {
            table.information.allow_for_rows(residuals, &mut variances);
        }
        Ok(Self { part, pairs, least_squares, values, variances, shares: None, scales, raised })
    }

    /// Its effective rows have paid for the typical pair's ratio already.
    fn allow_for_clusters(&mut self, ratios: &Ratios) {
        let typical = self.part.table().map_or(1.0, |table| table.information.cluster_effect());
        let variances = self.variances.iter_mut().zip(&ratios.values);
        variances.for_each(|(variance, ratio)| *variance *= ratio / typical);
    }

    fn allow_for_gaps(&mut self, start: &Slopes, halt: Halt) -> Result<(), Halted> {
        // A gap costs the pairs whose regressions use its variable, and those of least squares use all.
        let (slopes, pairs) = self
            .least_squares
            .as_ref()
            .map_or((start, &self.pairs), |own| (&own.slopes, &own.pairs));
        if let Some((table, residuals)) = rows_of(self.part, pairs) {
            let columns = || slopes.columns() / ndarray::aview1(&pairs.spreads);
            self.shares =
                table.information.allow_for_gaps(columns, residuals, &mut self.variances, halt)?;
        }
        Ok(())
    }
}

/// A part's table and its residuals, if it has rows.
fn rows_of<'a>(part: &Part<'a>, pairs: &'a Pairs) -> Option<(&'a PreparedTable, &'a Array2<f64>)> {
    match &pairs.residuals {
        Residuals::Values(residuals) => Some((part.table()?, residuals)),
        Residuals::Products(_) => None,
    }
}

/// How many times the clusters raise the variance of the parts' sum at each pair, if there are clusters.
fn cluster_ratios(each: &[MeasuredPart], halt: Halt) -> Result<Option<Ratios>, Halted> {
    let triangle = Triangle { size: each[0].pairs.spreads.len() };
    let mut samples = Vec::new();
    let mut expected = Vec::new();
    let mut strong_pairs = SparseSymmetric::new(triangle.size, []);

    for MeasuredPart { part, pairs, variances, raised, .. } in each {
        let Some(((table, residuals), clusters)) = rows_of(part, pairs).zip(part.clusters.as_ref())
        else {
            return Ok(None);
        };
        let weights = table.information.weights_of(table.rows());
        samples.push(ClusteredRows::new(residuals, clusters, &weights, part.coefficient, halt)?);
        strong_pairs = strong_pairs.plus((each.len() as f64).recip(), &pairs.at_strong_pairs());

        let factor = part.coefficient.powi(2) * table.information.without_clusters(table.rows());
        expected.resize(triangle.len(), 0.0);
        for ((sum, variance), raised) in expected.iter_mut().zip(variances).zip(raised) {
            *sum += factor * variance / raised;
        }
    }
    // The clusters' scores are on the scale of r.
    for &(entry, r) in strong_pairs.stored() {
        expected[triangle.offset(entry)] *= (1.0 - r * r).max(f64::EPSILON).powi(2);
    }
    variance_ratios(&samples, &strong_pairs, &expected, halt).map(Some)
}

/// Heavy tails make a small part's own variance too small, so it is at least what all parts suggest.
fn raise_smaller_parts(each: &mut [MeasuredPart]) {
    let total: SampleSize = each.iter().map(|own| own.part.size()).sum();
    let shares: Vec<f64> = each.iter().map(|own| own.part.size().share_of(total)).collect();
    let largest = shares.iter().copied().fold(0.0, f64::max);
    for place in (0..each[0].variances.len()).take_while(|_| largest < 1.0) {
        let mean: f64 =
            each.iter().zip(&shares).map(|(own, share)| share * own.variances[place]).sum();
        for (own, _) in each.iter_mut().zip(&shares).filter(|(_, share)| **share < largest) {
            own.variances[place] = own.variances[place].max(mean);
        }
    }
}

fn sum(mut each: Vec<MeasuredPart>, freedom: f64) -> Measured {
    // The size is that of a sample which is worth as much when its rows go to the parts as their coefficients do.
    let cost = |own: &MeasuredPart| own.part.coefficient.powi(2) / own.part.size().effective_rows();
    let costs: Vec<f64> = each.iter().map(cost).collect();
    let total_cost: f64 = costs.iter().sum();
    let size = each.iter().map(|own| own.part.coefficient.abs()).sum::<f64>().powi(2) / total_cost;

    let scales = std::mem::take(&mut each[0].scales);
    let first = if each.len() > 1 { each[0].values.clone() } else { Vec::new() };
    let coefficients: Vec<f64> = each.iter().map(|own| own.part.coefficient).collect();
    let values =
        weighted_sum(each.iter_mut().map(|own| std::mem::take(&mut own.values)).zip(coefficients));
    let variances = each.iter_mut().map(|own| std::mem::take(&mut own.variances));
    let variances = weighted_sum(variances.zip(costs.iter().map(|cost| cost * size)));

    let inverse_shares: Option<Vec<_>> =
        each.into_iter().map(|own| own.shares.map(inverses)).collect();
    let shares = inverse_shares.map(|all| {
        inverses(weighted_sum(all.into_iter().zip(costs.iter().map(|cost| cost / total_cost))))
    });
    Measured {
        values,
        variances,
        size: SampleSize::effective(size),
        support: Support::new(freedom, shares),
        first,
        scales,
        is_listed: false,
    }
}

/// It takes no memory beyond that of its terms.
fn weighted_sum(terms: impl Iterator<Item = (Vec<f64>, f64)>) -> Vec<f64> {
    let weighted = terms.map(|(values, weight)| {
        values.into_iter().map(|value| weight * value).collect::<Vec<f64>>()
    });
    weighted
        .reduce(|sum, more| sum.into_iter().zip(more).map(|(sum, more)| sum + more).collect())
        .unwrap_or_default()
}

fn inverses(values: Vec<f64>) -> Vec<f64> {
    values.into_iter().map(f64::recip).collect()
}
