//! One column as it is read, and the verdict on what it is.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::cell::{Cell, DecimalMark, Reading};
use super::descriptor::{Descriptor, Purpose};
use super::groups::names_a_group;
use super::{Decimal, InputError, identifiers};
use crate::wording::shortened;

const MOST_GROUPS: usize = 100_000;

/// What the options make of a column.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Skipped,
    /// What a survey tool records about a response, which is skipped unasked.
    Record,
    Group,
    /// A covariate, or the clusters.
    Describing,
    /// A variable, unless it turns out to hold labels.
    Candidate,
    /// A variable, whatever it looks like.
    Chosen,
}

impl Role {
    pub(super) fn is_read(self) -> bool {
        !matches!(self, Self::Skipped | Self::Record)
    }
}

pub(super) struct Column {
    pub(super) name: String,
    pub(super) role: Role,
    /// NaN where there is no number. For the group column, places in `groups`.
    pub(super) values: Vec<f64>,
    pub(super) groups: HashMap<String, usize>,
    /// The rows read before the decimal mark was known, with their values if it is a comma.
    if_comma: Vec<(usize, f64)>,
    /// The rows that hold text, with a hash of it.
    texts: Vec<(usize, u64)>,
    first_text: Option<(u64, String)>,
    first_misfit: Option<(u64, String)>,
}

#[derive(Clone, Copy)]
pub(super) enum Verdict {
    Variable,
    /// A variable that might be something else, and why.
    Doubtful(&'static str),
    Labels,
    TrueAndFalse,
    Identifier,
    Empty,
}

fn hash_of(text: &str) -> u64 {
    let mut hasher = DefaultHasher::new();
    text.hash(&mut hasher);
    hasher.finish()
}

impl Column {
    pub(super) fn new(name: String, role: Role) -> Self {
        Self {
            name,
            role,
            values: Vec::new(),
            groups: HashMap::new(),
            if_comma: Vec::new(),
            texts: Vec::new(),
            first_text: None,
            first_misfit: None,
        }
    }

    #[inline]
    pub(super) fn push(
        &mut self,
        line: u64,
        cell: &Cell,
        missing: &[String],
        mark: &mut DecimalMark,
    ) -> Result<(), InputError> {
        if !self.role.is_read() {
            return Ok(());
        }

        let is_plain = self.role != Role::Group && missing.is_empty();
        match cell.read() {
            Reading::Marked(number, decimal)
                if is_plain && number.is_finite() && mark.admits(decimal) =>
            {
                self.values.push(number);
                Ok(())
            }
            reading => self.push_any(line, cell, reading, missing, mark),
        }
    }

