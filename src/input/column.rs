//! One column as it is read: its numbers, and its labels, which are cells known by their spelling.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::cell::{Cell, DecimalMark, Reading};
use super::dictionary::Entry;
use super::groups::{may_be_a_name, names_a_group};
use super::limits::LONGEST_NAME;
use super::role::Role;
use super::summaries::Wording;
use super::{Decimal, InputError, Reader, identifiers};
use crate::wording::{cut, shortened};

/// A column that names sites or has levels may hold this many different labels.
const MOST_NAMES: usize = 100_000;
/// Any other remembers this many spellings, which is more than a list of answers has.
pub(super) const MOST_ANSWERS: usize = 12;

pub(super) struct Column {
    pub(super) name: String,
    pub(super) role: Role,
    /// What the dictionary says, with the options' codes for no value added.
    pub(super) entry: Entry,
    /// NaN where there is no number.
    pub(super) values: Vec<f64>,
    /// In the order of their rows.
    pub(super) labels: Vec<Label>,
    /// The first label of each key, while there is room.
    pub(super) spellings: HashMap<u64, Spelling>,
    pub(super) is_read: bool,
    /// Whether numbers are labels too, since `01` and `1`, or two ids of 18 digits, must stay apart.
    is_exact: bool,
    /// Whether a number needs no more than storing.
    is_plain: bool,
    /// The rows read before the decimal mark was known, with their values if it is a comma.
    if_comma: Vec<(usize, f64)>,
    pub(super) first_misfit: Option<Spelling>,
    pub(super) word_for_none: Option<String>,
}

#[derive(Clone, Copy)]
pub(super) struct Label {
    pub(super) row: usize,
    /// A hash of the spelling.
    pub(super) key: u64,
    pub(super) wording: Wording,
}

pub(super) struct Spelling {
    pub(super) line: u64,
    pub(super) text: String,
}

impl Column {
    pub(super) fn new(
        name: String,
        role: Role,
        mut entry: Entry,
        options: &Reader,
        has_labels: bool,
    ) -> Self {
        entry.missing.extend(options.table.missing.iter().map(|code| code.as_str().into()));
        let is_id = identifiers::is_id_name(&name);
        let is_exact = match role {
            Role::Chosen => !entry.levels.is_empty(),
            Role::Candidate => is_id,
            _ => true,
        };
        Self {
            is_read: match role {
                Role::Skipped | Role::Record(_) => false,
                Role::Unlisted => has_labels || is_id,
                _ => true,
            },
            is_plain: !is_exact && entry.missing.is_empty(),
            is_exact,
            name,
            role,
            entry,
            values: Vec::new(),
            labels: Vec::new(),
            spellings: HashMap::new(),
            if_comma: Vec::new(),
            first_misfit: None,
            word_for_none: None,
        }
    }

    #[inline]
    pub(super) fn push(
        &mut self,
        line: u64,
        cell: &Cell,
        mark: &mut DecimalMark,
    ) -> Result<(), InputError> {
        if !self.is_read {
            return Ok(());
        }
        let value = match cell.read() {
            Reading::Number(number) if self.is_plain && number.is_finite() => number,
            Reading::Marked(number, decimal)
                if self.is_plain && number.is_finite() && mark.admits(decimal) =>
            {
                number
            }
            reading => self.value_of(line, cell, reading, mark)?,
        };
        self.values.push(value);
        Ok(())
    }

    /// Kept apart from the usual cell, whose path must stay short.
    #[inline(never)]
    fn value_of(
        &mut self,
        line: u64,
        cell: &Cell,
        reading: Reading,
        mark: &mut DecimalMark,
    ) -> Result<f64, InputError> {
        if cell.is_empty() || self.entry.missing.iter().any(|code| code.matches(cell, reading)) {
            return Ok(f64::NAN);
        } else if self.has_names() {
            if !self.role.names_groups() || names_a_group(cell) {
                self.add_label(line, cell)?;
            }
            return Ok(f64::NAN);
        } else if self.is_exact && !matches!(reading, Reading::Missing | Reading::Text) {
            self.add_label(line, cell)?;
        }

        Ok(match reading {
            Reading::Missing => {
                // Among answers in words, "None" is one, which a draft of the dictionary must list.
                if may_be_a_name(&cell.label()) {
                    self.word_for_none.get_or_insert_with(|| cell.label().into_owned());
                }
                f64::NAN
            }
            Reading::Text => match cell.truth().filter(|_| self.role == Role::Chosen) {
                Some(truth) => f64::from(truth),
                None => self.add_label(line, cell).map(|()| f64::NAN)?,
            },
            // An id such as `12e345` is no number, but a fine label.
            _ if self.is_exact && reading.number().is_some_and(f64::is_infinite) => f64::NAN,
            Reading::Number(number) | Reading::Marked(number, _) if number.is_infinite() => {
                let spelling = Spelling { line, text: cell.label().into_owned() };
                return Err(self.holds(&spelling, "; correct it, or list it under --missing"));
            }
            Reading::Number(number) => number,
            // A label such as `1.10` says nothing of the decimal mark.
            Reading::Marked(number, _) if self.role == Role::Unlisted => number,
            Reading::Marked(number, decimal) => {
                if !mark.admits(decimal) && self.first_misfit.is_none() {
                    self.first_misfit = Some(Spelling { line, text: cell.label().into_owned() });
                }
                number
            }
            Reading::Either { point, comma } => match mark.for_either(line, cell) {
                Some(Decimal::Comma) => comma,
                Some(_) => point,
                None => {
                    self.if_comma.push((self.values.len(), comma));
                    point
                }
            },
        })
    }

