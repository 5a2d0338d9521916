//! From a stream of rows to columns, keeping only what is wanted.

use super::cell::{Cell, DecimalMark, Reading};
use super::column::{Column, Role};
use super::layout::{Layout, Row, filled_width, is_comment};
use super::limits::{LONGEST_NAME, MOST_COLUMNS, Tally};
use super::memory::Input;
use super::options::NameSet;
use super::summaries::{self, Label};
use super::turned::Observations;
use super::{InputError, Reader, exports, identifiers, source};
use crate::heat::limits::{MOST_VARIABLES, check_variables};
use crate::wording::{join, list};

/// The layout is told from the first rows, as soon as they number one of these and hold so many cells.
const ENOUGH_ROWS_AND_CELLS: [(usize, usize); 3] = [(300, 0), (30, 30_000), (3, 2_000_000)];

/// A summary's label stands in one of the first columns.
const LABEL_COLUMNS: usize = 3;
/// Three rows of the greatest width.
const MOST_HEAD_CELLS: usize = 3 * MOST_COLUMNS;

pub(super) struct Scanned {
    pub(super) columns: Vec<Column>,
    pub(super) has_names: bool,
    /// Every name that an option may give.
    pub(super) all_names: Vec<String>,
    pub(super) notes: Vec<String>,
}

pub(super) fn scan(input: Input, options: &Reader) -> Result<Scanned, InputError> {
    let mut head = Vec::new();
    let mut cells_held = 0;
    let mut scanner: Option<Scanner> = None;
    let form = input.for_each_row(options, &mut |line, cells| {
        if let Some(scanner) = &mut scanner {
            return scanner.take(line, cells);
        }

        head.push((line, cells.iter().map(Cell::to_owned).collect()));
        let weight =
            |cell: &Cell| if let Cell::Text(text) = cell { 1 + text.len() / 32 } else { 1 };
        cells_held += cells.iter().map(weight).sum::<usize>();

        let is_enough =
            |(rows, cells): &(usize, usize)| head.len() >= *rows && cells_held >= *cells;
        if line > options.header_line.unwrap_or(0) && ENOUGH_ROWS_AND_CELLS.iter().any(is_enough) {
            scanner = Some(Scanner::new(std::mem::take(&mut head), options)?);
        } else if cells_held > MOST_HEAD_CELLS {
            return Err(InputError::new("the --header-line is too far down"));
        }
        Ok(())
    })?;
    scanner.map_or_else(|| Scanner::new(head, options), Ok)?.finish(form)
}

/// The names that the options give.
struct Named {
    chosen: NameSet,
    dropped: NameSet,
    group: NameSet,
    describing: NameSet,
}

/// The lines that were not plain rows.
#[derive(Default)]
struct Oddities {
    /// The first line that was a note; no row of data may follow it.
    footer: Option<u64>,
    repeated_headers: usize,
    /// Rows that start like a comment. They are left out, unless the first column holds labels.
    commented_out: usize,
    marked_labels: usize,
}

struct Scanner<'a> {
    options: &'a Reader,
    named: Named,
    layout: Layout,
    /// How many cells a row must have.
    width: usize,
    columns: Vec<Column>,
    kept_columns: usize,
    has_names: bool,
    /// If the rows are the variables.
    turned: Option<Observations>,
    /// Each observation's line, and the observations whose labels suggest a summary.
    lines: Vec<u64>,
    labelled: Vec<Label>,
    mark: DecimalMark,
    tally: Tally,
    oddities: Oddities,
}

impl<'a> Scanner<'a> {
    fn new(head: Vec<Row>, options: &'a Reader) -> Result<Self, InputError> {
        let layout = Layout::detect(&head, options.header_line)?;
        let rows = &head[layout.data_start..];
        let last_numeric = layout.is_numeric.iter().rposition(|it| *it).map_or(0, |last| last + 1);
        let names = layout.names.as_deref();

        let corner_heads_labels =
            names.and_then(<[_]>::first).is_some_and(|name| identifiers::heads_labels(name));
        let has_names = match options.transpose {
            true => !layout.is_numeric[0] || corner_heads_labels,
            false => names.is_some(),
        };
        let named = Named {
            chosen: options.chosen(),
            dropped: NameSet::new(&options.drop),
            group: NameSet::new(&options.group_by),
            describing: NameSet::new(options.adjust.iter().chain(&options.cluster)),
        };

        let mut scanner = Self {
            options,
            width: names.map_or(0, <[_]>::len).max(last_numeric),
            turned: options
                .transpose
                .then(|| Observations::new(&layout, has_names, &named.dropped)),
            has_names,
            named,
            layout,
            columns: Vec::new(),
            kept_columns: 0,
            lines: Vec::new(),
            labelled: Vec::new(),
            mark: DecimalMark::new(options.decimal),
            tally: Tally::default(),
            oddities: Oddities::default(),
        };
        if !options.transpose {
            scanner.add_all_columns(rows)?;
        }
        rows.iter().try_for_each(|(line, cells)| scanner.take(*line, cells))?;
        Ok(scanner)
    }

