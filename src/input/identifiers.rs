//! Telling ids, row numbers and dates from measurements.

/// Alone, these never name a measurement.
const INDEX_NAMES: [&str; 8] =
    ["id", "index", "__index_level_0__", "level_0", "rownames", "row.names", "...1", "#"];
/// These name an id if the column holds whole numbers or text.
const ID_WORDS: &str = "id ids idx no nr row obs observation sample subject patient participant \
    case record donor mrn eid key barcode date timestamp datetime";
/// Before "id", this many letters of one of them stand for it, as in `SUBJID`.
const SHORTEST_ABBREVIATION: usize = 3;
const FEWEST_IN_A_RUN: usize = 5;
/// Fewer measurements could rise by chance.
const FEWEST_RISING: usize = 10;
const FEWEST_DISTINCT: usize = 30;
const FEWEST_CODE_DIGITS: u32 = 6;
/// From 1990 to 2040, in days since 1900.
const SERIAL_DATES: std::ops::Range<f64> = 32_874.0..51_136.0;

pub(crate) fn is_unnamed(name: &str) -> bool {
    name.is_empty() || name.starts_with("Unnamed: ")
}

pub(super) fn is_index_name(name: &str) -> bool {
    INDEX_NAMES.iter().any(|index| index.eq_ignore_ascii_case(name))
}

pub(crate) fn is_id_name(name: &str) -> bool {
    let lower = name.to_lowercase();
    let is_listed = |word: &str| ID_WORDS.split(' ').any(|listed| listed == word);
    let is_numbered = |end: &&str| lower.strip_suffix(end).is_some_and(is_listed);
    is_listed(&lower)
        || says_id(name)
        || ["date", "timestamp"].contains(&last_word(&lower))
        || ["nr", "_nr", "_no", "_number", " number"].iter().any(is_numbered)
}

/// Like `sample_id`, `RecordID` or `SUBJID`, and unlike `lipid`. Such a name holds whatever the values are.
fn says_id(name: &str) -> bool {
    let lower = name.to_lowercase();
    let before_capital = name.strip_suffix("ID").or(name.strip_suffix("Id"));
    let abbreviates = |start: &str| {
        start.len() >= SHORTEST_ABBREVIATION
            && ID_WORDS.split(' ').any(|word| word.starts_with(start))
    };
    last_word(&lower) == "id"
        || before_capital.is_some_and(|start| start.ends_with(char::is_lowercase))
        || lower.strip_suffix("id").is_some_and(abbreviates)
}

fn last_word(name: &str) -> &str {
    name.rsplit(|c: char| !c.is_alphanumeric()).find(|word| !word.is_empty()).unwrap_or_default()
}

/// Among the observations of a table whose rows are the variables.
pub(super) fn names_an_annotation(name: &str) -> bool {
    let describes_genes = ["entrez", "length", "start", "end", "chr", "chromosome", "position"];
    let lower = name.to_lowercase();
    says_id(name)
        || lower
            .split(|c: char| !c.is_alphanumeric())
            .all(|word| word == "gene" || describes_genes.contains(&word))
}

/// An id's name that is no date's.
pub(super) fn names_a_subject(name: &str) -> bool {
    let lower = name.to_lowercase();
    is_id_name(name) && !["date", "time"].iter().any(|word| lower.contains(word))
}

/// An id's name that is a person's, and so no batch's or plate's.
pub(super) fn names_a_person(name: &str) -> bool {
    let lower = name.to_lowercase();
    let says_person =
        ["subj", "patient", "participant", "donor"].iter().any(|word| lower.contains(word));
    says_person && names_a_subject(name)
}

/// Whether a column of numbers is left out: by its name, or because its whole numbers count up, only
/// rise or fall, are a shuffled run, or are dates such as 20230105.
pub(super) fn is_identifier(name: &str, values: &[f64]) -> bool {
    if says_id(name) || ["timestamp", "date"].iter().any(|word| name.eq_ignore_ascii_case(word)) {
        return true;
    }
    let Some(values) = &whole_numbers(values) else { return false };
    let is_date = |value: &f64| {
        (19e6..21e6).contains(value)
            && (1.0..=12.0).contains(&((value / 100.0).floor() % 100.0))
            && (1.0..=31.0).contains(&(value % 100.0))
    };
    let steps = || values.windows(2).map(|pair| pair[1] - pair[0]);
    // Row numbers that start again for each group.
    let restarts =
        values.windows(2).filter(|pair| pair[1] != pair[0] + 1.0 && pair[1] == values[0]).count();
    let counts_up = steps().filter(|step| *step == 1.0).count() + restarts + 1 == values.len()
        && FEWEST_IN_A_RUN * (restarts + 1) <= values.len();
    let is_monotone = steps().all(|step| step > 0.0) || steps().all(|step| step < 0.0);
    let span = values.iter().fold(f64::MIN, |a, b| a.max(*b))
        - values.iter().fold(f64::MAX, |a, b| a.min(*b));
    let is_shuffled_run = || span + 1.0 == values.len() as f64 && sorted_are_distinct(values);
    is_id_name(name)
        || counts_up
        || (values.len() >= FEWEST_RISING
            && (is_monotone || values.iter().all(is_date) || is_shuffled_run()))
}

/// Mostly fractions and in no order, as no index is.
pub(super) fn are_measurements(values: &[f64]) -> bool {
    2 * values.iter().filter(|value| value.fract().abs() > 0.0).count() > values.len()
        && !values.is_sorted()
}

/// Why a variable's values may be an id's or dates after all, with the remedy.
pub(super) fn doubt(values: &[f64], is_first: bool) -> Option<&'static str> {
    let values = whole_numbers(values)?;
    let digits = |value: &f64| (*value as u64).checked_ilog10().map_or(0, |log| log + 1);
    let are_many = values.len() >= FEWEST_DISTINCT;

    if are_many && is_first && sorted_are_distinct(&values) {
        Some(
            "holds whole numbers that all differ, and was taken as a variable; if it is an id, --drop it",
        )
    } else if are_many
        && values.iter().all(|value| digits(value) == digits(&values[0]).max(FEWEST_CODE_DIGITS))
    {
        Some(
            "holds long whole numbers of one length, and was taken as a variable; if it is an id, --drop it",
        )
    } else if values.iter().all(|value| SERIAL_DATES.contains(value)) {
        Some(
            "holds what may be a spreadsheet's day numbers, and was taken as a variable; if they are dates, --drop it",
        )
    } else {
        None
    }
}

/// The values that are present, if there are any and all are whole.
fn whole_numbers(values: &[f64]) -> Option<Vec<f64>> {
    let present = values.iter().filter(|value| !value.is_nan());
    let whole: Option<Vec<f64>> =
        present.map(|value| (value.fract() == 0.0).then_some(*value)).collect();
    whole.filter(|values| !values.is_empty())
}

fn sorted_are_distinct(values: &[f64]) -> bool {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    sorted.windows(2).all(|pair| pair[0] != pair[1])
}

/// Whether this, in a table's corner, says that the first column names its rows.
pub(super) fn heads_labels(name: &str) -> bool {
    is_unnamed(name) || is_id_name(name) || names_variables(name)
}

pub(crate) fn names_variables(name: &str) -> bool {
    let lower = name.to_lowercase();
    ["gene", "variable", "feature", "probe", "protein", "symbol", "metabolite", "marker"]
        .iter()
        .any(|word| lower.starts_with(word))
}
