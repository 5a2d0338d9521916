//! Finding the header and the first row of data among a file's first rows.

use std::collections::{BTreeMap, HashSet};

use super::cell::{Cell, Reading, filled_width, is_comment};
use super::exports::Export;
use super::options::NameSet;
use super::{InputError, Note, NoteKind, Reader};
use crate::wording::join;

/// Among whole numbers, a first row of 1, 2, 3 may be answers. One that counts this far is names.
const FEWEST_COUNTING_NAMES: usize = 6;

pub(super) type Row = (u64, Vec<Cell<'static>>);

pub(super) struct Layout {
    /// A name for each column, empty where there is none; `None` without a header.
    pub(super) names: Option<Vec<String>>,
    /// The place of the first row of data among the rows given.
    pub(super) data_start: usize,
    /// Which columns hold mostly numbers.
    pub(super) is_numeric: Vec<bool>,
    /// Which hold mostly text. One that is empty at first holds neither.
    pub(super) is_text: Vec<bool>,
    /// On the lines before the data that were left out.
    pub(super) note: Option<Note>,
}

/// The commonest value and its count; of equals, the greatest.
pub(crate) fn commonest(values: impl IntoIterator<Item = usize>) -> (usize, usize) {
    let mut counts = BTreeMap::new();
    values.into_iter().for_each(|value| *counts.entry(value).or_insert(0) += 1);
    counts.into_iter().max_by_key(|(_, count)| *count).unwrap_or_default()
}

impl Layout {
    /// `header_line` is the line that the options or the format name.
    pub(super) fn detect(
        rows: &[Row],
        header_line: Option<u64>,
        options: &Reader,
    ) -> Result<Self, InputError> {
        let declared = declared_header(rows, header_line, options)?;
        if options.is_private() {
            return Self::from_header_alone(rows, declared, header_line);
        }

        let below = &rows[declared.map_or(0, |place| place + 1)..];
        let body = typical_rows(below, options.dictionary.is_some() && declared.is_some())?;
        let (width, _) = commonest(body.iter().map(|cells| cells.len()));
        let cells_of = |column| body.iter().filter_map(move |cells| cells.get(column));
        let balances: Vec<i64> = (0..width).map(|column| balance(cells_of(column))).collect();
        let is_numeric: Vec<bool> = balances.iter().map(|balance| *balance > 0).collect();
        // A remark in the margin does not widen the table.
        let is_filled = |column: &usize| {
            let filled = cells_of(*column).filter(|cell| !cell.is_empty()).count();
            is_numeric[*column] || 10 * filled > body.len()
        };
        let filled = (0..width).rfind(is_filled).map_or(0, |last| last + 1);
        let table = Shape { is_numeric: &is_numeric, filled };

        let (header, after_header) = match (declared, header_line) {
            (Some(place), _) => (Some(place), place + 1),
            (None, Some(_)) => (None, 0),
            (None, None) => table.find_header(rows)?,
        };

        // Rows of units or of longer names may lie between the names and the data.
        let is_units = |(_, cells): &&Row| {
            header.is_some() && !has_number(cells) && balance(table.measured(cells)) < 0
        };
        let data_start = after_header + rows[after_header..].iter().take_while(is_units).count();

        Ok(Self {
            names: header.map(|place| table.names(&rows[place].1)),
            data_start,
            is_text: balances.iter().map(|balance| *balance < 0).collect(),
            note: note_on_lines_passed(&rows[..data_start], header),
            is_numeric,
        })
    }

    /// Under privacy the header alone gives the table its shape, and every line below it is a row.
    fn from_header_alone(
        rows: &[Row],
        header: Option<usize>,
        header_line: Option<u64>,
    ) -> Result<Self, InputError> {
        let first = header.or(header_line.map(|_| 0)).and_then(|place| rows.get(place));
        let (_, cells) = first.ok_or_else(|| {
            InputError::new("no line names a variable that has bounds; check --bounds, or give the --header-line or --no-header")
        })?;
        let width = if header.is_some() { filled_width(cells) } else { cells.len() }.max(1);
        let is_numeric = vec![true; width];
        let table = Shape { is_numeric: &is_numeric, filled: width };
        let data_start = header.map_or(0, |place| place + 1);

        Ok(Self {
            names: header.map(|_| table.names(cells)),
            data_start,
            is_text: vec![false; width],
            note: note_on_lines_passed(&rows[..data_start], header),
            is_numeric,
        })
    }
}

pub(super) fn has_number(cells: &[Cell]) -> bool {
    cells.iter().any(|cell| cell.number().is_some())
}

/// The header's place, if it is stated or a line holds names that are known beforehand.
fn declared_header(
    rows: &[Row],
    header_line: Option<u64>,
    options: &Reader,
) -> Result<Option<usize>, InputError> {
    let known = options.declared_variables();
    let enough = known.len().clamp(1, 2);
    let known = NameSet::new(known);
    let is_header = |(_, cells): &Row| {
        let names: Vec<_> = cells.iter().map(Cell::label).collect();
        names.iter().filter(|name| known.contains(name)).count() >= enough
            || (!options.is_private() && Export::of(&names) == Some(Export::Qualtrics))
    };
    match header_line {
        Some(0) => Ok(None),
        Some(wanted) => place_of_line(rows, wanted).map(Some),
        None if options.table.transpose => Ok(options.is_private().then_some(0)),
        None => {
            // Qualtrics' third line is its own, however the columns were trimmed.
            let is_third = |three: &[Row]| three[2].1[0].label().starts_with("{\"ImportId\"");
            let by_third = || rows.windows(3).position(is_third).filter(|_| !options.is_private());
            Ok(rows.iter().position(is_header).or_else(by_third))
        }
    }
}

/// The rows that show the table's shape. Titles come first, so they are the later ones.
fn typical_rows(rows: &[Row], may_be_words: bool) -> Result<Vec<&[Cell<'static>]>, InputError> {
    let rows = rows.iter().map(|(_, cells)| &cells[..]);
    let mut body: Vec<_> = rows.filter(|cells| may_be_words || has_number(cells)).collect();
    if body.iter().any(|cells| !is_comment(cells)) {
        body.retain(|cells| !is_comment(cells));
    }
    if body.is_empty() {
        return Err(InputError::new(
            "it has no rows of numbers; check that it is the right file, give its --delimiter, or give the levels of its words in a --dictionary",
        ));
    }
    Ok(body.split_off(body.len() / 3))
}

pub(super) fn names_or_data(line: u64) -> InputError {
    let problem =
        format!("this line could hold names or data; use --header-line {line} or --no-header");
    InputError::on_line(line, problem)
}

/// A row without its empty end, and without any remarks that an empty cell parts from a table of this width.
pub(super) fn without_margin<'a>(cells: &'a [Cell<'a>], width: usize) -> &'a [Cell<'a>] {
    let has_margin = cells.get(width).is_some_and(Cell::is_empty) && !has_number(&cells[width..]);
    let cells = if has_margin { &cells[..width] } else { cells };
    &cells[..filled_width(cells)]
}

fn place_of_line(rows: &[Row], wanted: u64) -> Result<usize, InputError> {
    rows.iter().position(|(line, _)| *line == wanted).ok_or_else(|| {
        InputError::new(format!("line {wanted}, given as --header-line, is blank or too far down"))
    })
}

fn note_on_lines_passed(before_data: &[Row], header: Option<usize>) -> Option<Note> {
    let passed = before_data.iter().enumerate();
    let passed = passed.filter(|(place, (_, cells))| Some(*place) != header && !is_comment(cells));
    let lines = join(passed.map(|(_, (line, _))| line.to_string()));
    let text = format!("left out line {lines}: titles or further header rows");
    (!lines.is_empty()).then(|| Note::routine(NoteKind::Form, text))
}

/// Numbers less texts.
fn balance<'a>(cells: impl Iterator<Item = &'a Cell<'a>>) -> i64 {
    let score = |cell: &Cell| match cell.read() {
        Reading::Missing => 0,
        Reading::Text => -1,
        _ => 1,
    };
    cells.map(score).sum()
}

struct Shape<'a> {
    is_numeric: &'a [bool],
    /// The width that the data fill.
    filled: usize,
}

