//! From a stream of rows to columns, keeping only what is wanted.

use std::path::Path;

use super::cell::{Cell, DecimalMark, Reading};
use super::column::{Column, Role};
use super::layout::{Layout, Row, filled_width, is_comment};
use super::limits::{LONGEST_NAME, Tally};
use super::options::NameSet;
use super::{Decimal, InputError, Reader, identifiers, source};
use crate::heat::limits::{MOST_VARIABLES, check_variables};

/// The layout is told from this many rows, or from fewer that hold this many cells.
const HEAD_ROWS: usize = 300;
const HEAD_CELLS: usize = 2_000_000;
const SUMMARY_LABELS: [&str; 9] =
    ["total", "totals", "grand total", "sum", "mean", "average", "median", "sd", "std"];

pub(super) struct Scanned {
    pub(super) columns: Vec<Column>,
    pub(super) decimal: Decimal,
    pub(super) has_names: bool,
    pub(super) notes: Vec<String>,
}

pub(super) fn scan(path: &Path, options: &Reader) -> Result<Scanned, InputError> {
    let mut head = Vec::new();
    let mut cells_held = 0;
    let mut scanner: Option<Scanner> = None;
    let form = source::for_each_row(path, options, &mut |line, cells| {
        if let Some(scanner) = &mut scanner {
            return scanner.take(line, cells);
        }
        head.push((line, cells.iter().map(Cell::to_owned).collect()));
        let weight =
            |cell: &Cell| if let Cell::Text(text) = cell { 1 + text.len() / 32 } else { 1 };
        cells_held += cells.iter().map(weight).sum::<usize>();
        if head.len() >= HEAD_ROWS || (cells_held >= HEAD_CELLS && head.len() > 2) {
            scanner = Some(Scanner::new(std::mem::take(&mut head), options)?);
        }
        Ok(())
    })?;
    let mut scanner = scanner.map_or_else(|| Scanner::new(head, options), Ok)?;
    scanner.notes.extend(form.notes);
    scanner.notes.extend(scanner.footer.map(|line| {
        format!("line {line} and any after it are notes or totals, and were left out")
    }));
    scanner.notes.extend((scanner.commented_rows > 0).then(|| {
        let rows = scanner.commented_rows;
        format!("left out {rows} rows that start like a comment; if they are data, such as a spreadsheet's #####, mend their first cell")
    }));
    let Scanner { columns, mark, has_names, notes, .. } = scanner;
    let decimal = mark.settle(form.delimiter, || columns.iter().any(Column::looks_grouped))?;
    Ok(Scanned { columns, decimal, has_names, notes })
}

struct Scanner<'a> {
    options: &'a Reader,
    chosen: NameSet,
    kept: NameSet,
    dropped: NameSet,
    group: NameSet,
    describing: NameSet,
    layout: Layout,
    /// How many cells a row must have.
    width: usize,
    columns: Vec<Column>,
    kept_columns: usize,
    has_names: bool,
    mark: DecimalMark,
    tally: Tally,
    /// The first line that was not a row of data; none may follow it.
    footer: Option<u64>,
    /// Comments that look like rows of data.
    commented_rows: usize,
    notes: Vec<String>,
}

impl<'a> Scanner<'a> {
    fn new(head: Vec<Row>, options: &'a Reader) -> Result<Self, InputError> {
        let layout = Layout::detect(&head, options.header_line)?;
        let last_numeric =
            layout.is_numeric.iter().rposition(|is_numeric| *is_numeric).map_or(0, |last| last + 1);
        let names = layout.names.clone();
        let mut scanner = Self {
            options,
            chosen: NameSet::new(&options.columns),
            kept: NameSet::new(&options.keep),
            dropped: NameSet::new(&options.drop),
            group: NameSet::new(&options.group_by),
            describing: NameSet::new(options.adjust.iter().chain(&options.cluster)),
            width: names.as_ref().map_or(last_numeric, |names| names.len().max(last_numeric)),
            has_names: match options.transpose {
                true => {
                    !layout.is_numeric[0]
                        || names.as_ref().is_some_and(|names| {
                            names.first().is_some_and(|name| identifiers::heads_labels(name))
                        })
                }
                false => names.is_some(),
            },
            layout,
            columns: Vec::new(),
            kept_columns: 0,
            mark: DecimalMark::new(options.decimal),
            tally: Tally::default(),
            footer: None,
            commented_rows: 0,
            notes: Vec::new(),
        };
        if !options.transpose {
            let rows =
                head[scanner.layout.data_start..].iter().filter(|(_, cells)| !is_comment(cells));
            let filled = rows
                .map(|(_, cells)| filled_width(cells))
                .max()
                .unwrap_or(0)
                .min(scanner.layout.is_numeric.len());
            for place in 0..filled.max(scanner.width) {
                let name = names.as_ref().map_or_else(
                    || format!("v{}", place + 1),
                    |names| names.get(place).cloned().unwrap_or_default(),
                );
                scanner.add_column(name)?;
            }
        }
        head[scanner.layout.data_start..]
            .iter()
            .try_for_each(|(line, cells)| scanner.take(*line, cells))?;
        Ok(scanner)
    }

