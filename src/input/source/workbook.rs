//! Excel's `.xlsx` workbooks, streamed cell by cell.

use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader as _, SheetType, SheetVisible, Xlsx};

use super::{Form, Visit};
use crate::input::cell::Cell;
use crate::input::{InputError, limits};
use crate::runtime::panics::catch_panic;
use crate::wording::{list, nearest};

/// Excel's own limit.
const MOST_COLUMNS: usize = 16_384;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

fn unreadable(error: impl std::fmt::Display) -> InputError {
    InputError::new(format!(
        "this is not a readable .xlsx workbook ({error}); save it again as .xlsx or CSV"
    ))
}

pub(super) fn read(
    bytes: Box<dyn Read>,
    sheet: Option<&str>,
    visit: Visit,
) -> Result<Form, InputError> {
    with_workbook(bytes, |workbook| {
        let sheet = choose_sheet(workbook, sheet)?;
        read_sheet(workbook, &sheet, visit).map(|()| Form::default())
    })
}

pub(super) fn sheets(bytes: Box<dyn Read>) -> Result<Vec<String>, InputError> {
    with_workbook(bytes, sheets_with_tables)
}

fn with_workbook<T>(
    bytes: Box<dyn Read>,
    work: impl FnOnce(&mut Workbook) -> Result<T, InputError>,
) -> Result<T, InputError> {
    let mut packed = Vec::new();
    bytes.take(limits::MOST_WORKBOOK_BYTES).read_to_end(&mut packed)?;
    check_size(&packed)?;
    // The parser is not ours, and must not take a host down with it.
    catch_panic(|| work(&mut Xlsx::new(Cursor::new(&packed[..])).map_err(unreadable)?))
        .map_err(unreadable)?
}

/// Unpacks into nothing, since the sizes that an archive states may be false.
fn check_size(packed: &[u8]) -> Result<(), InputError> {
    let mut archive = zip::ZipArchive::new(Cursor::new(packed)).map_err(unreadable)?;
    let mut unpacked = 0;
    for index in 0..archive.len() {
        let mut part = archive.by_index(index).map_err(unreadable)?;
        while let step @ 1.. =
            io::copy(&mut part.by_ref().take(1 << 20), &mut io::sink()).map_err(unreadable)?
        {
            unpacked += step;
            limits::check_expansion(packed.len() as u64, unpacked)?;
            if unpacked > limits::MOST_WORKBOOK_BYTES {
                return Err(InputError::new(
                    "the workbook unpacks to more than the limit of 2 GiB; save it as CSV",
                ));
            }
        }
    }
    Ok(())
}

fn choose_sheet(workbook: &mut Workbook, wanted: Option<&str>) -> Result<String, InputError> {
    if let Some(wanted) = wanted {
        let names = workbook.sheet_names();
        let found =
            names.iter().find(|name| name.trim().eq_ignore_ascii_case(wanted.trim())).cloned();
        return found.ok_or_else(|| {
            InputError::new(format!("it has no sheet `{wanted}`, but {}", nearest(wanted, &names)))
        });
    }
    match &sheets_with_tables(workbook)?[..] {
        [only] => Ok(only.clone()),
        names => Err(InputError::new(format!(
            "several sheets hold numbers: {}; choose one with --sheet, or make each a site with --by-sheet",
            list(names)
        ))),
    }
}

fn sheets_with_tables(workbook: &mut Workbook) -> Result<Vec<String>, InputError> {
    let shown = workbook.sheets_metadata().iter().filter(|sheet| {
        sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet
    });
    let mut names: Vec<String> = shown.map(|sheet| sheet.name.clone()).collect();
    if names.len() > 1 {
        names.retain(|name| has_numbers(workbook, name));
    }
    if names.is_empty() {
        return Err(InputError::new("no sheet holds a table of numbers; choose one with --sheet"));
    }
    Ok(names)
}

/// Whether a sheet holds more than the few numbers of a cover page.
fn has_numbers(workbook: &mut Workbook, sheet: &str) -> bool {
    const FEW: usize = 8;
    let Ok(mut cells) = workbook.worksheet_cells_reader(sheet) else { return false };
    let cells = std::iter::from_fn(|| {
        cells.next_cell().ok().flatten().map(|cell| convert(cell.get_value()))
    });
    cells.filter(|cell| cell.number().is_some()).nth(FEW).is_some()
}

fn read_sheet(workbook: &mut Workbook, sheet: &str, visit: Visit) -> Result<(), InputError> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(unreadable)?;
    let mut row = Vec::new();
    let mut line = 0;
    while let Some(cell) = cells.next_cell().map_err(unreadable)? {
        let cell_line = u64::from(cell.get_position().0) + 1;
        let column = cell.get_position().1 as usize;
        if cell_line != line {
            visit(std::mem::replace(&mut line, cell_line), &row)?;
            // A sheet stores no empty cells, so rows keep the width of the widest so far.
            row.fill(Cell::text(""));
        }
        if column < MOST_COLUMNS && *cell.get_value() != DataRef::Empty {
            row.resize(row.len().max(column + 1), Cell::text(""));
            row[column] = convert(cell.get_value());
        }
    }
    visit(line, &row)
}

fn convert(value: &DataRef) -> Cell<'static> {
    match value {
        DataRef::Int(number) => Cell::Number(*number as f64),
        DataRef::Float(number) => Cell::Number(*number),
        DataRef::SharedString(text) => Cell::text(text).to_owned(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            Cell::text(text).to_owned()
        }
        DataRef::Bool(truth) => Cell::text(if *truth { "TRUE" } else { "FALSE" }),
        DataRef::DateTime(date) => {
            let (year, month, day, ..) = date.to_ymd_hms_milli();
            Cell::Text(format!("{year}-{month:02}-{day:02}").into())
        }
        DataRef::Error(_) => Cell::text("#N/A"),
        DataRef::Empty => Cell::text(""),
    }
}