    fn add_all_columns(&mut self, first_rows: &[Row]) -> Result<(), InputError> {
        let rows = first_rows.iter().filter(|(_, cells)| !is_comment(cells));
        let filled = rows.map(|(_, cells)| filled_width(cells)).max().unwrap_or(0);

        for place in 0..filled.min(self.layout.is_numeric.len()).max(self.width) {
            let name = match &self.layout.names {
                Some(names) => names.get(place).cloned().unwrap_or_default(),
                None => format!("v{}", place + 1),
            };
            self.add_column(name)?;
        }
        Ok(())
    }

    fn role_of(&self, name: &str) -> Role {
        let Named { chosen, dropped, group, describing } = &self.named;
        match name {
            _ if group.contains(name) => Role::Group,
            _ if describing.contains(name) => Role::Describing,
            _ if dropped.contains(name) => Role::Skipped,
            _ if chosen.contains(name) => Role::Chosen,
            _ if !self.options.columns.is_empty() => Role::Skipped,
            _ if self.layout.is_qualtrics && exports::is_qualtrics_record(name) => Role::Record,
            _ => Role::Candidate,
        }
    }

    fn add_column(&mut self, name: String) -> Result<(), InputError> {
        if name.len() > LONGEST_NAME {
            return Err(InputError::new(format!(
                "a name is past the limit of {LONGEST_NAME} bytes; check the header and the --delimiter"
            )));
        }

        let role = self.role_of(&name);
        self.kept_columns += usize::from(role.is_read());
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
        if self.passes_over(line, cells) {
            return Ok(());
        } else if let Some(footer) = self.oddities.footer {
            return Err(InputError::on_line(
                footer,
                "this line is a note or a total, but more rows follow it; delete it, or keep one table in a file",
            ));
        }

        self.check_width(line, cells)?;
        match self.turned {
            Some(_) => self.take_variable(line, cells),
            None => self.take_observation(line, cells),
        }
    }

    /// Whether the line is a repeated header, a comment or a note.
    fn passes_over(&mut self, line: u64, cells: &[Cell]) -> bool {
        let has_numbers = || cells.iter().any(|cell| cell.number().is_some());
        let is_short = cells.len() < self.width;
        let has_no_label = self.layout.is_numeric[0] || is_short;

        let is_note = || {
            has_no_label
                && 2 * filled_width(cells) <= self.width
                && cells[0].read() == Reading::Text
        };
        let is_bare_summary = || {
            self.turned.is_none()
                && Label::of(0, &cells[0].label()).is_some()
                && (is_short || self.oddities.footer.is_some() || !has_numbers())
        };

        if self.repeats_header(cells) {
            self.oddities.repeated_headers += 1;
        } else if is_comment(cells) && has_no_label {
            self.oddities.commented_out += usize::from(!is_short && has_numbers());
        } else if is_note() || is_bare_summary() {
            self.oddities.footer.get_or_insert(line);
        } else {
            self.oddities.marked_labels += usize::from(is_comment(cells));
            return false;
        }
        true
    }

    fn repeats_header(&self, cells: &[Cell]) -> bool {
        self.layout.names.as_ref().is_some_and(|names| {
            let repeats =
                |(name, cell): (&String, &Cell)| *name == cell.label() && cell.number().is_none();
            names.len() <= cells.len() && names.iter().zip(cells).rev().all(repeats)
        })
    }

    fn check_width(&self, line: u64, cells: &[Cell]) -> Result<(), InputError> {
        let most =
            if self.turned.is_some() { self.layout.is_numeric.len() } else { self.columns.len() };
        let found = match cells.len() {
            length if length < self.width => length,
            _ if filled_width(cells) > most.max(self.width) => filled_width(cells),
            _ => return Ok(()),
        };
        let problem = format!(
            "this row has {found} cells, but the table has {} columns; mend it, and quote any cell that holds the delimiter",
            self.width
        );
        Err(InputError::on_line(line, problem))
    }

