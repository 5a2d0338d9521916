//! A count matrix, streamed row by row: GCT 1.2 and 1.3, or any table with genes in rows.

use std::path::Path;

use super::genes::{Gene, GeneColumns};
use super::matching::{self, Selection};
use super::samples::SampleTable;
use crate::input::cell::{Cell, DecimalMark, Reading, filled_width, is_comment};
use crate::input::{Decimal, InputError, Reader, source};
use crate::wording::shortened;

const MOST_LINES_BEFORE_HEADER: usize = 100;

pub(super) struct Matrix<'a> {
    pub(super) path: &'a Path,
    pub(super) options: Reader,
    pub(super) samples: &'a SampleTable,
}

pub(super) struct Scanned {
    pub(super) selection: Selection,
    pub(super) decimal: Decimal,
    pub(super) notes: Vec<String>,
}

impl Matrix<'_> {
    /// Calls `visit` with each row's counts in the selected samples.
    pub(super) fn for_each_row(
        &self,
        mut visit: impl FnMut(Gene, &[f64]) -> Result<(), InputError>,
    ) -> Result<Scanned, InputError> {
        let mut head = Head::default();
        let mut body: Option<Body> = None;
        let form = source::for_each_row(self.path, &self.options, &mut |line, cells| {
            match &mut body {
                None => body = head.take(line, cells, self)?,
                Some(body) => {
                    if let Some(gene) = body.take(line, cells)? {
                        visit(gene, &body.counts)?;
                    }
                }
            }
            Ok(())
        })?;

        let no_genes =
            || InputError::new("it has no rows of counts; check that it is the right file");
        let body = match body {
            Some(body) if body.rows > 0 => body,
            None if head.lines > 1 => return Err(self.samples.matches_none_of(&head.last_names)),
            _ => return Err(no_genes()),
        };
        let decimal = body.numbers.mark.settle(form.delimiter, || body.numbers.has_bare_counts)?;
        let mut notes = Vec::from_iter(form.notes.iter().map(ToString::to_string));
        notes.extend(body.gct.and_then(|gct| gct.note_on_size(body.rows)));
        Ok(Scanned { selection: body.selection, decimal, notes })
    }
}

/// What a GCT file's second line says.
#[derive(Clone, Copy)]
struct Gct {
    genes: u64,
    annotation_rows: u64,
}

impl Gct {
    fn read(line: u64, cells: &[Cell]) -> Result<Self, InputError> {
        let text = cells.iter().map(Cell::label).collect::<Vec<_>>().join(" ");
        let sizes: Vec<f64> =
            text.split_whitespace().filter_map(|size| size.parse().ok()).collect();
        let genes = sizes.first().ok_or_else(|| {
            InputError::on_line(line, "a GCT file gives its numbers of genes and samples here")
        })?;
        Ok(Self { genes: *genes as u64, annotation_rows: sizes.get(3).map_or(0, |it| *it as u64) })
    }

    fn note_on_size(self, rows: u64) -> Option<String> {
        let claimed = self.genes;
        let verb = if claimed > rows { "overstates" } else { "understates" };
        (claimed != rows).then(|| {
            format!("its header {verb} its rows: it claims {claimed} genes, but holds {rows}; library sizes and normalisation rest on those alone")
        })
    }
}

/// The lines up to the header.
#[derive(Default)]
struct Head {
    lines: usize,
    is_gct: bool,
    gct: Option<Gct>,
    /// The last line that could have been the header.
    last_names: Vec<String>,
}

impl Head {
    /// The header is the first line that names samples of the table, and no row of counts comes before it.
    fn take(
        &mut self,
        line: u64,
        cells: &[Cell],
        matrix: &Matrix,
    ) -> Result<Option<Body>, InputError> {
        let stated = matrix.options.form.header_line;
        if line == 1 && ["#1.2", "#1.3"].contains(&&*cells[0].label()) {
            self.is_gct = true;
            return Ok(None);
        } else if self.is_gct && self.gct.is_none() {
            self.gct = Some(Gct::read(line, cells)?);
            return Ok(None);
        } else if stated.is_some_and(|stated| line < stated) {
            return Ok(None);
        }

        let names: Vec<String> =
            cells[..filled_width(cells)].iter().map(|cell| cell.label().into_owned()).collect();
        let numbers = cells.iter().filter(|cell| cell.number().is_some()).count();
        let may_be_counts = stated.is_none() && numbers > 1 && 2 * numbers > names.len();
        let follows_names = self.last_names.len() + 1 >= names.len();

        // Under a line of names, numbers are ids only if nearly all of them are.
        let fewest = if may_be_counts && follows_names { 3 * numbers / 4 + 1 } else { 2 };
        if let Some(selection) = matching::select(matrix.samples, &names, fewest)? {
            return Ok(Some(Body::new(names, selection, self.gct, &matrix.options)));
        }

        self.lines += 1;
        if !(may_be_counts && follows_names) && names.len() >= self.last_names.len() {
            self.last_names = names;
        }
        let is_past = may_be_counts && !is_comment(cells);
        match is_past || stated.is_some() || self.lines > MOST_LINES_BEFORE_HEADER {
            true => Err(matrix.samples.matches_none_of(&self.last_names)),
            false => Ok(None),
        }
    }
}

