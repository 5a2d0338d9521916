//! The tested sites' values for a run of entries, with the weights that each pair gives each site.
//!
//! A site counts for a pair by the effective rows that it has for that pair, so one that seldom sees two
//! variables together neither drowns nor dilutes the others.

use super::measurement::Measurement;
use crate::numeric::sample_size::FEWEST_ROWS_TESTED;

/// One pair's value at a site, or its mean over the sites.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Statistic {
    pub(crate) value: f64,
    pub(crate) standard_error: f64,
    /// The degrees of freedom of the standard error.
    pub(crate) freedom: f64,
}

/// One site's numbers for each entry of a block.
#[derive(Clone)]
pub(super) struct SiteValues {
    pub(super) values: Vec<f64>,
    /// The effective rows, which are 0 where there are too few to test.
    rows: Vec<f64>,
    /// The variances for one of those rows.
    variances: Vec<f64>,
    /// The inverse squared standard errors, which are 0 likewise.
    pub(super) weights: Vec<f64>,
    pub(super) freedom: f64,
}

impl SiteValues {
    /// Takes a member's numbers for the entries from `offset` on, with variances as it sent them.
    pub(super) fn new(
        member: &Measurement,
        offset: usize,
        values: Vec<f64>,
        mut variances: Vec<f64>,
    ) -> Self {
        let all = member.size.effective_rows();
        let mut rows = vec![all; values.len()];
        if let Some(shares) = &member.support.shares {
            shares.read(offset, &mut rows);
            for (rows, variance) in rows.iter_mut().zip(&mut variances) {
                *variance *= *rows;
                *rows = Some(*rows * all).filter(|rows| *rows >= FEWEST_ROWS_TESTED).unwrap_or(0.0);
            }
        }
        Self { values, rows, variances, weights: Vec::new(), freedom: member.freedom() }
    }

    /// Other values, at some of its entries.
    pub(super) fn with_values(&self, places: &[usize], values: Vec<f64>) -> Self {
        let [rows, variances, weights] = [&self.rows, &self.variances, &self.weights]
            .map(|all| places.iter().map(|place| all[*place]).collect());
        Self { values, rows, variances, weights, freedom: self.freedom }
    }

    pub(super) fn at(&self, place: usize) -> Option<Statistic> {
        let (value, weight) = (self.values[place], self.weights[place]);
        (weight > 0.0).then(|| Statistic {
            value,
            standard_error: weight.sqrt().recip(),
            freedom: self.freedom,
        })
    }
}

/// The least variance that a site is taken to have at a pair.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Floor {
    /// Values in the data's units share none.
    None,
    /// The mean over all sites' rows.
    Mean,
    /// That mean with each site weighted by its variance too. A correlation is standardised by the site's own rows, so
    /// a rare extreme row shows only in part, and only at the site that has it.
    LeaningHigh,
}

pub(super) struct Block {
    pub(super) sites: Vec<SiteValues>,
}

impl Block {
    /// Heavy tails make a site's own variance too small, so its weight takes at least a floor that all sites'
    /// rows give. The mean over sites has all those rows already, and takes the variances as they are.
    pub(super) fn new(mut sites: Vec<SiteValues>, floor: Floor) -> Self {
        let length = sites.first().map_or(0, |site| site.values.len());
        let mut floors = vec![0.0; length];
        if floor != Floor::None {
            let mut totals = vec![0.0; length];
            for site in &sites {
                let entries =
                    floors.iter_mut().zip(&mut totals).zip(&site.rows).zip(&site.variances);
                for (((sum, total), rows), variance) in entries {
                    let weight = if floor == Floor::Mean { *rows } else { rows * variance };
                    *sum += weight * variance;
                    *total += weight;
                }
            }
            floors.iter_mut().zip(totals).for_each(|(floor, total)| *floor /= f64::max(total, 1.0));
        }
        for site in &mut sites {
            let entries = site.rows.iter().zip(&site.variances).zip(&floors);
            site.weights =
                entries.map(|((rows, variance), floor)| rows / variance.max(*floor)).collect();
        }
        Self { sites }
    }

    /// The mean at one entry of a number for each site, weighted by the sites' rows there.
    pub(super) fn mean_of(&self, place: usize, numbers: impl Iterator<Item = f64>) -> f64 {
        let rows = self.sites.iter().map(|site| site.rows[place]);
        rows.clone().zip(numbers).map(|(rows, number)| rows * number).sum::<f64>()
            / rows.sum::<f64>()
    }

    /// That mean of the values, with Satterthwaite's degrees of freedom. It is `None` if no site has measured the entry.
    pub(super) fn mean(&self, place: usize) -> Option<Statistic> {
        let [mut rows, mut sum, mut variance, mut noise] = [0.0; 4];
        for site in &self.sites {
            let own = site.rows[place];
            let part = own * site.variances[place];
            rows += own;
            sum += own * site.values[place];
            variance += part;
            noise += part * part / site.freedom;
        }
        (rows > 0.0).then(|| Statistic {
            value: sum / rows,
            standard_error: variance.sqrt() / rows,
            freedom: variance * variance / noise,
        })
    }
}
