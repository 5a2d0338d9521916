//! The sites' first summaries side by side, and what the aggregator reads from them entry by entry.

use serde::{Deserialize, Serialize};

use super::packed::{LARGEST, Numbers};
use super::triangle::{Entry, Triangle};

/// Eighth powers of these stay finite and above zero.
const SCALES: std::ops::RangeInclusive<f64> = 1e-32..=1e32;

/// A site's [`Debiased`](super::debias::Debiased) estimate, as it travels.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub(crate) scales: Vec<f64>,
    pub(crate) values: Numbers,
    pub(crate) variances: Option<Numbers>,
}

impl Summary {
    pub(crate) fn check(&self, triangle: Triangle) -> Result<(), &'static str> {
        if self.scales.len() != triangle.size
            || !self.scales.iter().all(|scale| SCALES.contains(scale))
        {
            Err("its scales are of the wrong length or out of range")
        } else if !self.values.are_within(triangle.len(), LARGEST) {
            Err("its estimate is of the wrong length or not finite")
        } else if self
            .variances
            .as_ref()
            .is_some_and(|variances| !variances.are_variances(triangle.len()))
        {
            Err("its variances are of the wrong length, not finite or not positive")
        } else {
            Ok(())
        }
    }

    /// Ω̄_jk in the data's units.
    pub(crate) fn value(&self, entry: Entry) -> f64 {
        self.values.get(Triangle { size: self.scales.len() }.offset(entry))
            * entry.product(&self.scales)
    }

    /// v̂_jk in the data's units.
    pub(crate) fn variance(&self, entry: Entry) -> f64 {
        let offset = Triangle { size: self.scales.len() }.offset(entry);
        let unitless = self
            .variances
            .as_ref()
            .map_or_else(|| gaussian_variance(self.values.get(offset)), |sent| sent.get(offset));
        unitless * entry.product(&self.scales).powi(2)
    }

    /// Ω̄ and v̂ from the diagonal to the row's end, in the data's units. If no variances were sent,
    /// v̂ is that of Gaussian data.
    pub(crate) fn read_row(&self, row: usize, values: &mut [f64], variances: &mut [f64]) {
        let start = Triangle { size: self.scales.len() }.row_start(row);
        self.values.read(start, values);
        match &self.variances {
            Some(sent) => sent.read(start, variances),
            None => variances
                .iter_mut()
                .zip(&*values)
                .for_each(|(variance, value)| *variance = gaussian_variance(*value)),
        }
        let own = self.scales[row];
        for ((value, variance), other) in values.iter_mut().zip(variances).zip(&self.scales[row..])
        {
            *value *= own * other;
            *variance *= (own * other) * (own * other);
        }
    }
}

fn gaussian_variance(unitless: f64) -> f64 {
    1.0 + unitless * unitless
}

#[derive(Debug, Clone)]
pub(crate) struct Member {
    pub(crate) rows: usize,
    /// n_m / N.
    pub(crate) weight: f64,
    pub(crate) summary: std::sync::Arc<Summary>,
}

#[derive(Debug, Clone)]
pub(crate) struct Pool {
    pub(crate) triangle: Triangle,
    pub(crate) members: Vec<Member>,
    /// N.
    pub(crate) rows: f64,
}

/// One row of the triangle across sites. Each field has a number per entry, so that loops vectorise.
pub(crate) struct PooledRow {
    pub(crate) mean: Vec<f64>,
    pub(crate) mean_square: Vec<f64>,
    pub(crate) variances: VarianceNorms,
}

/// The norms across sites of each entry's variances.
pub(crate) struct VarianceNorms {
    pub(crate) weighted: Vec<f64>,
    pub(crate) sum: Vec<f64>,
    pub(crate) squares: Vec<f64>,
    pub(crate) largest: Vec<f64>,
}

impl Pool {
    pub(crate) fn new(triangle: Triangle, sites: Vec<(usize, std::sync::Arc<Summary>)>) -> Self {
        let total: f64 = sites.iter().map(|(rows, _)| *rows as f64).sum();
        let members = sites.into_iter().map(|(rows, summary)| Member {
            rows,
            weight: rows as f64 / total,
            summary,
        });
        Self { triangle, members: members.collect(), rows: total }
    }

    pub(crate) fn row(&self, row: usize) -> PooledRow {
        let length = self.triangle.size - row;
        let [
            mut values,
            mut variances,
            mut mean,
            mut mean_square,
            mut weighted,
            mut sum,
            mut squares,
            mut largest,
        ] = std::array::from_fn(|_| vec![0.0; length]);
        for &Member { weight, ref summary, .. } in &self.members {
            summary.read_row(row, &mut values, &mut variances);
            for ((mean, mean_square), value) in mean.iter_mut().zip(&mut mean_square).zip(&values) {
                *mean += weight * value;
                *mean_square += weight * value * value;
            }
            let norms = weighted.iter_mut().zip(&mut sum).zip(squares.iter_mut().zip(&mut largest));
            for (((weighted, sum), (squares, largest)), &variance) in norms.zip(&variances) {
                *weighted += weight * variance;
                *sum += variance;
                *squares += variance * variance;
                *largest = if variance > *largest { variance } else { *largest };
            }
        }
        PooledRow {
            mean,
            mean_square,
            variances: VarianceNorms { weighted, sum, squares, largest },
        }
    }

    /// The weighted mean of the sites' diagonals.
    pub(crate) fn mean_diagonal(&self) -> Vec<f64> {
        let mean = |index| {
            self.members
                .iter()
                .map(|member| {
                    member.weight * member.summary.scales[index] * member.summary.scales[index]
                })
                .sum()
        };
        (0..self.triangle.size).map(mean).collect()
    }
}
