//! Telling ids, row numbers and dates from measurements.

/// Alone, these never name a measurement.
const INDEX_NAMES: [&str; 8] =
    ["id", "index", "__index_level_0__", "level_0", "rownames", "row.names", "...1", "#"];
/// These name an id if the column holds whole numbers or text.
const ID_WORDS: [&str; 22] = [
    "id",
    "ids",
    "idx",
    "no",
    "nr",
    "row",
    "obs",
    "observation",
    "sample",
    "subject",
    "patient",
    "participant",
    "case",
    "record",
    "donor",
    "mrn",
    "eid",
    "key",
    "barcode",
    "date",
    "timestamp",
    "datetime",
];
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
    let last = lower
        .rsplit(|c: char| !c.is_alphanumeric())
        .find(|word| !word.is_empty())
        .unwrap_or_default();
    let is_listed = |word: &str| ID_WORDS.contains(&word);
    let ends_in_id = name
        .strip_suffix("ID")
        .or(name.strip_suffix("Id"))
        .is_some_and(|start| start.ends_with(char::is_lowercase));
    is_listed(&lower)
        || ["id", "date", "timestamp"].contains(&last)
        || ends_in_id
        || ["id", "nr", "_nr", "_no", "_number", " number"]
            .iter()
            .any(|end| lower.strip_suffix(end).is_some_and(is_listed))
}

/// Among the observations of a table whose rows are the variables.
pub(super) fn names_an_annotation(name: &str) -> bool {
    let describes_genes = ["entrez", "length", "start", "end", "chr", "chromosome", "position"];
    let lower = name.to_lowercase();
    let is_id = is_id_name(name) && lower.ends_with("id");
    is_id
        || lower
            .split(|c: char| !c.is_alphanumeric())
            .all(|word| word == "gene" || describes_genes.contains(&word))
}

/// An id's name that is no date's.
pub(super) fn names_a_subject(name: &str) -> bool {
    let lower = name.to_lowercase();
    is_id_name(name) && !["date", "time"].iter().any(|word| lower.contains(word))
}

pub(super) fn is_identifier(name: &str, values: &[f64]) -> bool {
    if !values.iter().all(|value| value.fract() == 0.0) {
        return name.eq_ignore_ascii_case("timestamp") || name.eq_ignore_ascii_case("date");
    }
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

pub(super) fn are_distinct_integers(values: &[f64]) -> bool {
    values.len() >= FEWEST_DISTINCT
        && values.iter().all(|value| value.fract() == 0.0)
        && sorted_are_distinct(values)
}

/// Measurements that large seldom all have the same number of digits.
pub(super) fn are_long_codes(values: &[f64]) -> bool {
    let digits = |value: &f64| {
        (value.fract() == 0.0).then(|| (*value as u64).checked_ilog10())?.map(|it| it + 1)
    };
    let mut lengths = values.iter().filter(|value| !value.is_nan()).map(digits);
    let first = lengths.next().flatten();
    values.len() >= FEWEST_DISTINCT
        && first.is_some_and(|digits| digits >= FEWEST_CODE_DIGITS)
        && lengths.all(|digits| digits == first)
}

pub(super) fn are_serial_dates(values: &[f64]) -> bool {
    let mut present = values.iter().filter(|value| !value.is_nan()).peekable();
    present.peek().is_some()
        && present.all(|value| value.fract() == 0.0 && SERIAL_DATES.contains(value))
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