/// The lines after the header.
struct Body {
    names: Vec<String>,
    selection: Selection,
    gct: Option<Gct>,
    annotation_rows_left: u64,
    /// Known from the first gene.
    gene_columns: Option<GeneColumns>,
    numbers: Numbers,
    rows: u64,
    /// Those of the last gene.
    counts: Vec<f64>,
}

impl Body {
    fn new(names: Vec<String>, selection: Selection, gct: Option<Gct>, options: &Reader) -> Self {
        Self {
            names,
            selection,
            gct,
            annotation_rows_left: gct.map_or(0, |gct| gct.annotation_rows),
            gene_columns: None,
            numbers: Numbers { mark: options.decimal_mark(), has_bare_counts: false },
            rows: 0,
            counts: Vec::new(),
        }
    }

    fn take(&mut self, line: u64, cells: &[Cell]) -> Result<Option<Gene>, InputError> {
        if self.annotation_rows_left > 0 {
            self.annotation_rows_left -= 1;
            return Ok(None);
        } else if is_comment(cells) && cells.len() < self.names.len() {
            return Ok(None);
        }

        // R writes no name above its row names.
        if self.rows == 0 && filled_width(cells) == self.names.len() + 1 {
            self.names.insert(0, String::new());
            self.selection.shift_right();
        }
        self.check_width(line, cells)?;
        self.rows += 1;

        let columns = match self.gene_columns.take() {
            Some(columns) => columns,
            None => GeneColumns::new(&self.names, &self.selection, cells, self.gct.is_some())?,
        };
        let gene = self.gene_columns.insert(columns).gene(line, cells);
        self.read_counts(&gene, cells).map(|()| Some(gene))
    }

    fn check_width(&self, line: u64, cells: &[Cell]) -> Result<(), InputError> {
        let width = self.names.len();
        if cells.len() >= width && filled_width(cells) <= width {
            return Ok(());
        }
        let problem = format!(
            "this row has {} cells, but the header has {width}; the file may be cut short",
            filled_width(cells)
        );
        Err(InputError::on_line(line, problem))
    }

    fn read_counts(&mut self, gene: &Gene, cells: &[Cell]) -> Result<(), InputError> {
        self.counts.clear();
        for sample in &self.selection.samples {
            let cell = &cells[sample.column];
            let count = self.numbers.count(gene.line, cell).map_err(|remedy| {
                let found = shortened(&cell.label());
                let problem = format!(
                    "gene `{}` has `{found}` for sample `{}`; {remedy}",
                    gene.id, sample.id
                );
                InputError::on_line(gene.line, problem)
            })?;
            self.counts.push(count);
        }
        Ok(())
    }
}

/// Reads counts under one decimal mark.
struct Numbers {
    mark: DecimalMark,
    /// Whether any is written like `870`, beside which `1.350` may be a thousand and more.
    has_bare_counts: bool,
}

impl Numbers {
    /// The error is the remedy.
    fn count(&mut self, line: u64, cell: &Cell) -> Result<f64, &'static str> {
        let number = match cell.read() {
            Reading::Number(number) => {
                self.has_bare_counts |= number >= 1.0;
                number
            }
            Reading::Marked(number, mark) if self.mark.admits(mark) => number,
            Reading::Marked(..) => {
                return Err("use one decimal mark throughout, and check --decimal");
            }
            Reading::Either { point, comma } => match self.mark.for_either(line, cell) {
                Some(Decimal::Comma) => comma,
                _ => point,
            },
            Reading::Missing | Reading::Text => f64::NAN,
        };
        (0.0..1e15).contains(&number).then_some(number).ok_or("raw counts of 0 or more are needed")
    }
}
