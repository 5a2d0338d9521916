//! Finding the header and the first row of data among a file's first rows.

use std::collections::{BTreeMap, HashSet};

use super::cell::{Cell, Reading};
use super::{InputError, exports, identifiers};
use crate::wording::join;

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
    pub(super) is_qualtrics: bool,
    /// On the lines before the data that were left out.
    pub(super) notes: Vec<String>,
}

/// The commonest value and its count; of equals, the greatest.
pub(crate) fn commonest(values: impl IntoIterator<Item = usize>) -> (usize, usize) {
    let mut counts = BTreeMap::new();
    values.into_iter().for_each(|value| *counts.entry(value).or_insert(0) += 1);
    counts.into_iter().max_by_key(|(_, count)| *count).unwrap_or_default()
}

pub(crate) fn is_comment(cells: &[Cell]) -> bool {
    cells.first().is_some_and(|cell| {
        matches!(cell, Cell::Text(text) if text.starts_with(['#', '%']) || text.starts_with("//"))
            && cell.read() == Reading::Text
    })
}

/// The width without empty cells at the end.
pub(crate) fn filled_width(cells: &[Cell]) -> usize {
    cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
}

impl Layout {
    pub(super) fn detect(rows: &[Row], header_line: Option<u64>) -> Result<Self, InputError> {
        let has_number = |(line, cells): &&Row| {
            *line > header_line.unwrap_or(0) && cells.iter().any(|cell| cell.number().is_some())
        };
        let mut body: Vec<&Row> = rows.iter().filter(has_number).collect();
        if body.iter().any(|(_, cells)| !is_comment(cells)) {
            body.retain(|(_, cells)| !is_comment(cells));
        }
        let body = &body[body.len() / 3..];
        let (width, _) = commonest(body.iter().map(|(_, cells)| cells.len()));
        if body.is_empty() {
            return Err(InputError::new(
                "it has no rows of numbers; check that it is the right file, or give its --delimiter",
            ));
        }
        let of_column = |column| balance(body.iter().filter_map(|(_, cells)| cells.get(column)));
        let balances: Vec<i64> = (0..width).map(of_column).collect();
        let is_numeric: Vec<bool> = balances.iter().map(|balance| *balance > 0).collect();
        let filled =
            body.iter().map(|(_, cells)| filled_width(cells).min(width)).max().unwrap_or(0);
        let table = Shape { is_numeric: &is_numeric, filled };

        let qualtrics = rows.windows(3).position(|it| exports::is_qualtrics_third_row(&it[2].1));
        let (header, after_header) = match (header_line, qualtrics) {
            (Some(0), _) => (None, 0),
            (Some(wanted), _) => {
                place_of_line(rows, wanted).map(|place| (Some(place), place + 1))?
            }
            (None, Some(place)) => (Some(place), place + 3),
            (None, None) => table.find_header(rows)?,
        };

        // Rows of units or of longer names may lie between the names and the data.
        let is_units = |(_, cells): &&Row| {
            header.is_some()
                && !cells.iter().any(|cell| cell.number().is_some())
                && balance(table.measured(cells)) < 0
        };
        let data_start = after_header + rows[after_header..].iter().take_while(is_units).count();

        Ok(Self {
            names: header.map(|place| table.names(&rows[place].1)),
            data_start,
            is_text: balances.iter().map(|balance| *balance < 0).collect(),
            is_qualtrics: header_line.is_none() && qualtrics.is_some(),
            notes: note_on_lines_passed(&rows[..data_start], header).into_iter().collect(),
            is_numeric,
        })
    }
}

fn place_of_line(rows: &[Row], wanted: u64) -> Result<usize, InputError> {
    rows.iter().position(|(line, _)| *line == wanted).ok_or_else(|| {
        InputError::new(format!("line {wanted}, given as --header-line, is blank or too far down"))
    })
}

