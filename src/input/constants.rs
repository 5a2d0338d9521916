//! Leaving out the columns that tell nothing at some site.

use super::table::Table;
use crate::wording::list;

/// `tables` have the same variables in the same order.
pub(super) fn drop_constant(tables: &mut [Table]) -> Option<String> {
    let names = &tables.first()?.names;
    let varies = |place: &usize| tables.iter().all(|table| !is_constant(&table.columns[*place]));
    let (varying, constant): (Vec<usize>, Vec<usize>) = (0..names.len()).partition(varies);
    let constant = list(constant.iter().map(|place| &names[*place]));

    tables.iter_mut().for_each(|table| table.select(&varying));
    (!constant.is_empty()).then(|| format!("left out {constant}: constant or empty at some site"))
}

fn is_constant(values: &[f64]) -> bool {
    let mut present = values.iter().filter(|value| !value.is_nan());
    let first = present.next();
    present.all(|value| Some(value) == first)
}
