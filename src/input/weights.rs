//! What the column of `--weights` must hold.

use super::InputError;
use super::column::Column;
use super::verdict::check_numbers;

/// Every row needs a weight of zero or more, since leaving some out unasked would bias the rest.
pub(super) fn check(column: &Column) -> Result<(), InputError> {
    let Column { name, values, .. } = column;
    if let Some(text) = column.first_text() {
        return Err(column.holds(text, ", which is no number; --weights needs one in every row"));
    }
    check_numbers(column)?;

    let problem = match values.iter().position(|weight| weight.is_nan() || *weight < 0.0) {
        Some(row) if values[row].is_nan() => format!("no weight in data row {}", row + 1),
        Some(row) => format!("the negative weight {} in data row {}", values[row], row + 1),
        None if values.iter().all(|weight| *weight == 0.0) => "no weight above 0".into(),
        None => return Ok(()),
    };
    let remedy = "give each row a positive weight, or 0 to leave it out";
    Err(InputError::new(format!("column `{name}` of --weights has {problem}; {remedy}"))
        .in_column(name))
}
