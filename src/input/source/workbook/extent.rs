//! How many cells calamine would hold for an `.ods` workbook, told before it is asked to.

use quick_xml::events::BytesStart;

use super::xml::{attribute, for_each_element};
use crate::input::source::archive::Archive;
use crate::input::{InputError, limits};

/// Any other workbook passes.
pub(super) fn check_ods(archive: &mut Archive) -> Result<(), InputError> {
    const PART: &str = "content.xml";
    let Ok(stored_bytes) = archive.by_name(PART).map(|part| part.size()) else { return Ok(()) };
    let mut extent = Extent::default();
    for_each_element(archive, PART, |element| extent.add(element));
    limits::check_rectangle(extent.cells(), stored_bytes)
}

#[derive(Default)]
struct Extent {
    cells_of_earlier_sheets: u64,
    /// How far this sheet has been read.
    row: u64,
    column: u64,
    /// How far its cells with values reach.
    height: u64,
    width: u64,
}

impl Extent {
    fn cells(&self) -> u64 {
        self.cells_of_earlier_sheets.saturating_add(self.height.saturating_mul(self.width))
    }

    fn add(&mut self, element: &BytesStart) {
        match element.local_name().into_inner() {
            "table" => *self = Self { cells_of_earlier_sheets: self.cells(), ..Self::default() },
            "table-row" => {
                self.row = self.row.saturating_add(repeats(element, "number-rows-repeated"));
                self.column = 0;
            }
            "table-cell" | "covered-table-cell" => {
                self.column =
                    self.column.saturating_add(repeats(element, "number-columns-repeated"));
                let mut names =
                    element.attributes().flatten().map(|pair| pair.key.local_name().into_inner());
                if names.any(|name| name.contains("value") || name == "formula") {
                    self.height = self.row;
                    self.width = self.width.max(self.column);
                }
            }
            _ => {}
        }
    }
}

fn repeats(element: &BytesStart, name: &str) -> u64 {
    attribute(element, name).and_then(|count| count.parse().ok()).unwrap_or(1)
}
