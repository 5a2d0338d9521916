//! Whether a column is a variable, where neither the options nor the dictionary say: by what the file
//! declares, and then by its name and values. In doubt it is one, with a warning.

use super::cell::Cell;
use super::column::{Column, MOST_ANSWERS};
use super::role::Role;
use super::source::DeclaredAs;
use super::{InputError, Note, NoteKind, identifiers};
use crate::wording::list;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Verdict {
    /// A variable that might be something else: the reason, and the remedy.
    Doubtful(&'static str),
    Variable,
    Text,
    TrueAndFalse,
    Identifier,
    /// A survey tool's record, with the tool's name.
    Record(&'static str),
    Weight,
    Filter,
    Unlisted,
    /// It has neither a name nor a value.
    Padding,
}

impl Verdict {
    /// `is_first` says that no variable comes before it.
    pub(super) fn of(
        column: &Column,
        declared: Option<DeclaredAs>,
        is_first: bool,
    ) -> Result<Self, InputError> {
        let is_open = column.role == Role::Candidate;
        match declared.filter(|_| is_open) {
            Some(DeclaredAs::Time) => return Ok(Self::Text),
            Some(DeclaredAs::Index) => return Ok(Self::Identifier),
            Some(DeclaredAs::Weight) => return Ok(Self::Weight),
            Some(DeclaredAs::Filter) => return Ok(Self::Filter),
            // SPSS calls many a rating scale nominal unasked, so this one is no more than a doubt.
            Some(DeclaredAs::Nominal) => {
                return Ok(Self::Doubtful(
                    "is declared nominal, and was taken as a variable; if its codes have no order, --adjust or --drop it",
                ));
            }
            None => {}
        }

        if let Some(verdict) = is_open.then(|| Self::against(column, is_first)).flatten() {
            return Ok(verdict);
        }
        check_numbers(column)?;
        if column.name.is_empty() {
            return Err(InputError::new(
                "a column of numbers has no name; give it one in the header, or delete it",
            ));
        }
        let doubt = is_open.then(|| identifiers::doubt(&column.values, is_first)).flatten();
        Ok(doubt.map_or(Self::Variable, Self::Doubtful))
    }

    /// The evidence that it is no variable.
    fn against(column: &Column, is_first: bool) -> Option<Self> {
        let Column { name, values, .. } = column;
        let is_unnamed = identifiers::is_unnamed(name);
        if is_unnamed && column.labels.is_empty() && column.numbers().next().is_none() {
            return Some(Self::Padding);
        } else if identifiers::is_index_name(name)
            || (is_first && is_unnamed && !identifiers::are_measurements(values))
        {
            return Some(Self::Identifier);
        }

        let Some(first) = column.first_text() else {
            return identifiers::is_identifier(name, values).then_some(Self::Identifier);
        };
        let (texts, numbers) = (column.texts().count(), column.numbers().count());
        // Values such as `12%` or `<0.5` are measurements, unless they are a few classes, such as of age.
        let bare = first.text.trim_matches(|c: char| "<>≤≥=~()%$€£¥*- ".contains(c));
        let are_classes = numbers == 0 && column.spellings.len() <= MOST_ANSWERS.min(texts / 2);
        let is_text = texts > numbers && (are_classes || Cell::text(bare).number().is_none());

        (is_text || identifiers::is_id_name(name)).then(|| match Cell::text(&first.text).truth() {
            Some(_) => Self::TrueAndFalse,
            None => Self::Text,
        })
    }

    /// What to say of the columns that got this verdict.
    pub(super) fn note(self, names: &[String]) -> Option<Note> {
        let shown = list(names.iter().map(|name| if name.is_empty() { "(unnamed)" } else { name }));
        let routine = |why| Note::routine(NoteKind::Columns, format!("left out {shown}: {why}"));
        let warning = |why| Note::warning(NoteKind::Columns, format!("left out {shown}: {why}"));
        Some(match self {
            Self::Variable | Self::Padding => return None,
            Self::Doubtful(doubt) => Note::warning(NoteKind::Columns, format!("{shown} {doubt}")),
            Self::Text => routine("text or dates, not numbers"),
            Self::TrueAndFalse => routine("true and false (--keep reads them as 1 and 0)"),
            Self::Identifier if names.iter().all(String::is_empty) => routine("an index"),
            Self::Identifier => routine("an index, ids or dates (--keep overrides this)"),
            Self::Record(whose) => routine(&format!("{whose} (--keep overrides this)")),
            Self::Unlisted => routine("not in the dictionary"),
            Self::Weight => warning(
                "the file declares it a weight, but all rows count alike; give it to --weights to apply it",
            ),
            Self::Filter => warning(
                "the file's filter, which was not applied; delete the rows that it excludes, if they are not meant",
            ),
        })
    }
}

/// Checks that each cell is a number or missing.
pub(super) fn check_numbers(column: &Column) -> Result<(), InputError> {
    if let Some(text) = column.first_text() {
        let problem = match column.numbers().next() {
            Some(_) => {
                " among its numbers; correct it, list it under --missing, or --drop the column"
            }
            None => {
                ", which is not a number; give the column's levels in a --dictionary, or --drop it"
            }
        };
        return Err(column.holds(text, problem));
    }
    let problem = ", whose decimal mark is not that of the rest; use one mark throughout, and check --decimal";
    column.first_misfit.as_ref().map_or(Ok(()), |misfit| Err(column.holds(misfit, problem)))
}
