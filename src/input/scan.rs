//! From a stream of rows to columns, keeping only what is wanted.

use super::cell::{Cell, DecimalMark, Reading, filled_width, is_comment};
use super::column::Column;
use super::layout::{Layout, Row, has_number, without_margin};
use super::limits::{LONGEST_NAME, MOST_COLUMNS, Tally};
use super::memory::Input;
use super::roles::Roles;
use super::rows::{RowPlaces, Rows};
use super::source::{self, Declared, Form};
use super::summaries::Wording;
use super::turned::Observations;
use super::{InputError, Note, NoteKind, Reader, identifiers};
use crate::heat::limits::{MOST_VARIABLES, check_variables};

/// The layout is told from the first rows, as soon as they number one of these and hold so many cells.
const ENOUGH_ROWS_AND_CELLS: [(usize, usize); 3] = [(300, 0), (30, 30_000), (3, 2_000_000)];

/// Three rows of the greatest width.
const MOST_HEAD_CELLS: usize = 3 * MOST_COLUMNS;

pub(super) struct Scanned {
    pub(super) columns: Vec<(Column, Declared)>,
    pub(super) rows: Rows,
    pub(super) has_names: bool,
    /// Every name that an option may give.
    pub(super) all_names: Vec<String>,
    pub(super) notes: Vec<Note>,
}

pub(super) fn scan(input: Input, options: &Reader) -> Result<Scanned, InputError> {
    match input {
        Input::Memory(table) => scan_rows(Some(1), options, |visit| {
            source::screened(options, visit, |visit| table.for_each_row(visit))
        }),
        Input::File(path) => {
            let file = source::open(path)?;
            let header_line = options.form.header_line.or(file.stores_names().then_some(1));
            scan_rows(header_line, options, |visit| file.for_each_row(options, visit))
        }
    }
}

fn scan_rows(
    header_line: Option<u64>,
    options: &Reader,
    for_each_row: impl FnOnce(source::Visit) -> Result<Form, InputError>,
) -> Result<Scanned, InputError> {
    let mut head = Vec::new();
    let mut cells_held = 0;
    let mut scanner: Option<Scanner> = None;
    let form = for_each_row(&mut |line, cells| {
        if let Some(scanner) = &mut scanner {
            return scanner.take(line, cells);
        }

        head.push((line, cells.iter().map(Cell::to_owned).collect()));
        let weight =
            |cell: &Cell| if let Cell::Text(text) = cell { 1 + text.len() / 32 } else { 1 };
        cells_held += cells.iter().map(weight).sum::<usize>();

        let is_enough =
            |(rows, cells): &(usize, usize)| head.len() >= *rows && cells_held >= *cells;
        if line > header_line.unwrap_or(0) && ENOUGH_ROWS_AND_CELLS.iter().any(is_enough) {
            scanner = Some(Scanner::new(std::mem::take(&mut head), header_line, options)?);
        } else if cells_held > MOST_HEAD_CELLS {
            return Err(InputError::new("the --header-line is too far down"));
        }
        Ok(())
    })?;
    scanner.map_or_else(|| Scanner::new(head, header_line, options), Ok)?.finish(form)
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
    /// The first line with a remark beside the table.
    margin: Option<u64>,
}

struct Scanner<'a> {
    options: &'a Reader,
    roles: Roles<'a>,
    layout: Layout,
    /// How many cells a row must have.
    width: usize,
    columns: Vec<Column>,
    kept_columns: usize,
    has_names: bool,
    /// If the rows are the variables.
    turned: Option<Observations>,
    /// Each observation's line.
    lines: Vec<u64>,
    mark: DecimalMark,
    tally: Tally,
    oddities: Oddities,
}

