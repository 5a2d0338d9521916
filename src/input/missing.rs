//! Missing values: dropping rows, imputing, and advice when too little is left.

use ndarray::{Array2, ShapeBuilder};

use super::descriptor::{Descriptor, Purpose};
use super::table::Table;
use super::{Impute, InputError, Reader, constants};
use crate::SiteData;
use crate::wording::{self, join, list, shell_word};

/// Dropping rows leaves too little if it leaves fewer than this and under half, or under a tenth.
const FEW_ROWS: usize = 20;
/// Losing more than one row in this many is worth a remedy.
const NOTABLE_LOSS: usize = 5;

/// A site, and what describes its rows.
pub(super) struct Completed {
    pub(super) site: SiteData,
    pub(super) descriptors: Vec<Descriptor>,
}

/// `tables` have the same variables in the same order.
pub(super) fn complete(
    mut tables: Vec<Table>,
    options: &Reader,
    notes: &mut Vec<String>,
) -> Result<Vec<Completed>, InputError> {
    notes.extend(tables.iter_mut().filter_map(drop_undescribed_rows));
    let drop_constant = |tables: &mut [Table]| {
        options.drop_constant.then(|| constants::drop_constant(tables)).flatten()
    };

    // A constant column's gaps must cost no rows, and dropping rows can make more columns constant.
    notes.extend(drop_constant(&mut tables));
    if options.impute == Impute::Mean {
        notes.extend(fill_all_means(&mut tables));
    }
    if options.impute == Impute::Em {
        notes.extend(drop_empty_rows(&mut tables)?);
    } else if options.bounded.is_none() {
        // After means too, since a column with no value at a site has none.
        notes.extend(drop_incomplete_rows(&mut tables, &options.drop)?);
    }
    notes.extend(drop_constant(&mut tables));

    tables.into_iter().map(|table| into_site(table, options.impute)).collect()
}

/// `dropped` are the names already dropped.
fn drop_incomplete_rows(
    tables: &mut [Table],
    dropped: &[String],
) -> Result<Vec<String>, InputError> {
    let gaps: Vec<Vec<u32>> = tables.iter().map(gaps_by_row).collect();
    if gaps.iter().any(|gaps| leaves_too_little(gaps)) {
        return Err(advice(tables, gaps, dropped));
    }
    Ok(tables.iter_mut().filter_map(|table| drop_rows_with_gaps(table, 1)).collect())
}

fn drop_empty_rows(tables: &mut [Table]) -> Result<Vec<String>, InputError> {
    tables.iter().try_for_each(check_every_column_has_values)?;
    let all = tables[0].names.len().max(1) as u32;

    let mut notes: Vec<_> =
        tables.iter_mut().filter_map(|it| drop_rows_with_gaps(it, all)).collect();
    notes.extend(note_gaps_left(tables));
    Ok(notes)
}

fn into_site(table: Table, impute: Impute) -> Result<Completed, InputError> {
    let shape = (table.rows(), table.names.len());
    let mut values = Vec::with_capacity(shape.0 * shape.1);
    table.columns.into_iter().for_each(|column| values.extend(column));
    let rows = Array2::from_shape_vec(shape.f(), values).map_err(InputError::new)?;

    let mut site = SiteData::new(table.site, rows).with_variables(table.names);
    if impute == Impute::Em {
        site = site.with_missing_values();
    }
    let site = table.descriptors.iter().fold(site, |site, descriptor| descriptor.apply_to(site));
    Ok(Completed { site, descriptors: table.descriptors })
}

/// Keeps the rows for which this holds, and returns how many went.
fn retain_rows(table: &mut Table, is_kept: impl Fn(usize) -> bool) -> usize {
    let kept: Vec<usize> = (0..table.rows()).filter(|row| is_kept(*row)).collect();
    let dropped = table.rows() - kept.len();
    if dropped > 0 {
        table
            .columns
            .iter_mut()
            .for_each(|values| *values = kept.iter().map(|row| values[*row]).collect());
        table.descriptors.iter_mut().for_each(|descriptor| *descriptor = descriptor.of_rows(&kept));
    }
    dropped
}

fn drop_rows_with_gaps(table: &mut Table, too_many: u32) -> Option<String> {
    let gaps = gaps_by_row(table);
    let dropped = retain_rows(table, |row| gaps[row] < too_many);
    let remedy = if too_many == 1 && NOTABLE_LOSS * dropped > gaps.len() {
        "; --impute em would use them"
    } else {
        ""
    };

    (dropped > 0).then(|| {
        format!(
            "site `{}`: dropped {dropped} of {} rows for missing values{remedy}",
            table.site,
            gaps.len()
        )
    })
}

/// A row whose covariate or cluster is unknown cannot be used.
fn drop_undescribed_rows(table: &mut Table) -> Option<String> {
    let in_use = table.descriptors.iter().filter(|it| it.purpose != Purpose::Unused);
    let with_gaps: Vec<Descriptor> = in_use.filter(|it| it.keys.contains(&None)).cloned().collect();

    let rows = table.rows();
    let dropped = retain_rows(table, |row| with_gaps.iter().all(|it| it.keys[row].is_some()));
    (dropped > 0).then(|| {
        let names = list(with_gaps.iter().map(|it| &it.name));
        format!("site `{}`: dropped {dropped} of {rows} rows with no value in {names}", table.site)
    })
}

fn check_every_column_has_values(table: &Table) -> Result<(), InputError> {
    let columns = table.names.iter().zip(&table.columns);
    let empty: Vec<&String> =
        columns.filter(|(_, values)| values.iter().all(|it| it.is_nan())).map(|it| it.0).collect();
    match empty.is_empty() {
        true => Ok(()),
        false => Err(InputError::new(format!(
            "site `{}` has no value in {}, so there is nothing to impute from; leave those out with --drop",
            table.site,
            list(empty)
        ))),
    }
}