impl Shape<'_> {
    fn measured<'c>(&self, cells: &'c [Cell<'c>]) -> impl Iterator<Item = &'c Cell<'c>> {
        cells
            .iter()
            .zip(self.is_numeric)
            .filter(|(_, is_numeric)| **is_numeric)
            .map(|(cell, _)| cell)
    }

    fn is_data(&self, cells: &[Cell]) -> bool {
        !(is_comment(cells) && self.is_numeric[0])
            && cells.len() >= self.filled
            && balance(self.measured(cells)) > 0
    }

    fn may_be_header(&self, cells: &[Cell]) -> bool {
        let names = self.names(cells);
        let named = names
            .iter()
            .zip(self.is_numeric)
            .filter(|(name, is_numeric)| **is_numeric && !name.is_empty())
            .count();
        let numeric = self.is_numeric.iter().filter(|is_numeric| **is_numeric).count();
        let has_text = cells.iter().any(|cell| cell.read() == Reading::Text);
        // A comment must fit exactly, or any sentence would do.
        let fits =
            if is_comment(cells) { names.len() == self.filled } else { names.len() >= self.filled };
        fits && 2 * named > numeric && has_text && !self.is_data(cells)
    }

    /// The header's place, if there is one, and that of the first row of data.
    fn find_header(&self, rows: &[Row]) -> Result<(Option<usize>, usize), InputError> {
        let is_full =
            |cells: &[Cell]| 2 * cells.iter().filter(|cell| !cell.is_empty()).count() > self.filled;
        // A line such as `year,2024,,,` above the header is not yet data.
        let first_full = rows
            .iter()
            .position(|(_, cells)| self.is_data(cells) && is_full(cells) && !is_comment(cells))
            .unwrap_or(rows.len());
        let mut candidates: Vec<usize> =
            (0..first_full).filter(|place| self.may_be_header(&rows[*place].1)).collect();
        let prefer = |candidates: &mut Vec<usize>, is_better: &dyn Fn(&[Cell]) -> bool| {
            if candidates.iter().any(|place| is_better(&rows[*place].1)) {
                candidates.retain(|place| is_better(&rows[*place].1));
            }
        };
        prefer(&mut candidates, &|cells| !is_comment(cells));
        prefer(&mut candidates, &|cells| !has_number(cells));
        prefer(&mut candidates, &|cells| filled_width(cells) == self.filled);
        prefer(&mut candidates, &|cells| {
            cells.iter().map(Cell::label).collect::<HashSet<_>>().len() >= self.filled
        });
        match candidates[..] {
            [first, .., last] if !is_comment(&rows[last].1) => {
                let first = rows[first].0;
                let last = rows[last].0;
                Err(InputError::new(format!(
                    "lines {first} and {last} could each hold the names; say which with --header-line"
                )))
            }
            [.., header] => Ok((Some(header), header + 1)),
            [] => self.without_text_header(
                rows,
                rows.iter().position(|(_, cells)| self.is_data(cells)).unwrap_or(0),
            ),
        }
    }

    /// Names may be numbers. pandas' 0, 1, 2 are known here, and others by lying far from the rows.
    fn without_text_header(
        &self,
        rows: &[Row],
        first: usize,
    ) -> Result<(Option<usize>, usize), InputError> {
        let (line, cells) = &rows[first];
        let top: Vec<f64> = self.measured(cells).filter_map(Cell::number).collect();
        let counts_up = top.first().is_some_and(|start| [0.0, 1.0].contains(start))
            && top.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
        let mut rest = rows[first + 1..].iter().flat_map(|(_, cells)| self.measured(cells));
        let has_fractions = rest.any(|cell| cell.number().is_some_and(|it| it.fract() != 0.0));
        let above = rows[..first].iter().rfind(|(_, cells)| !is_comment(cells));

        if counts_up && top.len() >= if has_fractions { 2 } else { FEWEST_COUNTING_NAMES } {
            Ok((Some(first), first + 1))
        } else if self.measured(cells).any(|cell| cell.read() == Reading::Text) {
            Err(names_or_data(*line))
        } else if let Some((line, cells)) =
            above.filter(|(_, cells)| 2 * filled_width(cells) >= self.filled.max(3))
        {
            let problem = format!(
                "this line has {} names, but the rows have {} cells; mend it, or give the --delimiter or the --header-line, and quote numbers that have decimal commas",
                filled_width(cells),
                self.filled
            );
            Err(InputError::on_line(*line, problem))
        } else {
            Ok((None, first))
        }
    }

    fn names(&self, cells: &[Cell]) -> Vec<String> {
        let mut names: Vec<String> = without_margin(cells, self.is_numeric.len())
            .iter()
            .map(|cell| cell.label().into_owned())
            .collect();
        // A mark before the first name alone comments the header out, as NumPy does.
        if is_comment(cells)
            && !names[1..].iter().any(|name| name.starts_with('#'))
            && !names[0].starts_with(['%', '!'])
            && !names[0].to_lowercase().starts_with("# of ")
        {
            names[0] = names[0].trim_start_matches(['#', '/']).trim_start().to_owned();
            if names[0].is_empty() && names.len() > self.filled {
                names.remove(0);
            }
        }
        // R writes no name above its row names.
        if names.len() + 1 == self.filled
            && cells.len() < self.is_numeric.len()
            && names.first().is_some_and(|name| !name.is_empty())
        {
            names.insert(0, String::new());
        }
        names
    }
}