impl<'a> Scanner<'a> {
    fn new(
        head: Vec<Row>,
        header_line: Option<u64>,
        options: &'a Reader,
    ) -> Result<Self, InputError> {
        let layout = Layout::detect(&head, header_line, options)?;
        let rows = &head[layout.data_start..];
        let last_numeric = layout.is_numeric.iter().rposition(|it| *it).map_or(0, |last| last + 1);
        let names = layout.names.as_deref();

        let corner_heads_labels =
            names.and_then(<[_]>::first).is_some_and(|name| identifiers::heads_labels(name));
        let has_names = match options.table.transpose {
            true => !layout.is_numeric[0] || corner_heads_labels || options.is_private(),
            false => names.is_some(),
        };

        let mut scanner = Self {
            options,
            width: names.map_or(0, <[_]>::len).max(last_numeric),
            turned: options.table.transpose.then(|| Observations::new(&layout, has_names, options)),
            has_names,
            roles: Roles::new(options, names.unwrap_or_default()),
            layout,
            columns: Vec::new(),
            kept_columns: 0,
            lines: Vec::new(),
            mark: options.decimal_mark(),
            tally: Tally::default(),
            oddities: Oddities::default(),
        };
        if !options.table.transpose {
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

    fn add_column(&mut self, name: String) -> Result<(), InputError> {
        if name.len() > LONGEST_NAME {
            return Err(InputError::new(format!(
                "a name is past the limit of {LONGEST_NAME} bytes; check the header and the --delimiter"
            )));
        }

        let has_labels =
            self.turned.is_none() && self.layout.is_text.get(self.columns.len()) == Some(&true);
        let column = self.roles.column(name, has_labels);
        self.kept_columns += usize::from(column.is_read);
        // A few columns may yet turn out to be labels.
        if self.kept_columns > MOST_VARIABLES + 100 {
            let numeric = self.layout.is_numeric.iter().filter(|is_numeric| **is_numeric).count();
            let known = if self.options.table.transpose { 0 } else { numeric };
            check_variables(known.max(self.kept_columns)).map_err(InputError::new)?;
        }
        self.columns.push(column);
        Ok(())
    }

    fn take(&mut self, line: u64, cells: &[Cell]) -> Result<(), InputError> {
        if !self.options.is_private() && self.passes_over(line, cells) {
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
        let is_short = cells.len() < self.width;
        let has_no_label = self.layout.is_numeric[0] || is_short;
        let is_note = || {
            has_no_label
                && 2 * filled_width(cells) <= self.width
                && cells[0].read() == Reading::Text
                && (is_short || !has_number(cells))
        };
        // Statistics often stand under a heading of their own.
        let is_under_note =
            || self.oddities.footer.is_some() && Wording::of(&cells[0].label()).is_summary;

        if self.repeats_header(cells) {
            self.oddities.repeated_headers += 1;
        } else if is_comment(cells) && (has_no_label || !has_number(cells)) {
            self.oddities.commented_out += usize::from(!is_short && has_number(cells));
        } else if is_note() || is_under_note() {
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

    fn check_width(&mut self, line: u64, cells: &[Cell]) -> Result<(), InputError> {
        let most =
            if self.turned.is_some() { self.layout.is_numeric.len() } else { self.columns.len() };
        let most = most.max(self.width);
        let found = match cells.len() {
            length if length < self.width => length,
            _ if filled_width(cells) <= most => return Ok(()),
            _ if without_margin(cells, most).len() <= most => {
                self.oddities.margin.get_or_insert(line);
                return Ok(());
            }
            _ => filled_width(cells),
        };
        let problem = format!(
            "this row has {found} cells, but the table has {} columns; mend it, and quote any cell that holds the delimiter",
            self.width
        );
        Err(InputError::on_line(line, problem))
    }

    fn take_observation(&mut self, line: u64, cells: &[Cell]) -> Result<(), InputError> {
        self.lines.push(line);

        let empty = Cell::text("");
        let cells = cells.iter().chain(std::iter::repeat(&empty));
        for (column, cell) in self.columns.iter_mut().zip(cells) {
            column.push(line, cell, &mut self.mark)?;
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
            self.columns[place].push(line, cell, &mut self.mark)?;
        }
        self.tally.add(self.columns[place].values.len())
    }

    fn finish(mut self, form: Form) -> Result<Scanned, InputError> {
        let looks_grouped = || self.columns.iter().any(Column::looks_grouped);
        let decimal = self.mark.settle(form.delimiter, looks_grouped)?;
        self.columns.iter_mut().for_each(|column| column.settle_decimal_mark(decimal));

        let mut notes = form.notes;
        notes.extend(self.layout.note);
        notes.extend(self.turned.as_ref().and_then(Observations::note));
        let rows = if self.turned.is_some() { self.columns.len() } else { self.lines.len() };
        notes.extend(self.oddities.notes(rows));

        let mut all_names: Vec<String> = self.columns.iter().map(|it| it.name.clone()).collect();
        let has_header = self.layout.names.is_some();
        let (places, declared) = match self.turned {
            Some(turned) => {
                all_names.extend(self.layout.names.into_iter().flatten());
                (RowPlaces::Columns(turned.labels), Vec::new())
            }
            None => (RowPlaces::Lines(self.lines), form.declared),
        };
        let may_be_header = !has_header && self.options.form.header_line.is_none();
        let mut rows = Rows::new(places);
        notes.extend(rows.check(&mut self.columns, may_be_header, self.options)?);

        let declared = declared.into_iter().chain(std::iter::repeat(Declared::default()));
        let columns = self.columns.into_iter().zip(declared).collect();
        Ok(Scanned { columns, rows, has_names: self.has_names, all_names, notes })
    }
}

impl Oddities {
    /// Given how many rows were read as data.
    fn notes(&self, rows: usize) -> impl Iterator<Item = Note> {
        let Self { footer, repeated_headers, commented_out, marked_labels, margin } = *self;
        let routine = [
            footer.map(|line| {
                format!("line {line} and any after it are notes or totals, and were left out")
            }),
            margin.map(|line| format!("left out the remarks beside the table, from line {line}")),
            (repeated_headers > 0)
                .then(|| format!("left out {repeated_headers} lines that repeat the header")),
        ];
        let warnings = [
            (commented_out > 0).then(|| {
                format!("left out {commented_out} rows that start like a comment; if they are data, such as a spreadsheet's #####, mend their first cell")
            }),
            (1..rows).contains(&marked_labels).then(|| {
                format!("{marked_labels} rows start like a comment, but were read as data since their first cell is a label; delete them if they are commented out")
            }),
        ];
        let routine = routine.into_iter().flatten().map(|text| Note::routine(NoteKind::Rows, text));
        routine
            .chain(warnings.into_iter().flatten().map(|text| Note::warning(NoteKind::Rows, text)))
    }
}
