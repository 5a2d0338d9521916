//! Where each observation stood in its file, and what is said about single rows.

use std::collections::HashSet;

use super::column::Column;
use super::layout::names_or_data;
use super::summaries::{self, Marked, Wording};
use super::{InputError, Note, NoteKind, Reader, far};
use crate::wording::{join, list};

/// A summary's label stands in one of the first columns.
const LABEL_COLUMNS: usize = 3;

/// The observations of one file.
pub(super) struct Rows {
    places: RowPlaces,
    /// Those that a warning has named already.
    doubted: Vec<usize>,
}

pub(super) enum RowPlaces {
    Lines(Vec<u64>),
    /// Under `--transpose`, what the header calls each observation.
    Columns(Vec<String>),
}

impl Rows {
    pub(super) fn new(places: RowPlaces) -> Self {
        Self { places, doubted: Vec::new() }
    }

    /// Takes the summaries out. A first row that `may_be_header` must be like the others.
    pub(super) fn check(
        &mut self,
        columns: &mut [Column],
        may_be_header: bool,
        options: &Reader,
    ) -> Result<Vec<Note>, InputError> {
        let measured: Vec<&[f64]> = columns.iter().filter_map(Column::measurements).collect();
        let found = match options.table.all_rows || options.is_private() {
            true => summaries::Found::default(),
            false => summaries::find(&measured, &self.marked(columns)),
        };
        if let (true, RowPlaces::Lines(lines)) = (may_be_header, &self.places)
            && !found.summaries.contains(&0)
            && (found.doubtful.contains(&0) || far::rows_in(&measured).contains(&0))
        {
            return Err(names_or_data(lines[0]));
        }

        let mut notes = Vec::new();
        let summaries = Vec::from_iter(found.summaries);
        if !summaries.is_empty() {
            let rows = self.name(&summaries);
            let text = format!(
                "left out {rows}: totals or other summaries of the rest (--all-rows keeps them)"
            );
            notes.push(Note::routine(NoteKind::Rows, text));
        }
        let doubted = Vec::from_iter(found.doubtful);
        notes.extend(self.doubt(
            &doubted,
            "is labelled like a summary or a note, or equals a statistic of the other rows",
        ));
        self.doubted =
            doubted.iter().map(|row| row - summaries.partition_point(|it| it < row)).collect();

        columns.iter_mut().for_each(|column| column.remove_rows(&summaries));
        for row in summaries.into_iter().rev() {
            match &mut self.places {
                RowPlaces::Lines(lines) => _ = lines.remove(row),
                RowPlaces::Columns(labels) => _ = labels.remove(row),
            }
        }
        Ok(notes)
    }

    fn marked(&self, columns: &[Column]) -> Marked {
        let mut marked = Marked::default();
        if let RowPlaces::Columns(labels) = &self.places {
            marked.add(labels.iter().map(|label| Wording::of(label)).enumerate(), labels.len());
            return marked;
        }

        for column in columns.iter().take(LABEL_COLUMNS) {
            let mut seen = HashSet::new();
            let has_words = column
                .labels
                .iter()
                .any(|label| label.wording.is_summary || !label.wording.is_numbered);
            // Among answers or diagnoses, "average" and "SD" say nothing. Only names of rows count.
            if has_words && column.labels.iter().all(|label| seen.insert(label.key)) {
                let filled = column.numbers().count() + column.texts().count();
                marked.add(column.labels.iter().map(|label| (label.row, label.wording)), filled);
            }
        }
        marked
    }

    /// Warns of the values and the rows that a wide gap parts from all others.
    pub(super) fn far_from_the_rest(
        &self,
        variables: &[String],
        all_columns: &[Vec<f64>],
    ) -> Vec<Note> {
        let mut notes = Vec::new();
        let mut columns: Vec<&[f64]> = Vec::new();
        let (mut names, mut codes, mut first_row) = (Vec::new(), Vec::new(), usize::MAX);
        for (name, values) in variables.iter().zip(all_columns) {
            let found = far::codes_in(values, all_columns.len());
            if found.is_empty() {
                columns.push(values);
                continue;
            }
            first_row = values.iter().position(|it| found.contains(it)).unwrap_or(0).min(first_row);
            names.push(name);
            codes.extend(found);
        }

        if !codes.is_empty() {
            codes.sort_by(f64::total_cmp);
            codes.dedup();
            let codes: Vec<String> =
                codes.iter().take(2 * far::MOST_CODES).map(f64::to_string).collect();
            let text = format!(
                "{} in {} lies far from the other values, first in {}, and was read as a measurement; if it marks missing values, use --missing={}, or a --dictionary for each column's own codes",
                codes.join(" or "),
                list(names),
                self.name(&[first_row]),
                codes.join(",")
            );
            notes.push(Note::warning(NoteKind::Values, text));
        }
        let mut rows = far::rows_in(&columns);
        rows.retain(|row| !self.doubted.contains(row));
        notes.extend(self.doubt(&rows, "lies far from all other rows"));
        notes
    }

    fn doubt(&self, rows: &[usize], what: &str) -> Option<Note> {
        let remedy = if matches!(self.places, RowPlaces::Lines(_)) { "delete" } else { "--drop" };
        let text = format!(
            "{} {what}, and was read as data; if it is a total, a limit or the like, {remedy} it",
            self.name(rows)
        );
        (!rows.is_empty()).then(|| Note::warning(NoteKind::Rows, text))
    }

    fn name(&self, rows: &[usize]) -> String {
        match &self.places {
            RowPlaces::Lines(lines) => {
                format!("line {}", join(rows.iter().map(|row| lines[*row].to_string())))
            }
            RowPlaces::Columns(labels) => list(rows.iter().map(|row| &labels[*row])),
        }
    }
}
