//! What a site measures for the tests: its partial correlations from a start, and the contrast of its
//! two groups. The variances allow for weights, series, gaps and clusters, in that order.

use ndarray::Array2;

use super::messages::Contrast;
use crate::Encoding;
use crate::combine::summary::{Summary, Support};
use crate::numeric::dependence::Labels;
use crate::numeric::lasso::Penalty;
use crate::numeric::packed::Numbers;
use crate::numeric::products::gram;
use crate::numeric::tails::partial_variance_ratio;
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, Halted, SampleSize};
use crate::precision::debias::Debiased;
use crate::precision::local::TOLERANCE;
use crate::precision::nodewise::nodewise;
use crate::precision::partials::{OneStep, SharedStart};
use crate::precision::units::{Sample, variance_ratios};
use crate::site::information::FEWEST_UNITS_TESTED;
use crate::site::prepared::PreparedTable;
use crate::site::structure::Groups;

/// One table's step from a start.
struct Measured<'a> {
    table: &'a PreparedTable,
    residuals: Array2<f64>,
    /// Its variances are those for one effective row of complete data, with clusters as for the typical pair.
    step: OneStep,
}

impl<'a> Measured<'a> {
    fn new(table: &'a PreparedTable, start: &SharedStart, halt: Halt) -> Result<Self, Halted> {
        let residuals = start.residuals(&table.data);
        let mut step = start.measure(&residuals, halt)?;
        table.information.allow_for_rows(&residuals, &mut step.variances);
        Ok(Self { table, residuals, step })
    }

    /// Each pair's variance, were the rows complete and without clusters.
    fn expected_variances(&self) -> impl Iterator<Item = f64> {
        let factor = self.table.information.without_clusters(self.table.rows());
        self.step.variances.iter().map(move |variance| factor * variance)
    }

    /// The residuals' mean products, which only the variances between units need in full.
    fn products(&self, halt: Halt) -> Result<Array2<f64>, Halted> {
        gram(self.residuals.view(), halt)
    }

    fn as_sample<'b>(
        &'b self,
        products: &'b Array2<f64>,
        units: &'b Labels,
        sign: f64,
    ) -> Sample<'b> {
        let rows = self.table.rows();
        let weights = self.table.information.weights_of(rows).into_iter();
        let shares = units.sums(weights.map(|weight| weight / rows as f64));
        Sample { residuals: &self.residuals, products, units, shares, sign }
    }

    /// Returns each pair's share of the effective rows.
    fn allow_for_gaps(
        &mut self,
        start: &SharedStart,
        halt: Halt,
    ) -> Result<Option<Vec<f64>>, Halted> {
        let variances = &mut self.step.variances;
        self.table.information.allow_for_gaps(|| start.columns(), &self.residuals, variances, halt)
    }
}

/// The site's values, with variances for one of `size` effective rows.
pub(super) fn measure(
    table: &PreparedTable,
    size: SampleSize,
    start: &SharedStart,
    halt: Halt,
) -> Result<(Debiased, Support), Halted> {
    let mut measured = Measured::new(table, start, halt)?;
    let mut freedom = table.freedom();
    if let Some(units) = table.information.units().filter(|_| freedom > 0.0) {
        let expected: Vec<f64> = measured.expected_variances().collect();
        let products = measured.products(halt)?;
        let sample = measured.as_sample(&products, units, 1.0);
        let ratios = variance_ratios(&[sample], &start.blend_values, &expected, halt)?;

        let typical = table.information.cluster_effect();
        let variances = measured.step.variances.iter_mut().zip(ratios.values);
        variances.for_each(|(variance, ratio)| *variance *= ratio / typical);
        freedom = ratios.freedom;
    }
    let shares = measured.allow_for_gaps(start, halt)?;

    let OneStep { scales, values, variances } = measured.step;
    let variances = as_sent(variances, &values, size.share_of(table.size));
    Ok((Debiased { scales, values, variances: Some(variances) }, Support::new(freedom, shares)))
}

/// A summary holds the variance of a pair's precision entry, and the reader takes that of its partial
/// correlation from it.
fn as_sent(mut variances: Vec<f64>, values: &[f64], factor: f64) -> Vec<f64> {
    let pairs = variances.iter_mut().zip(values);
    pairs.for_each(|(variance, value)| {
        // The diagonal holds ones.
        *variance *= if *value == 1.0 { factor } else { factor / partial_variance_ratio(*value) };
    });
    variances
}

