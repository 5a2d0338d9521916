//! A dictionary as a table.

use std::collections::HashSet;
use std::path::Path;

use super::{Code, Dictionary, Entry};
use crate::formulas::csv_cell;
use crate::input::bounds::limit_in;
use crate::input::cell::{Cell, Reading, filled_width};
use crate::input::{InputError, Reader, source};
use crate::site::names::folded;
use crate::wording::list;

const COLUMNS: [&str; 6] = ["variable", "low", "high", "missing", "levels", "group"];
/// A further column, such as a description, is ignored, unless it is this close to one of ours.
const SLIP_OF_THE_PEN: usize = 1;

struct Header {
    /// Where each of [`COLUMNS`] stands.
    places: [Option<usize>; COLUMNS.len()],
    names: Vec<String>,
}

impl Dictionary {
    /// Reads one from a table in any format that a site's table may have.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, InputError> {
        let path = path.as_ref();
        let mut dictionary = Self::default();
        let mut header = None;
        let mut mark = Reader::new().decimal_mark();
        let read = source::for_each_row(path, &Reader::new(), &mut |line, cells| {
            for cell in cells.iter().filter(|cell| matches!(cell.read(), Reading::Either { .. })) {
                mark.for_either(line, cell);
            }
            match &header {
                Some(header) => dictionary.add_row(header, cells),
                None => header_in(cells).map(|found| header = found),
            }
            .map_err(|problem| InputError::on_line(line, problem))
        });

        // Between semicolons, `1.000` is as likely a thousand.
        let settled = read.and_then(|form| {
            let remedy =
                "write it without a separator of thousands, and with other than three decimals";
            let settled = mark.settle(form.delimiter, || false);
            settled
                .map_err(|error| error.reworded("use --decimal point or --decimal comma", remedy))
        });
        settled.map_err(|error| error.in_file(path))?;
        dictionary.unused = header.map(|header| header.names).unwrap_or_default();
        dictionary.unused.retain(|name| !name.is_empty() && !COLUMNS.contains(&name.as_str()));

        if dictionary.variables.is_empty() {
            let problem = "a dictionary needs a column `variable`, and a row for each variable; `fedheat inspect` drafts one";
            return Err(InputError::new(problem).in_file(path));
        }
        Ok(dictionary)
    }

    /// The table as CSV, which [`Dictionary::read`] reads back.
    pub fn to_csv(&self) -> String {
        let mut text = COLUMNS.join(",") + "\n";
        for (variable, entry) in self.variables.iter().zip(&self.entries) {
            let [low, high] = [entry.low, entry.high]
                .map(|limit| limit.map(|number| number.to_string()).unwrap_or_default());
            let codes: Vec<&str> = entry.missing.iter().map(|code| code.text.as_str()).collect();
            let (codes, levels) = (codes.join("|"), entry.levels.join("|"));
            let group = entry.group.as_deref().unwrap_or_default();

            let [variable, codes, levels, group] =
                [variable.as_str(), &codes, &levels, group].map(csv_cell);
            text += &format!("{variable},{low},{high},{codes},{levels},{group}\n");
        }
        text
    }

    fn add_row(&mut self, header: &Header, cells: &[Cell]) -> Result<(), String> {
        let empty = Cell::text("");
        let [variable, low, high, missing, levels, group] =
            header.places.map(|place| place.and_then(|place| cells.get(place)).unwrap_or(&empty));
        let variable = variable.label().into_owned();
        let entry = Entry {
            low: limit_in(low)?,
            high: limit_in(high)?,
            missing: items(missing).iter().map(|code| Code::from(code.as_str())).collect(),
            levels: items(levels),
            group: (!group.is_empty()).then(|| group.label().into_owned()),
        };

        let distinct: HashSet<String> = entry.levels.iter().map(|level| folded(level)).collect();
        let is_listed =
            self.places.get(&variable).is_some_and(|at| self.variables[*at] == variable);
        let problem = if variable.is_empty() {
            "has no name; give it one under `variable`"
        } else if is_listed {
            "is listed twice; keep one row"
        } else if entry.low.zip(entry.high).is_some_and(|(low, high)| low >= high) {
            "has a `low` that is not below its `high`; correct them"
        } else if distinct.len() < entry.levels.len() || distinct.len() == 1 {
            "needs two or more different `levels`; separate them by |"
        } else if entry.missing.iter().any(is_a_list) {
            "has several numbers as one code; separate them by |"
        } else if filled_width(cells) > header.names.len() {
            "has more cells than the header; separate codes and levels by |, and quote a cell that holds a comma"
        } else {
            self.add(variable, entry);
            return Ok(());
        };
        Err(format!("the variable `{variable}` {problem}"))
    }
}

/// `None` for a title above the header.
fn header_in(cells: &[Cell]) -> Result<Option<Header>, String> {
    let names: Vec<String> = cells.iter().map(|cell| folded(&cell.label())).collect();
    let places = COLUMNS.map(|column| names.iter().position(|name| name == column));
    let [Some(_), ..] = places else { return Ok(None) };

    let absent = COLUMNS.iter().zip(&places).filter(|(_, place)| place.is_none());
    for (column, _) in absent {
        let is_close = |name: &&String| strsim::osa_distance(name, column) <= SLIP_OF_THE_PEN;
        if let Some(name) = names.iter().find(is_close) {
            let columns = list(COLUMNS);
            return Err(format!(
                "`{name}` is no column of a dictionary; rename it to one of {columns}"
            ));
        }
    }
    Ok(Some(Header { places, names }))
}

/// Like `-9,-8`, as an option would take it.
fn is_a_list(code: &Code) -> bool {
    let mut parts = code.text.split([',', ';', ' ']).filter(|part| !part.is_empty());
    code.number.is_none() && parts.all(|part| Cell::text(part).number().is_some())
}

fn items(cell: &Cell) -> Vec<String> {
    cell.label().split('|').map(str::trim).filter(|item| !item.is_empty()).map(Into::into).collect()
}
