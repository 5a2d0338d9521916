//! A real table with the columns that describe its rows, and random ways of cutting it into sites.

use std::collections::HashMap;
use std::path::Path;

use fedheat::SiteData;
use fedheat::ndarray::{Axis, concatenate};
use fedheat::runtime::BoxError;
use rand::RngExt;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::rates::Table;

/// A site gets at least this many rows, or this many clusters.
const FEWEST_ROWS: usize = 30;
const FEWEST_CLUSTERS: usize = 8;

/// The columns with these names are no variables.
const CLUSTER: &str = "cluster";
const WEIGHT: &str = "weight";

pub(crate) struct RealTable {
    pub(crate) name: String,
    /// An empty cell is NaN.
    pub(crate) values: Table,
    clusters: Option<Vec<usize>>,
    weights: Option<Vec<f64>>,
}

impl RealTable {
    /// Reads a CSV file of numbers under a line of names.
    pub(crate) fn read(path: &str) -> Result<Self, BoxError> {
        let mut reader = csv::Reader::from_path(path)?;
        let names = reader.headers()?.clone();
        let mut values = Vec::new();
        let mut cluster_numbers = HashMap::new();
        let mut clusters = Vec::new();
        let mut weights = Vec::new();
        let mut rows = 0;
        for record in reader.records() {
            for (name, cell) in names.iter().zip(&record?) {
                let next = cluster_numbers.len();
                match name {
                    CLUSTER => {
                        clusters.push(*cluster_numbers.entry(cell.to_owned()).or_insert(next))
                    }
                    WEIGHT => weights.push(cell.parse()?),
                    _ if cell.is_empty() => values.push(f64::NAN),
                    _ => values.push(
                        cell.parse()
                            .map_err(|_| format!("{path}: `{cell}` in `{name}` is no number"))?,
                    ),
                }
            }
            rows += 1;
        }
        Ok(Self {
            name: Path::new(path).file_stem().unwrap_or_default().to_string_lossy().into(),
            values: Table::from_shape_vec((rows, values.len() / rows.max(1)), values)?,
            clusters: (!clusters.is_empty()).then_some(clusters),
            weights: (!weights.is_empty()).then_some(weights),
        })
    }

    /// The correlations of the first variables. A table that is a correlation matrix stands for itself.
    pub(crate) fn correlations(&self, most_variables: usize) -> Table {
        if self.is_matrix() {
            return self.values.clone();
        }
        let count = self.values.ncols().min(most_variables).min(self.values.nrows() / 2);
        let values = self.values.select(Axis(1), &Vec::from_iter(0..count));
        let rows = values.nrows() as f64;
        let standard = (&values - values.sum_axis(Axis(0)) / rows) / values.std_axis(Axis(0), 0.0);
        standard.t().dot(&standard) / rows
    }

    pub(crate) fn is_matrix(&self) -> bool {
        self.values.is_square() && self.values.diag().iter().all(|value| (value - 1.0).abs() < 1e-6)
    }

    /// Sites of random sizes, which take clusters whole. It is `None` if the table is too small for so many.
    pub(crate) fn dealt(&self, count: usize, random: &mut ChaCha8Rng) -> Option<Vec<SiteData>> {
        let rows = self.values.nrows();
        let units = self.clusters.clone().unwrap_or_else(|| (0..rows).collect());
        let total = units.iter().max()? + 1;
        let fewest = if self.clusters.is_some() { FEWEST_CLUSTERS } else { FEWEST_ROWS };
        let spare = total.checked_sub(count * fewest)?;

        let mut cuts: Vec<usize> =
            (1..count).map(|_| random.random_range(0..=spare)).chain([0, spare]).collect();
        cuts.sort_unstable();
        let mut turns: Vec<usize> = (0..total).collect();
        turns.shuffle(random);

        let sites = (0..count).map(|site| {
            let own = cuts[site] + site * fewest..cuts[site + 1] + (site + 1) * fewest;
            let rows: Vec<usize> =
                (0..rows).filter(|row| own.contains(&turns[units[*row]])).collect();
            self.site(site, &rows)
        });
        Some(sites.collect())
    }

    fn site(&self, place: usize, rows: &[usize]) -> SiteData {
        let mut site = SiteData::new(format!("site{place}"), self.values.select(Axis(0), rows));
        if site.rows().iter().any(|value| value.is_nan()) {
            site = site.with_missing_values();
        }
        if let Some(clusters) = &self.clusters {
            site = site.with_clusters(rows.iter().map(|row| clusters[*row]));
        }
        if let Some(weights) = &self.weights {
            site = site.with_weights(rows.iter().map(|row| weights[*row]));
        }
        site
    }

    /// The first variables, in blocks of neighbours whose rows are shuffled apart.
    pub(crate) fn with_blocks_shuffled(
        &self,
        blocks: usize,
        width: usize,
        random: &mut ChaCha8Rng,
    ) -> Result<Self, BoxError> {
        let mut order: Vec<usize> = (0..self.values.nrows()).collect();
        let mut shuffled = Vec::new();
        for block in self.values.axis_chunks_iter(Axis(1), width).take(blocks) {
            order.shuffle(random);
            shuffled.push(block.select(Axis(0), &order));
        }
        let views: Vec<_> = shuffled.iter().map(|block| block.view()).collect();
        let values = concatenate(Axis(1), &views)?;
        Ok(Self { name: self.name.clone(), values, clusters: None, weights: None })
    }
}
