//! Workbooks: which sheet to read, and its rows.
//!
//! Hidden rows and columns are read, and only an `.xlsx` sheet gets a warning about them. Merged cells
//! fill down in `.xlsx` and `.xls` sheets, but not in other formats or under privacy.

mod book;
mod contents;
mod extent;
mod marks;
mod place;
mod rows;
mod xml;

use self::book::Book;
use self::contents::{Contents, FEW_NUMBERS};
use self::marks::Marks;
use self::rows::Rows;
use super::{Form, Visit};
use crate::input::limits::Expansion;
use crate::input::{InputError, Note, NoteKind, Reader};
use crate::wording::{join, list, nearest};

/// A workbook's sheets.
pub(crate) struct Survey {
    /// Those that hold tables; at least one.
    pub(crate) tables: Vec<String>,
    /// One for each of the others.
    pub(crate) notes: Vec<Note>,
}

pub(super) fn survey(packed: &[u8]) -> Result<Survey, InputError> {
    Survey::of(&mut Book::open(packed)?)
}

pub(super) fn read(packed: &[u8], options: &Reader, visit: Visit) -> Result<Form, InputError> {
    let mut book = Book::open(packed)?;
    let (sheet, mut notes) = match &options.form.sheet {
        Some(wanted) => (find_sheet(&book, wanted)?, Vec::new()),
        None => Survey::of(&mut book)?.into_only_table()?,
    };

    let marks = Marks::of(packed, &book, &sheet);
    let mut rows = Rows::new(&marks, options.bounded.is_some(), Expansion::of(packed), visit);
    book.for_each_cell(&sheet, &mut |place, stored| rows.add(place, stored).map(|()| true))?;
    notes.extend(rows.finish()?.map(|text| Note::warning(NoteKind::Form, text)));
    Ok(Form { notes, ..Form::default() })
}

fn find_sheet(book: &Book, wanted: &str) -> Result<String, InputError> {
    let names: Vec<String> = book.worksheets().into_iter().map(|sheet| sheet.name).collect();
    let found = names.iter().find(|name| name.trim().eq_ignore_ascii_case(wanted.trim()));
    found.cloned().ok_or_else(|| {
        InputError::new(format!("it has no sheet `{wanted}`, but {}", nearest(wanted, &names)))
    })
}

impl Survey {
    fn of(book: &mut Book) -> Result<Self, InputError> {
        let sheets = book.worksheets();
        let has_choice = sheets.iter().filter(|sheet| !sheet.is_hidden).count() > 1;

        let mut survey = Self { tables: Vec::new(), notes: Vec::new() };
        for sheet in sheets {
            let objection = match sheet.is_hidden {
                true => {
                    Some(Note::warning(NoteKind::Form, "it is hidden; unhide it if it holds data"))
                }
                false if has_choice => why_no_table(book, &sheet.name),
                false => None,
            };
            match objection {
                Some(why) => survey.notes.push(why.at(&format!("left out sheet `{}`", sheet.name))),
                None => survey.tables.push(sheet.name),
            }
        }

        if survey.tables.is_empty() {
            let reasons = join(survey.notes.iter().map(Note::to_string));
            return Err(InputError::new(format!(
                "no sheet holds a table of numbers ({reasons}); choose one with --sheet"
            )));
        }
        Ok(survey)
    }

    fn into_only_table(self) -> Result<(String, Vec<Note>), InputError> {
        match &self.tables[..] {
            [only] => Ok((only.clone(), self.notes)),
            names => Err(InputError::new(format!(
                "several sheets hold numbers: {}; choose one with --sheet, or in a fit make each a site with --by-sheet",
                list(names)
            ))),
        }
    }
}

fn why_no_table(book: &mut Book, sheet: &str) -> Option<Note> {
    let mut contents = Contents::default();
    let read = book.for_each_cell(sheet, &mut |place, stored| {
        contents.count(place, &stored);
        Ok(contents.numbers <= FEW_NUMBERS)
    });

    match read.and_then(|()| contents.check_formulas()) {
        _ if contents.numbers > FEW_NUMBERS => None,
        Ok(_) => Some(Note::routine(NoteKind::Form, "it holds no table of numbers")),
        Err(error) => Some(Note::warning(NoteKind::Form, error.to_string())),
    }
}