/// The second group's partial correlations less the first's, both from the site's own start, whose
/// bias cancels. It is `None` if a group is too small to test.
pub(super) fn contrast(
    table: &PreparedTable,
    groups: &Groups,
    encoding: Encoding,
    halt: Halt,
) -> Result<Option<Contrast>, Halted> {
    let Some(members) = groups.members() else { return Ok(None) };
    let [Some(first), Some(second)] = members.each_ref().map(|rows| table.of_rows(rows)) else {
        return Ok(None);
    };
    let units = table.information.units();
    let has_few_units = |group: &PreparedTable| {
        units.is_some() && group.clusters().is_some_and(|own| 2 * own.count < FEWEST_UNITS_TESTED)
    };
    let is_too_small = |group: &PreparedTable| !group.size.is_testable() || has_few_units(group);
    if table.freedom() == 0.0 || is_too_small(&first) || is_too_small(&second) {
        return Ok(None);
    }

    let start = own_start(table, halt)?;
    let mut both = [Measured::new(&first, &start, halt)?, Measured::new(&second, &start, halt)?];
    let mut ratios = None;
    if let Some(units) = units {
        let own_units = members.each_ref().map(|rows| units.of_rows(rows));
        let expected = both[0].expected_variances().zip(both[1].expected_variances());
        let expected: Vec<f64> = expected.map(|(first, second)| first + second).collect();
        let products = [both[0].products(halt)?, both[1].products(halt)?];
        let samples = [
            both[0].as_sample(&products[0], &own_units[0], -1.0),
            both[1].as_sample(&products[1], &own_units[1], 1.0),
        ];
        ratios = Some(variance_ratios(&samples, &start.blend_values, &expected, halt)?);
    } else {
        raise_smaller_group(&mut both);
    }

    // This is the size of a sample that is worth as much when it is split in two equal groups.
    let size = SampleSize::effective(
        4.0 / [first.size, second.size].map(inverse_rows).iter().sum::<f64>(),
    );
    let mut variances = vec![0.0; Triangle { size: table.variables() }.len()];
    let mut inverse_shares = table.has_gaps().then(|| variances.clone());
    for group in &mut both {
        let weight = size.share_of(group.table.size);
        let shares = group.allow_for_gaps(&start, halt)?;
        for (sum, share) in inverse_shares.iter_mut().flatten().zip(shares.into_iter().flatten()) {
            *sum += 0.25 * weight / share;
        }
        let typical = if ratios.is_some() { group.table.information.cluster_effect() } else { 1.0 };
        ndarray::aview_mut1(&mut variances)
            .scaled_add(weight / typical, &ndarray::aview1(&group.step.variances));
    }
    for (variance, ratio) in
        variances.iter_mut().zip(ratios.iter().flat_map(|ratios| &ratios.values))
    {
        *variance *= ratio;
    }

    let [first, second] = both.map(|group| group.step.values);
    let differences: Vec<f64> =
        second.iter().zip(&first).map(|(second, first)| second - first).collect();
    let shares = inverse_shares.map(|all| all.into_iter().map(f64::recip).collect());
    Ok(Some(Contrast {
        column: groups.column.clone(),
        labels: [0, 1].map(|group| groups.labels[group].clone()),
        fewest_rows: members[0].len().min(members[1].len()),
        size,
        first: Numbers::signed(&first, encoding),
        support: Support::new(ratios.map_or(f64::INFINITY, |ratios| ratios.freedom), shares),
        differences: Summary {
            scales: vec![1.0; table.variables()],
            variances: Some(Numbers::variances(&as_sent(variances, &differences, 1.0), encoding)),
            values: Numbers::signed(&differences, encoding),
        },
    }))
}

fn inverse_rows(size: SampleSize) -> f64 {
    size.effective_rows().recip()
}

/// The table has unit variances.
fn own_start(table: &PreparedTable, halt: Halt) -> Result<SharedStart, Halted> {
    let correlations = gram(table.data.view(), halt)?;
    let penalty = Penalty::Scaled(table.size.penalty_rate(table.variables()));
    let mut regressions = nodewise(&correlations, penalty, TOLERANCE, halt)?;
    regressions.iter_mut().for_each(|fit| fit.remove_diagonal_bias(table.size));
    Ok(SharedStart::new(&regressions, &correlations))
}

/// Heavy tails make a small group's own variance too small, so it is at least what both suggest.
fn raise_smaller_group(both: &mut [Measured; 2]) {
    let [first, second] = both;
    let (small, large) =
        if first.table.size < second.table.size { (first, second) } else { (second, first) };
    let share = small.table.size.share_of([small.table.size, large.table.size].into_iter().sum());
    for (own, other) in small.step.variances.iter_mut().zip(&large.step.variances) {
        *own = own.max(share * *own + (1.0 - share) * other);
    }
}
