//! A first pass over a count matrix: each sample's reads, and the rows that are no genes.

use std::collections::BTreeMap;

use super::genes::Gene;
use super::matrix::{Matrix, Scanned};
use crate::input::summaries::{self, COLUMNS_TRIED, Marked, Wording};
use crate::input::{Decimal, InputError, far};
use crate::wording::{join, list};

#[derive(Default)]
pub(super) struct Totals {
    /// For each selected sample, those of all genes.
    pub(super) reads: Vec<f64>,
    tallies: Vec<String>,
    /// The ids of the rows that summarise the others, by their lines.
    summaries: BTreeMap<u64, String>,
    /// A row that was kept, though it may be a total.
    doubtful: Option<Gene>,
    has_fractions: bool,
}

/// Every row's counts in a few samples, which is all that the checks on rows need.
#[derive(Default)]
struct Excerpt {
    rows: Vec<Gene>,
    samples: Vec<Vec<f64>>,
}

impl Totals {
    /// Also settles the matrix's decimal mark.
    pub(super) fn of(matrix: &mut Matrix) -> Result<(Self, Scanned), InputError> {
        let mut totals = Self::default();
        let (mut all, mut genes) = (Excerpt::default(), Excerpt::default());
        let scanned = matrix.for_each_row(|gene, counts| {
            totals.add(&gene, counts);
            if !gene.is_tally() {
                genes.add(gene.clone(), counts);
            }
            all.add(gene, counts);
            Ok(())
        })?;

        // Numbers were read with a point until the file showed its mark.
        let was_open = matrix.options.form.decimal.replace(scanned.decimal).is_none();
        if was_open && scanned.decimal == Decimal::Comma {
            return Self::of(matrix);
        }

        // A total may count the tallies or not.
        let mut summaries = genes.summaries();
        summaries.extend(all.summaries());
        let largest = genes.row_above_all_others().filter(|row| !summaries.contains_key(&row.line));
        let (named, doubtful) = match largest {
            Some(row) if Wording::of(&row.id).is_summary => (Some(row), None),
            row => (None, row.cloned()),
        };
        summaries.extend(named.map(|row| (row.line, row.id.clone())));

        if !summaries.is_empty() {
            totals = Self { summaries, ..Self::default() };
            matrix.for_each_row(|gene, counts| {
                totals.add(&gene, counts);
                Ok(())
            })?;
        }
        totals.doubtful = doubtful;
        totals.reads.resize(scanned.selection.samples.len(), 0.0);
        Ok((totals, scanned))
    }

    fn add(&mut self, row: &Gene, counts: &[f64]) {
        if row.is_tally() {
            self.tallies.push(row.id.clone());
        } else if self.is_a_gene(row) {
            self.reads.resize(counts.len(), 0.0);
            self.reads.iter_mut().zip(counts).for_each(|(sum, count)| *sum += count);
            self.has_fractions |= counts.iter().any(|count| *count != *count as u64 as f64);
        }
    }

    pub(super) fn is_a_gene(&self, row: &Gene) -> bool {
        !row.is_tally() && !self.summaries.contains_key(&row.line)
    }

    pub(super) fn notes(&self) -> Vec<String> {
        let summaries = self.summaries.iter().map(|(line, id)| format!("`{id}` on line {line}"));
        let summaries = (!self.summaries.is_empty()).then(|| {
            format!("left out {}: totals or other summaries of the rest", join(summaries))
        });
        let doubtful = self.doubtful.as_ref().map(|Gene { id, line, .. }| {
            format!("`{id}` on line {line} has more reads than all other rows together, and was read as a gene; if it is a total, delete it")
        });
        let tallies = (!self.tallies.is_empty())
            .then(|| format!("left out {}: a counter's tallies, not genes", list(&self.tallies)));
        let fractions = self.has_fractions.then(|| {
            "some counts are not whole numbers; estimated counts are fine, but TPM, FPKM or logs are not".into()
        });
        [summaries, doubtful, tallies, fractions].into_iter().flatten().collect()
    }
}

impl Excerpt {
    fn add(&mut self, row: Gene, counts: &[f64]) {
        self.samples.resize_with(counts.len().min(COLUMNS_TRIED), Vec::new);
        self.samples.iter_mut().zip(counts).for_each(|(sample, count)| sample.push(*count));
        self.rows.push(row);
    }

    fn columns(&self) -> Vec<&[f64]> {
        self.samples.iter().map(Vec::as_slice).collect()
    }

    fn summaries(&self) -> BTreeMap<u64, String> {
        let mut marked = Marked::default();
        marked.add(self.rows.iter().map(|row| Wording::of(&row.id)).enumerate(), self.rows.len());
        let found = summaries::find(&self.columns(), &marked).summaries;
        found.into_iter().map(|row| (self.rows[row].line, self.rows[row].id.clone())).collect()
    }

    /// A few genes lie far above the rest in any tissue, so a total must also outweigh them all.
    fn row_above_all_others(&self) -> Option<&Gene> {
        let reads: f64 = self.samples.iter().flatten().sum();
        let holds_half = |row: &usize| {
            2.0 * self.samples.iter().map(|sample| sample[*row]).sum::<f64>() >= reads
        };
        far::rows_in(&self.columns()).into_iter().find(holds_half).map(|row| &self.rows[row])
    }
}
