//! Tests on the debiased estimates: is an edge present at some site, and does it differ between sites?

use rayon::prelude::*;

use super::pooling::{Member, Pool};
use super::tails::{benjamini_hochberg, chi_square_tail};
use super::triangle::Entry;

/// With fewer rows, neither the variance estimate nor the normal approximation is any use.
pub(crate) const FEWEST_ROWS_TESTED: usize = 20;

/// The statistics that tests and intervals rest on.
#[derive(Clone)]
pub(crate) struct Evidence {
    pub(crate) pool: Pool,
    /// The candidates, and each site's debiased values at them in the last good round, if that is
    /// not the first. They have less bias than round 1's.
    pub(crate) refined: Option<(Vec<Entry>, Vec<Vec<f64>>)>,
}

/// The p-values or q-values of presence and of heterogeneity.
type Pair<T> = (T, T);

/// One entry's sums over sites, with inverse variances as weights.
#[derive(Clone, Copy, Default)]
struct Sums {
    weights: f64,
    values: f64,
    squares: f64,
}

impl Sums {
    fn add(&mut self, weight: f64, value: f64) {
        *self = Self {
            weights: self.weights + weight,
            values: self.values + weight * value,
            squares: self.squares + weight * value * value,
        };
    }

    fn p_values(self, sites: usize) -> Pair<f64> {
        let of_mean = self.values * self.values / self.weights;
        match sites {
            0 => (1.0, 1.0),
            1 => (chi_square_tail(of_mean, 1), 1.0),
            _ => {
                // An edge whose sign varies has a mean near zero, so either test may show that it is there.
                let cochran = chi_square_tail(self.squares - of_mean, sites - 1);
                let least = chi_square_tail(of_mean, 1).min(cochran);
                (least * (2.0 - least), cochran)
            }
        }
    }
}

impl Evidence {
    /// The sites that the tests use, with their places in the pool.
    pub(crate) fn tested(&self) -> impl Iterator<Item = (usize, &Member)> {
        self.pool.members.iter().enumerate().filter(|(_, member)| member.rows >= FEWEST_ROWS_TESTED)
    }

    /// The rows of the smallest site that the tests use.
    pub(crate) fn fewest_rows(&self) -> Option<usize> {
        self.tested().map(|(_, member)| member.rows).min()
    }

    /// For each entry of the triangle; those of the diagonal mean nothing.
    pub(crate) fn q_values(&self) -> Pair<Vec<f64>> {
        let triangle = self.pool.triangle;
        let (edge, heterogeneity) = triangle
            .bands()
            .into_par_iter()
            .flat_map_iter(|rows| rows.flat_map(|row| self.p_values(row)))
            .unzip();
        let pairs = triangle.len() - triangle.size;
        rayon::join(|| benjamini_hochberg(edge, pairs), || benjamini_hochberg(heterogeneity, pairs))
    }

    fn p_values(&self, row: usize) -> Vec<Pair<f64>> {
        let length = self.pool.triangle.size - row;
        let (entries, refined) =
            self.refined.as_ref().map_or((&[][..], &[][..]), |(entries, values)| (entries, values));
        let candidates = entries.partition_point(|entry| entry.row() < row)
            ..entries.partition_point(|entry| entry.row() <= row);
        let places: Vec<usize> =
            entries[candidates.clone()].iter().map(|entry| entry.column() - row).collect();
        let (mut values, mut variances) = (vec![0.0; length], vec![0.0; length]);
        let (mut first, mut later) =
            (vec![Sums::default(); length], vec![Sums::default(); places.len()]);
        for (site, member) in self.tested() {
            member.summary.read_row(row, &mut values, &mut variances);
            let weight = |place: usize| member.rows as f64 / variances[place];
            first
                .iter_mut()
                .zip(&values)
                .enumerate()
                .for_each(|(place, (sums, value))| sums.add(weight(place), *value));
            for ((sums, place), candidate) in later.iter_mut().zip(&places).zip(candidates.clone())
            {
                sums.add(weight(*place), refined[site][candidate]);
            }
        }
        let sites = self.tested().count();
        let mut p_values: Vec<_> = first.into_iter().map(|sums| sums.p_values(sites)).collect();
        // The larger of two p-values is valid if either is.
        for (place, (edge, heterogeneity)) in
            places.into_iter().zip(later.into_iter().map(|sums| sums.p_values(sites)))
        {
            p_values[place] = (p_values[place].0.max(edge), p_values[place].1.max(heterogeneity));
        }
        p_values[0] = (1.0, 1.0);
        p_values
    }

    /// A tested site's debiased value and its standard error.
    pub(crate) fn estimate(&self, site: usize, entry: Entry) -> Option<(f64, f64)> {
        let member =
            self.pool.members.get(site).filter(|member| member.rows >= FEWEST_ROWS_TESTED)?;
        let refined = self
            .refined
            .as_ref()
            .and_then(|(entries, values)| Some(values[site][entries.binary_search(&entry).ok()?]));
        Some((
            refined.unwrap_or_else(|| member.summary.value(entry)),
            (member.summary.variance(entry) / member.rows as f64).sqrt(),
        ))
    }
}
