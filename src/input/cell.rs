//! What a cell holds, as people spell it.

use std::borrow::Cow;

use super::InputError;

const MISSING: [&str; 17] = [
    "", "na", "n/a", "n.a.", "nan", "-nan", "?", "#n/a", "#na", "#nv", "<na>", "null", "none",
    "missing", ".", "-", "--",
];
const GROUP_MARKS: [char; 7] = [' ', '\'', '’', '_', '\u{a0}', '\u{202f}', '\u{2009}'];

/// The decimal mark.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Cell<'a> {
    /// Without padding.
    Text(Cow<'a, str>),
    /// From a format that stores numbers as such.
    Number(f64),
}

/// A cell's meaning, before the file's decimal mark is known.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Reading {
    Missing,
    Text,
    Number(f64),
    /// A number under one decimal mark only.
    Marked(f64, Decimal),
    /// Like `1,234`.
    Either {
        point: f64,
        comma: f64,
    },
}

impl<'a> Cell<'a> {
    #[inline]
    pub(crate) fn text(text: &'a str) -> Self {
        let is_bare = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_graphic);
        if is_bare(text.as_bytes().first()) && is_bare(text.as_bytes().last()) {
            return Self::Text(text.into());
        }
        let text = text.trim_matches(|c: char| {
            c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}' | '\0')
        });
        // Padding before a quote hides it from the CSV parser.
        Self::Text(
            text.strip_prefix('"')
                .and_then(|rest| rest.strip_suffix('"'))
                .map_or(text, str::trim)
                .into(),
        )
    }

    pub(crate) fn to_owned(&self) -> Cell<'static> {
        match self {
            Self::Text(text) => Cell::Text(text.to_string().into()),
            Self::Number(number) => Cell::Number(*number),
        }
    }

    pub(crate) fn label(&self) -> Cow<'_, str> {
        match self {
            Self::Text(text) => crate::formulas::rearmed(text).into(),
            Self::Number(number) => number.to_string().into(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        matches!(self, Self::Text(text) if text.is_empty())
    }

    #[inline]
    pub(crate) fn read(&self) -> Reading {
        let text = match self {
            Self::Number(number) if number.is_nan() => return Reading::Missing,
            Self::Number(number) => return Reading::Number(*number),
            Self::Text(text) => &**text,
        };
        match text.parse::<f64>() {
            Ok(number) if number.is_nan() => Reading::Missing,
            Ok(number) if !text.bytes().any(|byte| byte == b'.') => Reading::Number(number),
            Ok(number) if text.len() < 5 || text.as_bytes()[text.len() - 4] != b'.' => {
                Reading::Marked(number, Decimal::Point)
            }
            _ if MISSING.iter().any(|missing| missing.eq_ignore_ascii_case(text)) => {
                Reading::Missing
            }
            _ if is_spreadsheet_error(text) => Reading::Missing,
            _ => match (spelled(text, '.', ','), spelled(text, ',', '.')) {
                (Some(point), Some(comma)) if point == comma => Reading::Number(point),
                (Some(point), Some(comma)) => Reading::Either { point, comma },
                (Some(number), None) => Reading::Marked(number, Decimal::Point),
                (None, Some(number)) => Reading::Marked(number, Decimal::Comma),
                (None, None) => Reading::Text,
            },
        }
    }

    pub(crate) fn truth(&self) -> Option<bool> {
        self.label().to_ascii_lowercase().parse().ok()
    }

    pub(crate) fn number(&self) -> Option<f64> {
        self.read().number()
    }
}

impl Reading {
    /// The number, taking the point as the decimal mark where that is open.
    pub(crate) fn number(self) -> Option<f64> {
        match self {
            Self::Number(number) | Self::Marked(number, _) | Self::Either { point: number, .. } => {
                Some(number)
            }
            Self::Missing | Self::Text => None,
        }
    }
}

pub(crate) fn is_comment(cells: &[Cell]) -> bool {
    cells.first().is_some_and(|cell| {
        matches!(cell, Cell::Text(text) if text.starts_with(['#', '%', '!']) || text.starts_with("//"))
            && cell.read() == Reading::Text
    })
}

/// The width without empty cells at the end.
pub(crate) fn filled_width(cells: &[Cell]) -> usize {
    cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
}

