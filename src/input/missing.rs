//! Missing values: dropping rows, imputing, and leaving out the sites and columns that have too little.

use ndarray::{Array2, ShapeBuilder};

use super::descriptor::{Descriptor, Purpose};
use super::table::{Table, select_in_all};
use super::{Impute, InputError, Note, NoteKind, Reader, compared};
use crate::SiteData;
use crate::site::policy::FEWEST_ROWS;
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
    notes: &mut Vec<Note>,
) -> Result<Vec<Completed>, InputError> {
    notes.extend(tables.iter_mut().filter_map(drop_weightless_rows));
    compared::check_groups(&tables)?;
    notes.extend(tables.iter_mut().filter_map(drop_undescribed_rows));
    let mut small = skip_small(&mut tables, options, Table::rows)?;
    // A constant column's gaps must cost no rows, and dropping rows can make more columns constant.
    notes.extend(drop_constant(&mut tables, options));
    notes.extend(impute(&mut tables, options.table.impute)?);

    if options.table.impute == Impute::Em {
        notes.extend(drop_rows_with_gaps(&mut tables, |table| table.names.len()));
    } else if !options.is_private() {
        // After means too, since a column with no value at a site has none.
        small.extend(skip_small(&mut tables, options, |table| complete_rows(&gaps_by_row(table)))?);
        if tables.iter().any(|table| leaves_too_little(&gaps_by_row(table))) {
            return Err(advice(&tables, &options.table.drop));
        }
        notes.extend(drop_rows_with_gaps(&mut tables, |_| 1));
    }
    notes.extend(drop_constant(&mut tables, options));

    if !small.is_empty() {
        let text = format!("left out as too small to be a site: {}", small.join(", "));
        notes.push(Note::warning(NoteKind::Sites, text));
    }
    tables.into_iter().map(|table| into_site(table, options.table.impute)).collect()
}

/// Under `--skip-small`, takes out the sites with too few usable rows, and names each.
fn skip_small(
    tables: &mut Vec<Table>,
    options: &Reader,
    usable: fn(&Table) -> usize,
) -> Result<Vec<String>, InputError> {
    let fewest = options.fewest_rows().max(FEWEST_ROWS);
    let small = tables.extract_if(.., |table| options.sites.skip_small && usable(table) < fewest);
    let small: Vec<_> =
        small.map(|it| format!("`{}` ({} usable rows)", it.site, usable(&it))).collect();
    match tables.is_empty() {
        true => Err(InputError::new(format!(
            "every site has fewer than {fewest} usable rows: {}; check --group-by, --impute and --min-rows",
            join(small)
        ))),
        false => Ok(small),
    }
}

fn drop_constant(tables: &mut [Table], options: &Reader) -> Option<Note> {
    let varies = |place: &usize| tables.iter().all(|table| !is_constant(&table.columns[*place]));
    let places = 0..tables.first().filter(|_| options.sites.drop_constant)?.names.len();
    let varying: Vec<usize> = places.filter(varies).collect();

    let constant = select_in_all(tables, |_| varying.clone())?;
    Some(Note::routine(
        NoteKind::Columns,
        format!("left out {constant}: constant or empty at some site"),
    ))
}

