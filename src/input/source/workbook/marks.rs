//! How a sheet looks, where that bears on its meaning: hidden rows and columns, and merged cells.
//! calamine does not tell what is hidden, so an `.xlsx` sheet's XML is read for it.

use std::collections::{BTreeMap, HashSet};
use std::io::Cursor;
use std::ops::RangeInclusive;

use quick_xml::events::BytesStart;

use super::book::Book;
use super::place::{Place, column_letters};
use super::xml::{attribute, for_each_element};
use crate::input::source::archive::Archive;
use crate::wording::join;

#[derive(Default)]
pub(super) struct Marks {
    /// Rows and columns count from 0.
    pub(super) hidden_rows: HashSet<u32>,
    hidden_columns: Vec<RangeInclusive<u32>>,
    /// By the first cell of each.
    pub(super) last_rows_of_merges: BTreeMap<Place, u32>,
}

impl Marks {
    /// What cannot be parsed has no marks; reading its cells tells why.
    pub(super) fn of(packed: &[u8], book: &Book, sheet: &str) -> Self {
        let mut marks = Self::default();
        for merge in book.merged_cells(sheet) {
            let (row, column) = merge.start;
            marks.last_rows_of_merges.insert(Place { row, column }, merge.end.0);
        }

        if let Ok(mut archive) = Archive::new(Cursor::new(packed))
            && let Some(part) = part_of_sheet(&mut archive, sheet)
        {
            for_each_element(&mut archive, &part, |element| _ = marks.add(element));
        }
        marks
    }

    fn add(&mut self, element: &BytesStart) -> Option<()> {
        let index = |name: &str| attribute(element, name)?.parse::<u32>().ok()?.checked_sub(1);
        let is_hidden = || attribute(element, "hidden").is_some_and(|it| it == "1" || it == "true");

        match element.local_name().into_inner() {
            "row" if is_hidden() => _ = self.hidden_rows.insert(index("r")?),
            "col" if is_hidden() => self.hidden_columns.push(index("min")?..=index("max")?),
            "mergeCell" => {
                let range = attribute(element, "ref")?;
                let (first, last) = range.split_once(':')?;
                self.last_rows_of_merges.insert(place_of(first)?, place_of(last)?.row);
            }
            _ => {}
        }
        Some(())
    }

    /// Given how many hidden rows held values, and how wide the table is.
    pub(super) fn note(&self, hidden_rows: usize, width: usize) -> Option<String> {
        let is_hidden = |column: &u32| self.hidden_columns.iter().any(|it| it.contains(column));
        let columns = join((0..width as u32).filter(is_hidden).map(column_letters));

        let hidden = match (hidden_rows, columns.is_empty()) {
            (0, true) => return None,
            (0, false) => format!("the hidden columns {columns}"),
            (rows, true) => format!("{rows} hidden rows"),
            (rows, false) => format!("{rows} hidden rows and the hidden columns {columns}"),
        };
        Some(format!("{hidden} were read like the others; delete them if they are not meant"))
    }
}

/// From the likes of `AB12`.
fn place_of(reference: &str) -> Option<Place> {
    let (letters, digits) = reference.split_at(reference.find(|c: char| c.is_ascii_digit())?);
    let add_letter = |high: u32, letter: char| {
        high.checked_mul(26)?.checked_add(letter.to_digit(36)?.checked_sub(9)?)
    };
    let column = letters.chars().try_fold(0, add_letter)?.checked_sub(1)?;
    Some(Place { row: digits.parse::<u32>().ok()?.checked_sub(1)?, column })
}

/// The workbook gives a sheet's relationship, and that gives its part.
fn part_of_sheet(archive: &mut Archive, sheet: &str) -> Option<String> {
    let mut look_up = |part: &str, key: &str, value: &str, wanted: &str| {
        let mut found = None;
        for_each_element(archive, part, |element| {
            if found.is_none() && attribute(element, key).is_some_and(|it| it == value) {
                found = attribute(element, wanted);
            }
        });
        found
    };

    let relationship = look_up("xl/workbook.xml", "name", sheet, "id")?;
    let target = look_up("xl/_rels/workbook.xml.rels", "Id", &relationship, "Target")?;
    Some(target.strip_prefix('/').map_or_else(|| format!("xl/{target}"), String::from))
}