/// In any language: `#DIV/0!`, `#NAME?`, `#¡VALOR!`, `#N/D`, or LibreOffice's `Err:502`.
fn is_spreadsheet_error(text: &str) -> bool {
    let Some(word) = text.strip_prefix('#') else {
        return text.strip_prefix("Err:").is_some_and(|code| code.parse::<u16>().is_ok());
    };
    let is_abbreviated = word.chars().count() == 3 && word.chars().nth(1) == Some('/');
    (is_abbreviated || word.ends_with(['!', '?']))
        && word.starts_with(|c: char| c.is_alphabetic() || "¡¿".contains(c))
        && !word.contains(' ')
}

/// The number that `text` is with this decimal mark, if its thousands are properly grouped.
fn spelled(text: &str, decimal: char, thousands: char) -> Option<f64> {
    let unsigned = text.strip_prefix(['-', '−', '–', '+']).unwrap_or(text);
    if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == decimal) {
        return None;
    }
    let (whole, fraction) = unsigned.split_once(decimal).unwrap_or((unsigned, ""));
    let mut plain = String::from(if text.starts_with(['-', '−', '–']) { "-" } else { "" });
    let mut groups = whole.split(|c| c == thousands || GROUP_MARKS.contains(&c));
    let first = groups.next()?;
    plain.push_str(first);
    for group in groups {
        let is_grouped = group.len() == 3
            && group.bytes().all(|byte| byte.is_ascii_digit())
            && (1..=3).contains(&first.len());
        plain.push_str((is_grouped && !first.starts_with('0')).then_some(group)?);
    }
    if whole.len() < unsigned.len() {
        plain.push('.');
        plain.push_str(fraction);
    }
    // Fortran writes its exponents with a D.
    let plain = if fraction.is_empty() {
        plain
    } else {
        plain.replace(['D', 'd'], "e").replace('−', "-")
    };
    plain.parse().ok()
}

/// A file's decimal mark: stated, or taken from the first number that can be read in one way only.
pub(crate) struct DecimalMark {
    known: Option<Decimal>,
    first_open: Option<(u64, String)>,
    /// Under privacy no cell may decide how another is read, so each has its own mark.
    is_learnt: bool,
}

impl DecimalMark {
    pub(crate) fn new(known: Option<Decimal>, is_learnt: bool) -> Self {
        Self { known, first_open: None, is_learnt }
    }

    /// Whether a number with this mark agrees with the file so far.
    pub(crate) fn admits(&mut self, mark: Decimal) -> bool {
        (self.known.is_none() && !self.is_learnt) || *self.known.get_or_insert(mark) == mark
    }

    /// The mark, if it is known; otherwise remembers where it was first needed.
    pub(crate) fn for_either(&mut self, line: u64, cell: &Cell) -> Option<Decimal> {
        // A comma is the more doubtful, so it displaces a point.
        let has_comma = |text: &str| text.contains(',');
        let is_first = |(_, first): &(u64, String)| !has_comma(first) && has_comma(&cell.label());
        if self.known.is_none() && self.first_open.as_ref().is_none_or(is_first) {
            self.first_open = Some((line, cell.label().into_owned()));
        }
        self.known
    }

    /// The mark at the file's end, given the delimiter's custom and whether the values suggest thousands.
    /// If no number has settled it, it is the point in a comma-separated file. Elsewhere `1,234` is an
    /// error, and so is `1.234` between semicolons or beside numbers such as `997`.
    pub(crate) fn settle(
        &self,
        delimiter: Option<u8>,
        looks_grouped: impl Fn() -> bool,
    ) -> Result<Decimal, InputError> {
        match (self.known, &self.first_open) {
            (Some(mark), _) => Ok(mark),
            (None, Some((line, text)))
                if delimiter == Some(b';')
                    || (delimiter != Some(b',') && (text.contains(',') || looks_grouped())) =>
            {
                Err(InputError::on_line(
                    *line,
                    format!(
                        "`{text}` may have a decimal mark or a thousands separator, and nothing in the file tells which; use --decimal point or --decimal comma"
                    ),
                ))
            }
            _ => Ok(Decimal::Point),
        }
    }
}