    fn take_observation(&mut self, line: u64, cells: &[Cell]) -> Result<(), InputError> {
        let label = |cell: &Cell| match cell {
            Cell::Text(text) => Label::of(self.lines.len(), text),
            Cell::Number(_) => None,
        };
        self.labelled.extend(cells.iter().take(LABEL_COLUMNS).find_map(label));
        self.lines.push(line);

        let empty = Cell::text("");
        let cells = cells.iter().chain(std::iter::repeat(&empty));
        for (column, cell) in self.columns.iter_mut().zip(cells) {
            column.push(line, cell, &self.options.missing, &mut self.mark)?;
        }
        // The row's line number is kept too.
        self.tally.add(self.kept_columns + 1)
    }

    fn take_variable(&mut self, line: u64, cells: &[Cell]) -> Result<(), InputError> {
        let place = self.columns.len();
        let name =
            if self.has_names { cells[0].label().into_owned() } else { format!("v{}", place + 1) };
        self.add_column(name)?;

        let empty = Cell::text("");
        for observation in self.turned.iter().flat_map(|it| &it.places) {
            let cell = cells.get(*observation).unwrap_or(&empty);
            self.columns[place].push(line, cell, &self.options.missing, &mut self.mark)?;
        }
        self.tally.add(self.columns[place].values.len())
    }

    fn finish(mut self, form: source::Form) -> Result<Scanned, InputError> {
        let looks_grouped = || self.columns.iter().any(Column::looks_grouped);
        let decimal = self.mark.settle(form.delimiter, looks_grouped)?;
        self.columns.iter_mut().for_each(|column| column.settle_decimal_mark(decimal));

        let mut notes = form.notes;
        notes.append(&mut self.layout.notes);
        notes.extend(self.turned.as_ref().and_then(Observations::note));
        let rows = if self.turned.is_some() { self.columns.len() } else { self.lines.len() };
        notes.extend(self.oddities.notes(rows));
        notes.extend(self.remove_summaries());

        let mut all_names: Vec<String> = self.columns.iter().map(|it| it.name.clone()).collect();
        all_names.extend(self.turned.and(self.layout.names).into_iter().flatten());
        Ok(Scanned { columns: self.columns, has_names: self.has_names, all_names, notes })
    }

    fn remove_summaries(&mut self) -> Vec<String> {
        let labelled =
            self.turned.as_ref().map_or_else(|| self.labelled.clone(), Observations::labelled);
        let measured: Vec<&[f64]> = self.columns.iter().filter_map(Column::measurements).collect();
        let found = summaries::find(&measured, &labelled);
        self.columns.iter_mut().for_each(|column| column.remove_rows(&found.summaries));

        let places = |rows: &[usize]| match &self.turned {
            Some(turned) => list(rows.iter().map(|row| &turned.labels[*row])),
            None => format!("line {}", join(rows.iter().map(|row| self.lines[*row].to_string()))),
        };
        let removed = (!found.summaries.is_empty()).then(|| {
            format!("left out {}: totals or other summaries of the rest", places(&found.summaries))
        });
        let kept = (!found.doubtful.is_empty()).then(|| {
            format!(
                "{} is labelled like a summary but summarises nothing, and was read as data; if it is none, delete it",
                places(&found.doubtful)
            )
        });
        removed.into_iter().chain(kept).collect()
    }
}

impl Oddities {
    /// Given how many rows were read as data.
    fn notes(&self, rows: usize) -> impl Iterator<Item = String> {
        let Self { footer, repeated_headers, commented_out, marked_labels } = *self;
        let notes = [
            footer.map(|line| format!("line {line} and any after it are notes or totals, and were left out")),
            (repeated_headers > 0).then(|| format!("left out {repeated_headers} lines that repeat the header")),
            (commented_out > 0).then(|| {
                format!("left out {commented_out} rows that start like a comment; if they are data, such as a spreadsheet's #####, mend their first cell")
            }),
            (1..rows).contains(&marked_labels).then(|| {
                format!("{marked_labels} rows start like a comment, but were read as data since their first cell is a label; delete them if they are commented out")
            }),
        ];
        notes.into_iter().flatten()
    }
}
