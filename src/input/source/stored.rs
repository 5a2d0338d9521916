//! The cells of values that binary formats store: whole numbers, moments and durations.

use chrono::{DateTime, NaiveTime};

use crate::input::cell::Cell;

/// Times are counted in nanoseconds.
pub(super) const MILLISECOND: i128 = 1_000_000;
pub(super) const SECOND: i128 = 1000 * MILLISECOND;
pub(super) const DAY: i128 = 86_400 * SECOND;

/// Spells the number that stands for a time in some column.
pub(super) type Clock = fn(f64) -> Cell<'static>;

/// Past 2⁵³ a double would merge neighbouring ids, so the digits are kept.
pub(super) fn integer(number: i128) -> Cell<'static> {
    match i64::try_from(number) {
        Ok(small) if small.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS => {
            Cell::Number(small as f64)
        }
        _ => Cell::Text(number.to_string().into()),
    }
}

pub(super) fn truth(is_true: bool) -> Cell<'static> {
    Cell::text(if is_true { "TRUE" } else { "FALSE" })
}

/// To the nearest millisecond, since a double's last digits are noise in a count of centuries.
pub(super) fn nanoseconds(seconds: f64) -> i128 {
    i128::from((seconds * 1e3).round() as i64) * MILLISECOND
}

/// The ISO date this long after 1970 began, with the time of day unless it is midnight.
pub(super) fn moment(nanoseconds: i128) -> Cell<'static> {
    let seconds = i64::try_from(nanoseconds.div_euclid(SECOND)).unwrap_or(i64::MAX);
    let text = match DateTime::from_timestamp(seconds, nanoseconds.rem_euclid(SECOND) as u32) {
        Some(moment) if moment.time() == NaiveTime::MIN => moment.date_naive().to_string(),
        Some(moment) => moment.naive_utc().to_string(),
        None => return duration(nanoseconds),
    };
    Cell::Text(text.into())
}

/// A duration or a time of day, such as `36:00:00.5`.
pub(super) fn duration(nanoseconds: i128) -> Cell<'static> {
    let sign = if nanoseconds < 0 { "-" } else { "" };
    let seconds = nanoseconds.abs() / SECOND;
    let clock = format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    let fraction = format!(".{:09}", nanoseconds.abs() % SECOND);
    Cell::Text(format!("{sign}{clock}{}", fraction.trim_end_matches(['0', '.'])).into())
}
