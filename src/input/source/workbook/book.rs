//! The cells of `.xlsx`, `.xlsb`, `.xls` and `.ods` workbooks, as calamine gives them.

use std::io::Cursor;

use calamine::{
    Data, Dimensions, ExcelDateTime, Reader, SheetType, SheetVisible, Sheets, Xls, XlsError,
    XlsOptions,
};

use super::extent;
use super::place::Place;
use crate::input::cell::Cell;
use crate::input::source::archive::Archive;
use crate::input::source::stored::{duration, integer, nanoseconds, truth};
use crate::input::{InputError, limits};

pub(super) struct Book<'a>(Sheets<Cursor<&'a [u8]>>);

pub(super) struct Worksheet {
    pub(super) name: String,
    pub(super) is_hidden: bool,
}

pub(super) enum Stored {
    Value(Cell<'static>),
    /// A formula that no spreadsheet has computed yet, as programs write them.
    BareFormula,
}

/// Takes each cell that is not empty, row by row, and says whether to go on.
type VisitCell<'v> = &'v mut dyn FnMut(Place, Stored) -> Result<bool, InputError>;

fn unreadable(error: impl std::fmt::Display) -> InputError {
    InputError::new(format!("it cannot be parsed ({error}); save it again as .xlsx or CSV"))
}

fn no_workbook() -> InputError {
    InputError::new(
        "this is not a readable .xlsx, .xls or .ods workbook; remove any password, and save it again as .xlsx or CSV",
    )
}

impl<'a> Book<'a> {
    pub(super) fn open(packed: &'a [u8]) -> Result<Self, InputError> {
        if !packed.starts_with(b"PK") {
            return Self::open_xls(packed);
        }
        extent::check_ods(&mut Archive::new(Cursor::new(packed)).map_err(unreadable)?)?;
        calamine::open_workbook_auto_from_rs(Cursor::new(packed))
            .map(Self)
            .map_err(|_| no_workbook())
    }

    /// calamine stops before it holds more cells than it was allowed, and tells how many it needs.
    fn open_xls(packed: &'a [u8]) -> Result<Self, InputError> {
        let mut options = XlsOptions::default();
        options.max_cells = limits::RECTANGLE_ALWAYS_ALLOWED as usize;
        loop {
            match Xls::new_with_options(Cursor::new(packed), options.clone()) {
                Err(XlsError::CellLimitExceeded { requested, .. })
                    if requested > options.max_cells =>
                {
                    limits::check_rectangle(requested as u64, packed.len() as u64)?;
                    options.max_cells = requested;
                }
                opened => {
                    return opened.map(|book| Self(Sheets::Xls(book))).map_err(|_| no_workbook());
                }
            }
        }
    }

    pub(super) fn worksheets(&self) -> Vec<Worksheet> {
        let sheets = self.0.sheets_metadata().iter().filter(|it| it.typ == SheetType::WorkSheet);
        let worksheet = |sheet: &calamine::Sheet| Worksheet {
            name: sheet.name.clone(),
            is_hidden: sheet.visible != SheetVisible::Visible,
        };
        sheets.map(worksheet).collect()
    }

    /// Those of an `.xls` sheet. An `.xlsx` sheet's are among its marks.
    pub(super) fn merged_cells(&self, sheet: &str) -> Vec<Dimensions> {
        match &self.0 {
            Sheets::Xls(book) => book.merge_cells_by_sheet_name(sheet).unwrap_or_default(),
            _ => Vec::new(),
        }
    }

    /// An `.xlsx` or `.xlsb` sheet is streamed, and any other is held whole.
    pub(super) fn for_each_cell(
        &mut self,
        sheet: &str,
        visit: VisitCell,
    ) -> Result<(), InputError> {
        if let Sheets::Xlsb(book) = &mut self.0 {
            let mut cells = book.worksheet_cells_reader(sheet).map_err(unreadable)?;
            while let Some(cell) = cells.next_cell().map_err(unreadable)? {
                let (row, column) = cell.get_position();
                let value = converted(&cell.get_value().clone().into());
                if !value.is_empty() && !visit(Place { row, column }, Stored::Value(value))? {
                    break;
                }
            }
            return Ok(());
        }
        let Sheets::Xlsx(book) = &mut self.0 else { return self.for_each_held_cell(sheet, visit) };

        let mut cells = book.worksheet_cells_reader(sheet).map_err(unreadable)?;
        while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(unreadable)? {
            let stored = match Data::from(cell.value) {
                Data::Empty if cell.formula.is_some() => Stored::BareFormula,
                Data::Empty => continue,
                value => Stored::Value(converted(&value)),
            };
            if !visit(Place { row: cell.pos.0, column: cell.pos.1 }, stored)? {
                break;
            }
        }
        Ok(())
    }

    fn for_each_held_cell(&mut self, sheet: &str, visit: VisitCell) -> Result<(), InputError> {
        let range = self.0.worksheet_range(sheet).map_err(unreadable)?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, value) in range.used_cells() {
            let place = Place { row: top + row as u32, column: left + column as u32 };
            if !visit(place, Stored::Value(converted(value)))? {
                break;
            }
        }
        Ok(())
    }
}

fn converted(value: &Data) -> Cell<'static> {
    match value {
        Data::Int(number) => integer((*number).into()),
        Data::Float(number) => Cell::Number(*number),
        Data::String(text) | Data::DurationIso(text) => Cell::text(text).to_owned(),
        Data::DateTimeIso(text) => Cell::text(text.trim_end_matches("T00:00:00")).to_owned(),
        Data::Bool(is_true) => truth(*is_true),
        Data::DateTime(days) if days.is_duration() => {
            duration(nanoseconds(days.as_f64() * 86_400.0))
        }
        Data::DateTime(moment) => Cell::Text(spelled(moment).into()),
        Data::Error(_) => Cell::text("#N/A"),
        Data::Empty => Cell::text(""),
    }
}

/// The date, the time of day or both, whichever it has.
fn spelled(moment: &ExcelDateTime) -> String {
    let (year, month, day, hour, minute, second, _) = moment.to_ymd_hms_milli();
    let date = format!("{year}-{month:02}-{day:02}");
    let time = match second {
        0 => format!("{hour:02}:{minute:02}"),
        _ => format!("{hour:02}:{minute:02}:{second:02}"),
    };

    match moment.as_f64() {
        ..1.0 => time,
        days if days.fract() == 0.0 => date,
        _ => format!("{date} {time}"),
    }
}
