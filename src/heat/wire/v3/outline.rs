//! Round 1's reply without its triangles.

use serde::{Deserialize, Serialize};

use crate::SparseSymmetric;
use crate::heat::messages;
use crate::heat::wire::{Malformed, v2};
use crate::numeric::marginals::Marginals;
use crate::numeric::packed::{narrowed, widened};
use crate::numeric::triangle::{Entry, Triangle};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Outline {
    scales: Vec<f32>,
    spreads: Vec<f32>,
    kurtoses: Vec<f32>,
    /// Two variables and their value.
    strong_pairs: Vec<(usize, usize, f32)>,
    warnings: Vec<v2::Warning>,
}

impl From<messages::Outline> for Outline {
    fn from(today: messages::Outline) -> Self {
        let pairs = today.strong_pairs.upper_entries();
        Self {
            scales: narrowed(&today.scales),
            spreads: narrowed(&today.marginals.spreads),
            kurtoses: narrowed(&today.marginals.kurtoses),
            strong_pairs: pairs.map(|(row, column, value)| (row, column, value as f32)).collect(),
            warnings: today.warnings.into_iter().map(Into::into).collect(),
        }
    }
}

impl Outline {
    pub(crate) fn read(self, Triangle { size }: Triangle) -> Result<messages::Outline, Malformed> {
        let pairs = self.strong_pairs.into_iter().map(|(row, column, value)| {
            let is_possible = row < column && column < size && value.abs() <= 1.0;
            is_possible.then(|| (Entry::new(row, column), f64::from(value)))
        });
        let pairs: Vec<_> = pairs.collect::<Option<_>>().ok_or("its pairs are out of range")?;
        if self.scales.len() != size {
            return Err("its scales are of the wrong length");
        }

        Ok(messages::Outline {
            scales: widened(self.scales),
            strong_pairs: SparseSymmetric::sum(size, pairs),
            marginals: Marginals {
                spreads: widened(self.spreads),
                kurtoses: widened(self.kurtoses),
            },
            warnings: self.warnings.into_iter().map(Into::into).collect(),
        })
    }
}
