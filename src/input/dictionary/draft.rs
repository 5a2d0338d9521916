//! A first dictionary, from the tables as they are.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use super::{Code, Dictionary, Entry};
use crate::input::column::{Column, MOST_ANSWERS};
use crate::input::memory::Input;
use crate::input::origin::Origin;
use crate::input::role::Role;
use crate::input::verdict::Verdict;
use crate::input::{InputError, Reader, far, identifiers, scan};
use crate::site::names::folded;

/// What the tables hold under one name.
#[derive(Default)]
struct Seen {
    name: String,
    /// The least and the greatest.
    range: Option<(f64, f64)>,
    codes: Vec<f64>,
    /// By their folded spelling.
    answers: BTreeMap<String, String>,
}

impl Reader {
    /// Drafts a dictionary of the columns that would be variables, and of those that hold a few answers
    /// in words. It is for a person to edit: the ranges are those seen, the codes for no value are those
    /// suspected, and the levels are in alphabetical order.
    pub fn draft_dictionary(&self, files: &[impl AsRef<Path>]) -> Result<Dictionary, InputError> {
        self.check()?;
        let files: Vec<Input> = files.iter().map(|file| Input::File(file.as_ref())).collect();
        let mut all: Vec<Seen> = Vec::new();
        let mut places = HashMap::new();

        for origin in Origin::all(&files, self)?.0 {
            let scanned = origin.read_with(self, scan::scan)?;
            for (place, (column, declared)) in scanned.columns.iter().enumerate() {
                let declared = declared.purpose;
                // A column that cannot be read as it is needs an entry most of all.
                let is_wanted = match Verdict::of(column, declared, place == 0) {
                    Ok(Verdict::Text | Verdict::TrueAndFalse) => {
                        declared.is_none() && holds_answers(column)
                    }
                    Ok(verdict) => matches!(verdict, Verdict::Variable | Verdict::Doubtful(_)),
                    Err(_) => !column.name.is_empty(),
                };
                if is_wanted && matches!(column.role, Role::Chosen | Role::Candidate) {
                    let next = all.len();
                    let place = *places.entry(folded(&column.name)).or_insert(next);
                    all.resize_with(all.len().max(place + 1), Seen::default);
                    all[place].add(column);
                }
            }
        }

        let mut dictionary = Dictionary::default();
        all.into_iter().for_each(|seen| dictionary.add(seen.name.clone(), seen.into_entry()));
        Ok(dictionary)
    }
}

fn holds_answers(column: &Column) -> bool {
    let answers = column.spellings.len() + usize::from(column.word_for_none.is_some());
    (2..=MOST_ANSWERS).contains(&answers) && !identifiers::is_id_name(&column.name)
}

impl Seen {
    fn add(&mut self, column: &Column) {
        if self.name.is_empty() {
            self.name.clone_from(&column.name);
        }
        let codes = far::codes_in(&column.values, 1);
        for value in column.numbers().filter(|value| !codes.contains(value)) {
            let (low, high) = self.range.unwrap_or((value, value));
            self.range = Some((low.min(value), high.max(value)));
        }
        self.codes.extend(codes);

        let mut texts: Vec<&String> = column.spellings.values().map(|first| &first.text).collect();
        texts.extend(&column.word_for_none);
        texts.sort();
        for text in texts {
            self.answers.entry(folded(text)).or_insert_with(|| text.clone());
        }
    }

    fn into_entry(mut self) -> Entry {
        let answers = self.answers.into_values();
        let Some((low, high)) = self.range else {
            return Entry { levels: answers.collect(), ..Entry::default() };
        };

        // Words among numbers, such as "refused", stand for no value.
        self.codes.sort_by(f64::total_cmp);
        self.codes.dedup();
        let codes = self.codes.iter().map(f64::to_string).chain(answers);
        Entry {
            low: (low < high).then_some(low),
            high: (low < high).then_some(high),
            missing: codes.map(|code| Code::from(code.as_str())).collect(),
            ..Entry::default()
        }
    }
}