fn is_constant<'a>(values: impl IntoIterator<Item = &'a f64>) -> bool {
    let mut present = values.into_iter().filter(|value| !value.is_nan());
    let first = present.next();
    present.all(|value| Some(value) == first)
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

/// Keeps the rows for which this holds, and says how many went, if any did.
fn retain_rows(table: &mut Table, is_kept: impl Fn(usize) -> bool) -> Option<String> {
    let rows = table.rows();
    let kept: Vec<usize> = (0..rows).filter(|row| is_kept(*row)).collect();
    (kept.len() < rows).then(|| {
        *table = table.of_rows(&table.site, &kept);
        format!("site `{}`: dropped {} of {rows} rows", table.site, rows - kept.len())
    })
}

/// Drops the rows with `too_many` gaps, and tells of all sites in one note.
fn drop_rows_with_gaps(tables: &mut [Table], too_many: fn(&Table) -> usize) -> Option<Note> {
    let mut losses = Vec::new();
    let mut is_notable = false;
    for table in tables {
        let (gaps, too_many) = (gaps_by_row(table), too_many(table));
        losses.extend(retain_rows(table, |row| gaps[row] < too_many.max(1)));
        is_notable |= too_many == 1 && NOTABLE_LOSS * (gaps.len() - table.rows()) > gaps.len();
    }

    let dropped = format!("{} for missing values", join(losses.clone()));
    (!losses.is_empty()).then(|| match is_notable {
        true => Note::warning(NoteKind::Values, dropped + "; --impute em would use them"),
        false => Note::routine(NoteKind::Values, dropped),
    })
}

fn drop_weightless_rows(table: &mut Table) -> Option<Note> {
    let weights = table.descriptor(Purpose::Weights)?.clone();
    let dropped = retain_rows(table, |row| weights.numbers()[row] > 0.0)?;
    Some(Note::routine(NoteKind::Rows, format!("{dropped} with weight 0 in `{}`", weights.name)))
}

/// A row whose covariate or cluster is unknown cannot be used.
fn drop_undescribed_rows(table: &mut Table) -> Option<Note> {
    let in_use = table.descriptors.iter().filter(|it| it.purpose != Purpose::Unused);
    let with_gaps: Vec<Descriptor> = in_use.filter(|it| it.keys.contains(&None)).cloned().collect();
    let dropped = retain_rows(table, |row| with_gaps.iter().all(|it| it.keys[row].is_some()))?;
    let names = list(with_gaps.iter().map(|it| &it.name));
    Some(Note::routine(NoteKind::Values, format!("{dropped} with no value in {names}")))
}

/// Fills in the means or checks that EM can start, and counts the gaps.
fn impute(tables: &mut [Table], method: Impute) -> Result<Option<Note>, InputError> {
    let mut counts = Vec::new();
    for table in tables.iter_mut().filter(|_| method != Impute::None) {
        let mut gaps = 0;
        let mut empty = Vec::new();
        for (name, values) in table.names.iter().zip(&mut table.columns) {
            let present = values.len() - gaps_in(values);
            empty.extend((present == 0).then_some(name));
            gaps += if present == 0 { 0 } else { values.len() - present };
            if method == Impute::Mean {
                let mean = values.iter().filter(|it| !it.is_nan()).sum::<f64>() / present as f64;
                values.iter_mut().filter(|it| it.is_nan()).for_each(|value| *value = mean);
            }
        }
        if method == Impute::Em && !empty.is_empty() {
            return Err(InputError::new(format!(
                "site `{}` has no value in {}, so there is nothing to impute from; leave those out with --drop",
                table.site,
                list(empty)
            )));
        }
        counts.extend((gaps > 0).then(|| format!("{gaps} at `{}`", table.site)));
    }

    let counts = join(counts);
    Ok((!counts.is_empty()).then(|| match method {
        Impute::Mean => Note::warning(NoteKind::Values, format!(
            "missing values were replaced by the site's column mean ({counts}); this weakens their edges and makes the q-values too confident, so use --impute em"
        )),
        _ => Note::routine(NoteKind::Values, format!(
            "missing values ({counts}) were taken as missing at random, and the tests allow for them"
        )),
    }))
}

fn gaps_in(values: &[f64]) -> usize {
    values.iter().filter(|value| value.is_nan()).count()
}

fn gaps_by_row(table: &Table) -> Vec<usize> {
    gaps_without(table, &[])
}

/// Each row's missing values, but for those of the columns at these places.
fn gaps_without(table: &Table, dropped: &[usize]) -> Vec<usize> {
    let mut gaps = vec![0; table.rows()];
    for (_, values) in
        table.columns.iter().enumerate().filter(|(place, _)| !dropped.contains(place))
    {
        gaps.iter_mut().zip(values).for_each(|(gaps, value)| *gaps += usize::from(value.is_nan()));
    }
    gaps
}

fn complete_rows(gaps: &[usize]) -> usize {
    gaps.iter().filter(|gaps| **gaps == 0).count()
}

fn leaves_too_little(gaps: &[usize]) -> bool {
    let kept = complete_rows(gaps);
    10 * kept < gaps.len() || (kept < FEW_ROWS && 2 * kept < gaps.len())
}

/// Finds columns whose removal leaves every site half its rows and no constant column. `dropped` are
/// the names already dropped.
fn advice(tables: &[Table], dropped: &[String]) -> InputError {
    let names = &tables[0].names;
    let mut lines = vec!["missing values leave too few complete rows:".to_owned()];
    let mut at_fault = Vec::new();
    for table in tables {
        let counts = table.columns.iter().map(|values| gaps_in(values)).zip(0..);
        let mut worst: Vec<(usize, usize)> = counts.filter(|(count, _)| *count > 0).collect();
        worst.sort_by_key(|(count, _)| std::cmp::Reverse(*count));
        if leaves_too_little(&gaps_by_row(table)) {
            let counts =
                join(worst.iter().map(|(count, place)| format!("{count} in `{}`", names[*place])));
            let (site, kept) = (&table.site, complete_rows(&gaps_by_row(table)));
            lines.push(format!(
                "  site `{site}` keeps {kept} of {}; missing are {counts}",
                table.rows()
            ));
        }

        let mut gaps = gaps_without(table, &at_fault);
        for (_, place) in worst {
            if 2 * complete_rows(&gaps) < table.rows() && !at_fault.contains(&place) {
                at_fault.push(place);
                let values = gaps.iter_mut().zip(&table.columns[place]);
                values.for_each(|(gaps, value)| *gaps -= usize::from(value.is_nan()));
            }
        }
    }

    let with_gaps = at_fault.clone();
    for table in tables {
        let gaps = gaps_without(table, &with_gaps);
        let is_left_constant = |place: &usize| {
            let kept = table.columns[*place].iter().zip(&gaps).filter(|(_, gaps)| **gaps == 0);
            !at_fault.contains(place) && is_constant(kept.map(|(value, _)| value))
        };
        let constant: Vec<usize> = (0..names.len()).filter(is_left_constant).collect();
        if !constant.is_empty() {
            let constant = list(constant.iter().map(|place| &names[*place]));
            lines.push(format!("  site `{}` also has one value throughout {constant}", table.site));
        }
        at_fault.extend(constant);
    }

    at_fault.sort_unstable();
    let to_drop = dropped.iter().chain(at_fault.iter().map(|place| &names[*place]));
    let to_drop: Vec<String> = to_drop.map(|name| name.replace(',', r"\,")).collect();
    let mut columns = tables.iter().flat_map(|table| &table.columns);
    let can_impute = columns.all(|values| gaps_in(values) < values.len());
    let remedy = match 2 * at_fault.len() > names.len() {
        true => "Most columns have gaps: use the incomplete rows with --impute em, or leave those sites out.".into(),
        false => format!(
            "{}To keep at least half of every site's rows, use --drop {}",
            if can_impute { "If the values are missing at random, --impute em uses every row.\n" } else { "" },
            shell_word(&to_drop.join(","))
        ),
    };
    InputError::new(format!("{}\n{remedy}", wording::lines(lines)))
}