fn note_gaps_left(tables: &[Table]) -> Option<String> {
    let counts = tables.iter().map(|table| (gaps_by_row(table).iter().sum::<u32>(), &table.site));
    let counts = join(
        counts.filter(|(count, _)| *count > 0).map(|(count, site)| format!("{count} at `{site}`")),
    );
    (!counts.is_empty()).then(|| format!("missing values ({counts}) were taken as missing at random, and the tests allow for them"))
}

fn fill_all_means(tables: &mut [Table]) -> Option<String> {
    let counts = tables.iter_mut().map(|table| (fill_means(table), &table.site));
    let counts = join(
        counts.filter(|(count, _)| *count > 0).map(|(count, site)| format!("{count} at `{site}`")),
    );
    (!counts.is_empty()).then(|| {
        format!(
            "missing values were replaced by the site's column mean ({counts}); this weakens their edges and makes \
             the q-values too confident, so use --impute em"
        )
    })
}

fn fill_means(table: &mut Table) -> usize {
    let mut filled = 0;
    for column in &mut table.columns {
        let (sum, count) = column
            .iter()
            .filter(|value| !value.is_nan())
            .fold((0.0, 0), |(sum, count), value| (sum + value, count + 1));
        filled += if count > 0 { column.len() - count } else { 0 };
        column
            .iter_mut()
            .filter(|value| value.is_nan())
            .for_each(|value| *value = sum / count as f64);
    }
    filled
}

fn gaps_by_row(table: &Table) -> Vec<u32> {
    let mut gaps = vec![0; table.rows()];
    table.columns.iter().for_each(|column| {
        gaps.iter_mut().zip(column).for_each(|(gaps, value)| *gaps += u32::from(value.is_nan()))
    });
    gaps
}

fn complete_rows(gaps: &[u32]) -> usize {
    gaps.iter().filter(|gaps| **gaps == 0).count()
}

fn leaves_too_little(gaps: &[u32]) -> bool {
    let kept = complete_rows(gaps);
    10 * kept < gaps.len() || (kept < FEW_ROWS && 2 * kept < gaps.len())
}

/// Finds columns whose removal leaves every site half its rows and no constant column.
fn advice(tables: &[Table], mut gaps: Vec<Vec<u32>>, dropped: &[String]) -> InputError {
    let names = &tables[0].names;
    let mut lines = vec!["missing values leave too few complete rows:".to_owned()];
    let mut at_fault = vec![false; names.len()];
    for (site, table) in tables.iter().enumerate() {
        let mut counts: Vec<(usize, usize)> = table
            .columns
            .iter()
            .map(|values| values.iter().filter(|value| value.is_nan()).count())
            .zip(0..)
            .collect();
        counts.retain(|(count, _)| *count > 0);
        counts.sort_by_key(|(count, _)| std::cmp::Reverse(*count));
        let original = gaps_by_row(table);
        if leaves_too_little(&original) {
            let worst = join(
                counts.iter().map(|(count, column)| format!("{count} in `{}`", names[*column])),
            );
            lines.push(format!(
                "  site `{}` keeps {} of {}; missing are {worst}",
                table.site,
                complete_rows(&original),
                table.rows()
            ));
        }
        for (_, column) in counts {
            if 2 * complete_rows(&gaps[site]) < table.rows()
                && !std::mem::replace(&mut at_fault[column], true)
            {
                for (gaps, table) in gaps.iter_mut().zip(tables) {
                    gaps.iter_mut()
                        .zip(&table.columns[column])
                        .for_each(|(gaps, value)| *gaps -= u32::from(value.is_nan()));
                }
            }
        }
    }
    for (table, gaps) in tables.iter().zip(&gaps) {
        let is_constant = |column: &usize| {
            let mut kept = table.columns[*column]
                .iter()
                .zip(gaps)
                .filter(|(_, gaps)| **gaps == 0)
                .map(|(value, _)| value);
            !at_fault[*column] && kept.next().is_some_and(|first| kept.all(|value| value == first))
        };
        let constant: Vec<usize> = (0..names.len()).filter(is_constant).collect();
        lines.extend((!constant.is_empty()).then(|| {
            format!(
                "  site `{}` also has one value throughout {}",
                table.site,
                list(constant.iter().map(|column| &names[*column]))
            )
        }));
        constant.into_iter().for_each(|column| at_fault[column] = true);
    }
    let mut lines = vec![wording::lines(lines)];
    let has_values = |values: &Vec<f64>| values.iter().any(|value| !value.is_nan());
    let can_impute = tables.iter().all(|table| table.columns.iter().all(has_values));
    let to_drop: Vec<String> = dropped
        .iter()
        .chain(names.iter().zip(at_fault).filter(|(_, at_fault)| *at_fault).map(|(name, _)| name))
        .map(|name| name.replace(',', r"\,"))
        .collect();
    if can_impute && 2 * (to_drop.len() - dropped.len()) <= names.len() {
        lines.push("If the values are missing at random, --impute em uses every row.".into());
    }
    lines.push(match to_drop.len() - dropped.len() {
        count if 2 * count > names.len() => {
            "Most columns have gaps: use the incomplete rows with --impute em, or leave those sites out.".into()
        }
        _ => format!(
            "To keep at least half of every site's rows, use --drop {}",
            shell_word(&to_drop.join(","))
        ),
    });
    InputError::new(lines.join("\n"))
}