    /// Whether every cell is a name, of a site or a level, whose spelling is needed later.
    fn has_names(&self) -> bool {
        self.role.names_groups() || !self.entry.levels.is_empty()
    }

    fn add_label(&mut self, line: u64, cell: &Cell) -> Result<(), InputError> {
        let text = cell.label();
        let mut hasher = DefaultHasher::new();
        text.hash(&mut hasher);
        let key = hasher.finish();
        self.labels.push(Label { row: self.values.len(), key, wording: Wording::of(&text) });

        let is_wanted =
            self.has_names() || (self.spellings.len() <= MOST_ANSWERS && cell.number().is_none());
        if !is_wanted || self.spellings.contains_key(&key) {
            return Ok(());
        }
        let spelling = Spelling { line, text: cut(&text, LONGEST_NAME) };
        if self.has_names() && (self.spellings.len() >= MOST_NAMES || text.len() > LONGEST_NAME) {
            let problem = ", and its values are too many or too long to name sites or levels; choose another column";
            return Err(self.holds(&spelling, problem));
        }
        self.spellings.insert(key, spelling);
        Ok(())
    }

    /// The error for one cell.
    pub(super) fn holds(&self, cell: &Spelling, problem_and_remedy: &str) -> InputError {
        let Self { name, .. } = self;
        let text = shortened(&cell.text);
        InputError::on_line(
            cell.line,
            format!("column `{name}` holds `{text}`{problem_and_remedy}"),
        )
        .in_column(name)
    }

    /// The labels that are no numbers.
    pub(super) fn texts(&self) -> impl Iterator<Item = &Label> + Clone {
        self.labels.iter().filter(|label| self.values[label.row].is_nan())
    }

    pub(super) fn first_text(&self) -> Option<&Spelling> {
        self.texts().find_map(|label| self.spellings.get(&label.key))
    }

    pub(super) fn numbers(&self) -> impl Iterator<Item = f64> {
        self.values.iter().copied().filter(|value| !value.is_nan())
    }

    /// For each row, what tells its cell from others; `None` where it is missing.
    pub(super) fn keys(&self) -> Vec<Option<u64>> {
        let key = |value: &f64| (!value.is_nan()).then(|| (value + 0.0).to_bits());
        let mut keys: Vec<Option<u64>> = self.values.iter().map(key).collect();
        self.labels.iter().for_each(|label| keys[label.row] = Some(label.key));
        keys
    }

    /// Whether numbers like `1.013` stand beside bare ones like `997`, while the decimal mark is open.
    pub(super) fn looks_grouped(&self) -> bool {
        let is_open =
            |row: usize| self.if_comma.binary_search_by_key(&row, |(row, _)| *row).is_ok();
        let is_bare = |(row, value): (usize, &f64)| value.abs() >= 1.0 && !is_open(row);
        !self.if_comma.is_empty() && self.values.iter().enumerate().any(is_bare)
    }

    pub(super) fn settle_decimal_mark(&mut self, decimal: Decimal) {
        let open = std::mem::take(&mut self.if_comma);
        if decimal == Decimal::Comma {
            open.into_iter().for_each(|(row, value)| self.values[row] = value);
        }
    }

    /// Its values, if it is likely to be a variable.
    pub(super) fn measurements(&self) -> Option<&[f64]> {
        let is_likely = match self.role {
            Role::Candidate => {
                !identifiers::heads_labels(&self.name)
                    || identifiers::are_measurements(&self.values)
            }
            role => role == Role::Chosen,
        };
        let has_numbers = || self.numbers().nth(self.texts().count()).is_some();
        (is_likely && has_numbers()).then_some(&self.values)
    }

    /// The rows are in rising order, and the decimal mark is settled.
    pub(super) fn remove_rows(&mut self, rows: &[usize]) {
        if rows.is_empty() {
            return;
        }
        let mut places = 0..;
        self.values.retain(|_| places.next().is_some_and(|row| rows.binary_search(&row).is_err()));
        self.labels.retain_mut(|label| {
            rows.binary_search(&label.row).map_err(|removed| label.row -= removed).is_err()
        });
    }
}
