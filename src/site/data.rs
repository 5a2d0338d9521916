//! One site's table, as its owner hands it over.

use ndarray::{Array2, ArrayView2, Axis, Zip};
use rayon::prelude::*;

use super::policy::{Policy, Share};
use super::structure::Structure;
use crate::Privacy;

/// Enough rows to be worth a job on the thread pool.
const ROWS_PER_BLOCK: usize = 1024;

/// A site's name and table: a row per observation and a column per variable.
///
/// ```
/// use fedheat::{SiteData, ndarray::Array2};
///
/// # let rows = Array2::zeros((120, 3));
/// let leeds = SiteData::new("leeds", rows)
///     .with_variables(["weight", "glucose", "pressure"])
///     .with_min_rows(50);
/// assert_eq!(leeds.variables()[1], "glucose");
/// ```
#[derive(Clone)]
pub struct SiteData {
    pub(crate) name: String,
    pub(crate) rows: Array2<f64>,
    pub(crate) variables: Vec<String>,
    pub(crate) policy: Policy,
    pub(crate) structure: Structure,
    pub(crate) privacy: Option<Privacy>,
    /// Variables with the scale or pathway that they belong to, for figures.
    pub(crate) variable_groups: Vec<(String, String)>,
}

impl SiteData {
    /// The fewest rows that a site summarises unless its owner says otherwise.
    pub const DEFAULT_MIN_ROWS: usize = 5;

    /// A site whose variables are called `v1`, `v2` and so on.
    pub fn new(name: impl Into<String>, rows: Array2<f64>) -> Self {
        let variables = (1..=rows.ncols()).map(|number| format!("v{number}")).collect();
        Self {
            name: name.into(),
            rows,
            variables,
            structure: Structure::default(),
            privacy: None,
            variable_groups: Vec::new(),
            policy: Policy { min_rows: Self::DEFAULT_MIN_ROWS, share: None },
        }
    }

    /// Names the columns. Sites are aligned by these names, whatever their order, case or padding.
    #[must_use]
    pub fn with_variables(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { variables: names.into_iter().map(Into::into).collect(), ..self }
    }

    /// Gives variables the scale or pathway that they belong to, by which figures mark them. The first
    /// site's groups count, and they are never sent.
    #[must_use]
    pub fn with_variable_groups(
        self,
        groups: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Self {
        let groups = groups.into_iter().map(|(variable, group)| (variable.into(), group.into()));
        Self { variable_groups: groups.collect(), ..self }
    }

    /// Makes the site refuse to send summaries of fewer rows, whatever the aggregator asks. The
    /// method itself needs 4.
    #[must_use]
    pub fn with_min_rows(self, min_rows: usize) -> Self {
        Self { policy: Policy { min_rows, ..self.policy }, ..self }
    }

    /// Sets the most that may leave the site. Without it, a site shares its covariance in a `fit`,
    /// where one process holds all rows anyway, and only summaries when it `join`s from its own host.
    #[must_use]
    pub fn with_share(self, share: Share) -> Self {
        Self { policy: Policy { share: Some(share), ..self.policy }, ..self }
    }

    pub(crate) fn sharing_by_default(self, share: Share) -> Self {
        let share = self.policy.share.unwrap_or(share);
        self.with_share(share)
    }

    /// The same site under another name.
    #[must_use]
    pub fn with_name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// The site's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The table.
    pub fn rows(&self) -> &Array2<f64> {
        &self.rows
    }

    /// The columns' names.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    pub(super) fn blocks(&self) -> Vec<ArrayView2<'_, f64>> {
        self.rows.axis_chunks_iter(Axis(0), ROWS_PER_BLOCK).collect()
    }

    /// Tells this table from one with other values, whatever its layout in memory.
    pub(crate) fn checksum(&self) -> [u8; 4] {
        const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
        let mix = |bits: u64| (bits ^ bits >> 32).wrapping_mul(GOLDEN).rotate_left(29) ^ bits;

        // Places count too: tables of ranks hold the same values, and the rows' order decides the folds.
        let sum_of = |(number, block): (usize, ArrayView2<f64>)| {
            Zip::indexed(block).fold(0_u64, |sum, (row, column), value| {
                let place = (number * ROWS_PER_BLOCK + row) * block.ncols() + column;
                sum.wrapping_add(mix(value.to_bits() ^ (place as u64).wrapping_mul(GOLDEN)))
            })
        };
        let sums = self.blocks().into_par_iter().enumerate().map(sum_of);

        let mut checksum = crc32fast::Hasher::new();
        checksum.update(&sums.reduce(|| 0, u64::wrapping_add).to_le_bytes());
        self.structure.add_to(&mut checksum);
        checksum.finalize().to_le_bytes()
    }
}

/// Leaves the values out, so that a log never holds rows.
impl std::fmt::Debug for SiteData {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SiteData")
            .field("name", &self.name)
            .field("shape", &self.rows.dim())
            .finish_non_exhaustive()
    }
}