    fn add_column(&mut self, name: String) -> Result<(), InputError> {
        let role = match &name {
            name if self.group.contains(name) => Role::Group,
            name if self.describing.contains(name) => Role::Describing,
            name if self.dropped.contains(name) => Role::Skipped,
            name if self.chosen.contains(name) || self.kept.contains(name) => Role::Chosen,
            _ if self.options.columns.is_empty() => Role::Candidate,
            _ => Role::Skipped,
        };
        if name.len() > LONGEST_NAME {
            return Err(InputError::new(format!(
                "a name is past the limit of {LONGEST_NAME} bytes; check the header and the --delimiter"
            )));
        }
        self.kept_columns += usize::from(role != Role::Skipped);
        // A few columns may yet turn out to be labels.
        if self.kept_columns > MOST_VARIABLES + 100 {
            let numeric = self.layout.is_numeric.iter().filter(|is_numeric| **is_numeric).count();
            let known = if self.options.transpose { 0 } else { numeric };
            check_variables(known.max(self.kept_columns)).map_err(InputError::new)?;
        }
        self.columns.push(Column::new(name, role));
        Ok(())
    }

    fn take(&mut self, line: u64, cells: &[Cell]) -> Result<(), InputError> {
        if self.repeats_header(cells) {
            return Ok(());
        } else if is_comment(cells) && (self.layout.is_numeric[0] || cells.len() < self.width) {
            let has_numbers = || cells.iter().any(|cell| cell.number().is_some());
            self.commented_rows += usize::from(cells.len() >= self.width && has_numbers());
            return Ok(());
        }
        let first = cells[0].label();
        let is_summary = !self.options.transpose
            && SUMMARY_LABELS
                .iter()
                .any(|label| label.eq_ignore_ascii_case(first.trim_end_matches(':')));
        let is_note = || {
            2 * filled_width(cells) <= self.width
                && cells[0].read() == Reading::Text
                && (self.layout.is_numeric[0] || cells.len() < self.width)
        };
        if (is_summary && self.columns[0].role != Role::Group) || is_note() {
            self.footer.get_or_insert(line);
            return Ok(());
        } else if let Some(footer) = self.footer {
            return Err(InputError::on_line(
                footer,
                "this line is a note or a total, but more rows follow it; delete it, or keep one table in a file",
            ));
        }
        let most =
            if self.options.transpose { self.layout.is_numeric.len() } else { self.columns.len() };
        if cells.len() < self.width || filled_width(cells) > most.max(self.width) {
            let found = if cells.len() < self.width { cells.len() } else { filled_width(cells) };
            let problem = format!(
                "this row has {found} cells, but the table has {} columns; mend it, and quote any cell that holds the delimiter",
                self.width
            );
            return Err(InputError::on_line(line, problem));
        }
        if self.options.transpose {
            self.take_variable(line, cells)
        } else {
            self.take_observation(line, cells)
        }
    }

    fn repeats_header(&self, cells: &[Cell]) -> bool {
        self.layout.names.as_ref().is_some_and(|names| {
            names.len() <= cells.len()
                && names
                    .iter()
                    .zip(cells)
                    .rev()
                    .all(|(name, cell)| *name == cell.label() && cell.number().is_none())
        })
    }

    fn take_observation(&mut self, line: u64, cells: &[Cell]) -> Result<(), InputError> {
        let empty = Cell::text("");
        for (column, cell) in
            self.columns.iter_mut().zip(cells.iter().chain(std::iter::repeat(&empty)))
        {
            column.push(line, cell, &self.options.missing, &mut self.mark)?;
        }
        self.tally.add(self.kept_columns)
    }

    fn take_variable(&mut self, line: u64, cells: &[Cell]) -> Result<(), InputError> {
        let place = self.columns.len();
        self.add_column(if self.has_names {
            cells[0].label().into_owned()
        } else {
            format!("v{}", place + 1)
        })?;
        let observations = cells
            .iter()
            .zip(&self.layout.is_numeric)
            .skip(self.has_names.into())
            .filter(|(_, is_numeric)| **is_numeric);
        for (cell, _) in observations {
            self.columns[place].push(line, cell, &self.options.missing, &mut self.mark)?;
        }
        self.tally.add(self.columns[place].values.len())
    }
}