    /// Kept apart from the usual cell, whose path must stay short.
    #[inline(never)]
    fn push_any(
        &mut self,
        line: u64,
        cell: &Cell,
        reading: Reading,
        missing: &[String],
        mark: &mut DecimalMark,
    ) -> Result<(), InputError> {
        let is_listed = |spelling: &String| {
            *spelling == cell.label()
                || cell.number().is_some_and(|number| spelling.parse() == Ok(number))
        };
        let remember = |first: &mut Option<_>| {
            first.get_or_insert_with(|| (line, shortened(&cell.label())));
        };
        let value = match reading {
            _ if missing.iter().any(is_listed) => f64::NAN,
            _ if self.role == Role::Group && names_a_group(cell) => self.group_of(line, cell)?,
            Reading::Missing => f64::NAN,
            Reading::Text
                if self.role == Role::Chosen
                    && let Some(truth) = cell.truth() =>
            {
                f64::from(truth)
            }
            Reading::Text => {
                self.texts.push((self.values.len(), hash_of(&cell.label())));
                remember(&mut self.first_text);
                f64::NAN
            }
            Reading::Number(number) | Reading::Marked(number, _) if number.is_infinite() => {
                let problem = format!(
                    "column `{}` holds `{}`; correct it, or list it under --missing",
                    self.name,
                    shortened(&cell.label())
                );
                return Err(InputError::on_line(line, problem).in_column(&self.name));
            }
            Reading::Number(number) => number,
            Reading::Marked(number, decimal) => {
                if !mark.admits(decimal) {
                    remember(&mut self.first_misfit);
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
        };
        self.values.push(value);
        Ok(())
    }

    fn group_of(&mut self, line: u64, cell: &Cell) -> Result<f64, InputError> {
        let label = cell.label();
        let next = self.groups.len();
        if let Some(place) = self.groups.get(&*label) {
            return Ok(*place as f64);
        } else if next >= MOST_GROUPS || label.len() > super::limits::LONGEST_NAME {
            return Err(InputError::on_line(
                line,
                format!(
                    "column `{}` has too many or too long values to name sites; choose another for --group-by",
                    self.name
                ),
            )
            .in_column(&self.name));
        }
        self.groups.insert(label.into_owned(), next);
        Ok(next as f64)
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
            Role::Candidate => !identifiers::heads_labels(&self.name) || self.has_fractions(),
            role => role == Role::Chosen,
        };
        let has_numbers = || self.values.iter().any(|value| !value.is_nan());
        (is_likely && 2 * self.texts.len() < self.values.len() && has_numbers())
            .then_some(&self.values)
    }

    fn has_fractions(&self) -> bool {
        self.values.iter().any(|value| value.fract().abs() > 0.0)
    }

    /// The rows are in rising order, and the decimal mark is settled.
    pub(super) fn remove_rows(&mut self, rows: &[usize]) {
        if rows.is_empty() {
            return;
        }
        let kept =
            self.values.iter().enumerate().filter(|(row, _)| rows.binary_search(row).is_err());
        self.values = kept.map(|(_, value)| *value).collect();

        let moved_up =
            |&(row, hash): &(usize, u64)| Some((row - rows.binary_search(&row).err()?, hash));
        self.texts = self.texts.iter().filter_map(moved_up).collect();
        if self.texts.is_empty() {
            self.first_text = None;
        }
    }

    /// For a covariate, text must be the rule or absent, since a slip among numbers would make them categories.
    pub(super) fn check_as_covariate(&self) -> Result<(), InputError> {
        let numbers = self.values.iter().filter(|value| !value.is_nan()).count();
        let is_slip = numbers > self.texts.len() && !identifiers::is_id_name(&self.name);

        match self.first_text.as_ref().filter(|_| is_slip).or(self.first_misfit.as_ref()) {
            None => Ok(()),
            Some((line, text)) => {
                let name = &self.name;
                let problem = format!(
                    "column `{name}` holds `{text}` among its numbers; correct it, or list it under --missing"
                );
                Err(InputError::on_line(*line, problem).in_column(name))
            }
        }
    }

    /// The column as something that describes the rows.
    pub(super) fn into_descriptor(self, purpose: Purpose) -> Descriptor {
        let key = |value: &f64| (!value.is_nan()).then(|| (value + 0.0).to_bits());
        let mut keys: Vec<Option<u64>> = self.values.iter().map(key).collect();
        self.texts.iter().for_each(|&(row, hash)| keys[row] = Some(hash));
        Descriptor { name: self.name, purpose, is_numeric: self.texts.is_empty(), keys }
    }

    pub(super) fn judge(&self, is_first: bool) -> Result<Verdict, InputError> {
        let numbers = self.values.iter().filter(|value| !value.is_nan()).count();
        let name = &self.name;
        let is_open = self.role == Role::Candidate;
        if is_open && identifiers::is_unnamed(name) && numbers + self.texts.len() == 0 {
            return Ok(Verdict::Empty);
        } else if is_open
            && (identifiers::is_index_name(name)
                || (is_first
                    && identifiers::is_unnamed(name)
                    && !identifiers::are_measurements(&self.values)))
        {
            return Ok(Verdict::Identifier);
        }
        if let Some((line, text)) = &self.first_text {
            let bare = text.trim_matches(|c: char| "<>≤≥=~()%$€£¥*- ".contains(c));
            if is_open
                && (identifiers::is_id_name(name)
                    || (self.texts.len() > numbers && Cell::text(bare).number().is_none()))
            {
                let is_truth = Cell::text(text).truth().is_some();
                return Ok(if is_truth { Verdict::TrueAndFalse } else { Verdict::Labels });
            }
            let problem = format!(
                "column `{name}` holds `{text}`, which is not a number; correct it, list it under --missing, or --drop the column"
            );
            return Err(InputError::on_line(*line, problem).in_column(name));
        } else if let Some((line, text)) = &self.first_misfit {
            let problem = format!(
                "column `{name}` holds `{text}`, whose decimal mark is not that of the rest; use one mark throughout, and check --decimal"
            );
            return Err(InputError::on_line(*line, problem).in_column(name));
        }
        Ok(match is_open {
            true if identifiers::is_identifier(name, &self.values) => Verdict::Identifier,
            _ if name.is_empty() => {
                return Err(InputError::new(
                    "a column of numbers has no name; give it one in the header, or delete it",
                ));
            }
            true if is_first && identifiers::are_distinct_integers(&self.values) => {
                Verdict::Doubtful(
                    "holds whole numbers that all differ, and was taken as a variable; if it is an id",
                )
            }
            true if identifiers::are_long_codes(&self.values) => Verdict::Doubtful(
                "holds long whole numbers of one length, and was taken as a variable; if it is an id",
            ),
            true if identifiers::are_serial_dates(&self.values) => Verdict::Doubtful(
                "holds what may be a spreadsheet's day numbers, and was taken as a variable; if they are dates",
            ),
            _ => Verdict::Variable,
        })
    }
}