fn note_on_lines_passed(before_data: &[Row], header: Option<usize>) -> Option<String> {
    let passed = before_data.iter().enumerate();
    let passed = passed.filter(|(place, (_, cells))| Some(*place) != header && !is_comment(cells));
    let lines = join(passed.map(|(_, (line, _))| line.to_string()));
    (!lines.is_empty()).then(|| format!("left out line {lines}: titles or further header rows"))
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
            .position(|(_, cells)| self.is_data(cells) && is_full(cells))
            .unwrap_or(rows.len());
        let mut candidates: Vec<usize> =
            (0..first_full).filter(|place| self.may_be_header(&rows[*place].1)).collect();
        let prefer = |candidates: &mut Vec<usize>, is_better: &dyn Fn(&[Cell]) -> bool| {
            if candidates.iter().any(|place| is_better(&rows[*place].1)) {
                candidates.retain(|place| is_better(&rows[*place].1));
            }
        };
        prefer(&mut candidates, &|cells| !is_comment(cells));
        prefer(&mut candidates, &|cells| cells.iter().all(|cell| cell.number().is_none()));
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

    /// Names may be numbers, as pandas' 0, 1, 2 or gene ids are.
    fn without_text_header(
        &self,
        rows: &[Row],
        first: usize,
    ) -> Result<(Option<usize>, usize), InputError> {
        let numbers = |rows: &[Row]| -> Vec<f64> {
            rows.iter()
                .flat_map(|(_, cells)| self.measured(cells).filter_map(Cell::number))
                .collect()
        };
        let (line, cells) = &rows[first];
        let top = numbers(&rows[first..=first]);
        let rest = numbers(&rows[first + 1..]);
        let is_whole = |number: &&f64| number.fract() == 0.0;
        let stands_out = top.iter().all(|number| is_whole(&number))
            && 2 * rest.iter().filter(is_whole).count() < rest.len();
        let counts_up = top.first().is_some_and(|start| *start <= 1.0)
            && top.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
        let is_distinct =
            top.iter().map(|number| number.to_bits()).collect::<HashSet<_>>().len() == top.len();
        let above = rows[..first].iter().rfind(|(_, cells)| !is_comment(cells));
        if counts_up && top.len() >= if stands_out { 2 } else { 6 } {
            Ok((Some(first), first + 1))
        } else if (stands_out && is_distinct && top.len() > 2)
            || self.measured(cells).any(|cell| cell.read() == Reading::Text)
            || self.looks_like_an_axis(&rows[first..])
        {
            Err(InputError::on_line(
                *line,
                format!(
                    "this line could hold names or data; use --header-line {line} or --no-header"
                ),
            ))
        } else if let Some((line, cells)) =
            above.filter(|(_, cells)| 2 * filled_width(cells) >= self.filled.max(3))
        {
            let problem = format!(
                "this line has {} names, but the rows have {} cells; mend it, or give the --delimiter, and quote numbers that have decimal commas",
                filled_width(cells),
                self.filled
            );
            Err(InputError::on_line(*line, problem))
        } else {
            Ok((None, first))
        }
    }

    /// Whether the first row's numbers are the likes of wavelengths or times: under a label that
    /// heads a column of ids, or in an order that the next row's are not in.
    fn looks_like_an_axis(&self, rows: &[Row]) -> bool {
        const FEWEST_IN_ORDER: usize = 8;
        let is_in_order = |(_, cells): &Row| {
            let numbers: Vec<f64> = self.measured(cells).filter_map(Cell::number).collect();
            numbers.len() >= FEWEST_IN_ORDER
                && (numbers.is_sorted_by(|a, b| a < b) || numbers.is_sorted_by(|a, b| a > b))
        };
        let is_heading = |(_, cells): &Row| identifiers::is_id_name(&cells[0].label());

        let [first, rest @ ..] = rows else { return false };
        (is_heading(first) && !rest.iter().any(is_heading))
            || (is_in_order(first) && !rest.iter().any(is_in_order))
    }

    fn names(&self, cells: &[Cell]) -> Vec<String> {
        let mut names: Vec<String> =
            cells[..filled_width(cells)].iter().map(|cell| cell.label().into_owned()).collect();
        // A mark before the first name alone comments the header out, as NumPy does.
        if is_comment(cells)
            && !names[1..].iter().any(|name| name.starts_with('#'))
            && !names[0].starts_with('%')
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
            && !names[0].is_empty()
        {
            names.insert(0, String::new());
        }
        names
    }
}
