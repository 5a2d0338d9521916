//! Missing values: dropping rows, imputing, and advice when too little is left.

use ndarray::{Array2, ShapeBuilder};

use super::table::Table;
use super::{Impute, InputError};
use crate::SiteData;
use crate::wording::{join, list};

/// Dropping rows leaves too little if it leaves fewer than this and under half, or under a tenth.
const FEW_ROWS: usize = 20;

/// `tables` have the same variables in the same order, and `dropped` are the names already dropped.
pub(super) fn complete(
    mut tables: Vec<Table>,
    impute: Impute,
    dropped: &[String],
    notes: &mut Vec<String>,
) -> Result<Vec<SiteData>, InputError> {
    if impute == Impute::Mean {
        let filled: Vec<_> = tables
            .iter_mut()
            .map(|table| (fill_means(table), &table.site))
            .filter(|(count, _)| *count > 0)
            .collect();
        let counts = join(filled.iter().map(|(count, site)| format!("{count} at `{site}`")));
        let caveat = "this weakens their edges and makes the q-values too confident, so compare with a fit without --impute";
        notes.extend((!filled.is_empty()).then(|| {
            format!("missing values were replaced by the site's column mean ({counts}); {caveat}")
        }));
    }
    let gaps: Vec<Vec<u32>> = tables.iter().map(gaps_by_row).collect();
    if gaps.iter().any(|gaps| leaves_too_little(gaps)) {
        return Err(advice(&tables, gaps, dropped));
    }
    let mut sites = Vec::new();
    for (table, gaps) in tables.into_iter().zip(gaps) {
        let rows = gaps.len();
        let kept = complete_rows(&gaps);
        notes.extend((kept < rows).then(|| {
            format!(
                "site `{}`: dropped {} of {rows} rows for missing values",
                table.site,
                rows - kept
            )
        }));
        let mut values = Vec::with_capacity(kept * table.names.len());
        for column in table.columns {
            values.extend(
                column
                    .into_iter()
                    .zip(&gaps)
                    .filter(|(_, gaps)| **gaps == 0)
                    .map(|(value, _)| value),
            );
        }
        let rows = Array2::from_shape_vec((kept, table.names.len()).f(), values)
            .map_err(InputError::new)?;
        sites.push(SiteData::new(table.site, rows).with_variables(table.names));
    }
    Ok(sites)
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
    let to_drop: Vec<String> = dropped
        .iter()
        .chain(names.iter().zip(at_fault).filter(|(_, at_fault)| *at_fault).map(|(name, _)| name))
        .map(|name| name.replace(',', r"\,"))
        .collect();
    lines.push(match to_drop.len() - dropped.len() {
        count if 2 * count > names.len() => {
            "Most columns have gaps: fill them with --impute mean, or leave those sites out.".into()
        }
        _ => format!(
            "To keep at least half of every site's rows, use --drop {}",
            shell_word(&to_drop.join(","))
        ),
    });
    InputError::new(lines.join("\n"))
}

fn shell_word(text: &str) -> String {
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || ",._-".contains(c));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
