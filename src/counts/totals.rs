//! A first pass over a count matrix: each sample's reads, and the rows that are no genes.

use super::genes::Gene;
use super::matrix::{Matrix, Scanned};
use crate::input::{Decimal, InputError};
use crate::wording::list;

/// Fewer rows could add up to another by chance.
const FEWEST_GENES_SUMMED: usize = 3;
/// As a share of the reads, for estimated counts that were rounded.
const ROUNDING: f64 = 1e-4;

#[derive(Default)]
pub(super) struct Totals {
    /// For each selected sample, those of all genes.
    pub(super) reads: Vec<f64>,
    tallied_reads: Vec<f64>,
    genes: usize,
    /// The row with the most reads, which is the only one that can be a total.
    largest: Option<(Gene, Vec<f64>)>,
    tallies: Vec<String>,
    total: Option<Gene>,
    has_fractions: bool,
}

impl Totals {
    /// Also settles the matrix's decimal mark.
    pub(super) fn of(matrix: &mut Matrix) -> Result<(Self, Scanned), InputError> {
        let mut totals = Self::default();
        let scanned = matrix.for_each_row(|gene, counts| {
            totals.add(gene, counts);
            Ok(())
        })?;

        // Numbers were read with a point until the file showed its mark.
        let was_open = matrix.options.decimal.replace(scanned.decimal).is_none();
        if was_open && scanned.decimal == Decimal::Comma {
            return Self::of(matrix);
        }

        totals.reads.resize(scanned.selection.samples.len(), 0.0);
        totals.take_out_total();
        Ok((totals, scanned))
    }

    fn add(&mut self, gene: Gene, counts: &[f64]) {
        self.reads.resize(counts.len(), 0.0);
        self.tallied_reads.resize(counts.len(), 0.0);
        let add_to =
            |sums: &mut [f64]| sums.iter_mut().zip(counts).for_each(|(sum, it)| *sum += it);

        if gene.is_tally() {
            add_to(&mut self.tallied_reads);
            self.tallies.push(gene.id);
            return;
        }
        add_to(&mut self.reads);
        self.genes += 1;
        self.has_fractions |= counts.iter().any(|count| *count != *count as u64 as f64);

        let sum = |counts: &[f64]| counts.iter().sum::<f64>();
        if self.largest.as_ref().is_none_or(|(_, largest)| sum(counts) > sum(largest)) {
            self.largest = Some((gene, counts.to_vec()));
        }
    }

    /// A total equals the other rows' sum, with or without the tallies.
    fn take_out_total(&mut self) {
        let Some((gene, counts)) = self.largest.take() else { return };
        let rest: Vec<f64> = self.reads.iter().zip(&counts).map(|(all, own)| all - own).collect();

        let holds = |test: &dyn Fn(f64, f64, f64) -> bool| {
            (0..counts.len()).all(|it| test(counts[it], rest[it], self.tallied_reads[it]))
        };
        let is_near = |count: f64, sum: f64| (count - sum).abs() <= ROUNDING * sum;
        let is_total = holds(&|count, rest, _| is_near(count, rest))
            || holds(&|count, rest, tallied| is_near(count, rest + tallied));

        if is_total && self.genes > FEWEST_GENES_SUMMED {
            self.reads = rest;
            self.total = Some(gene);
        }
    }

    pub(super) fn is_a_gene(&self, row: &Gene) -> bool {
        !row.is_tally() && self.total.as_ref().is_none_or(|total| total.line != row.line)
    }

    pub(super) fn notes(&self) -> Vec<String> {
        let total = self.total.as_ref().map(|total| {
            format!("left out `{}` on line {}: a total of the other rows", total.id, total.line)
        });
        let tallies = (!self.tallies.is_empty()).then(|| {
            format!("left out {}: a counter's tallies or summaries, not genes", list(&self.tallies))
        });
        let fractions = self.has_fractions.then(|| {
            "some counts are not whole numbers; estimated counts are fine, but TPM, FPKM or logs are not".into()
        });
        [total, tallies, fractions].into_iter().flatten().collect()
    }
}
