//! Missing values: dropping rows, imputing, and leaving out the sites and columns that have too little.

use std::collections::BTreeSet;

use ndarray::{Array2, ShapeBuilder};

use super::descriptor::{Descriptor, Purpose};
use super::dropping::drop_rows;
use super::note::Tally;
use super::table::{Table, select_in_all};
use super::{Impute, InputError, Note, NoteKind, Reader, Severity, compared};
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
    notes.extend(drop_weightless_rows(&mut tables));
    compared::check_groups(&tables)?;
    notes.extend(drop_undescribed_rows(&mut tables));
    let mut small = skip_small(&mut tables, options, Table::rows)?;
    // A constant column's gaps must cost no rows, and dropping rows can make more columns constant.
    notes.extend(drop_constant(&mut tables, options));
    notes.extend(impute(&mut tables, options.table.impute)?);

    if options.table.impute == Impute::Em {
        notes.extend(drop_empty_rows(&mut tables));
    } else if !options.is_private() {
        // After means too, since a column with no value at a site has none.
        small.extend(skip_small(&mut tables, options, |table| complete_rows(&gaps_by_row(table)))?);
        if tables.iter().any(|table| leaves_too_little(&gaps_by_row(table))) {
            return Err(advice(&tables, &options.table.drop));
        }
        notes.extend(drop_incomplete_rows(&mut tables));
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

fn drop_incomplete_rows(tables: &mut [Table]) -> Option<Note> {
    let losses = drop_rows(tables, |table| has_fewer_gaps(table, 1));
    let (severity, reason) = match losses.pass_one_in(NOTABLE_LOSS) {
        true => (Severity::Warning, "for missing values; --impute em would use them"),
        false => (Severity::Routine, "for missing values"),
    };
    losses.note(NoteKind::Values, severity, reason)
}

fn drop_empty_rows(tables: &mut [Table]) -> Option<Note> {
    let losses = drop_rows(tables, |table| has_fewer_gaps(table, table.names.len().max(1)));
    losses.note(NoteKind::Values, Severity::Routine, "for missing values")
}

fn has_fewer_gaps(table: &Table, limit: usize) -> Vec<bool> {
    gaps_by_row(table).into_iter().map(|gaps| gaps < limit).collect()
}

fn drop_weightless_rows(tables: &mut [Table]) -> Option<Note> {
    let weights = tables.first()?.descriptor(Purpose::Weights)?;
    let reason = format!("with weight 0 in `{}`", weights.name);
    let losses = drop_rows(tables, |table| match table.descriptor(Purpose::Weights) {
        Some(weights) => weights.numbers().iter().map(|weight| *weight > 0.0).collect(),
        None => vec![true; table.rows()],
    });
    losses.note(NoteKind::Rows, Severity::Routine, &reason)
}

/// A row whose covariate or cluster is unknown cannot be used.
fn drop_undescribed_rows(tables: &mut [Table]) -> Option<Note> {
    let with_gaps = tables.iter().flat_map(descriptors_in_use).filter(|it| it.keys.contains(&None));
    let names: BTreeSet<&String> = with_gaps.map(|it| &it.name).collect();
    let reason = format!("with no value in {}", list(names));

    let losses = drop_rows(tables, |table| {
        let rows = 0..table.rows();
        rows.map(|row| descriptors_in_use(table).all(|it| it.keys[row].is_some())).collect()
    });
    losses.note(NoteKind::Values, Severity::Routine, &reason)
}

fn descriptors_in_use(table: &Table) -> impl Iterator<Item = &Descriptor> {
    table.descriptors.iter().filter(|descriptor| descriptor.purpose != Purpose::Unused)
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
        counts.extend((gaps > 0).then(|| (table.site.clone(), gaps)));
    }
    Ok((!counts.is_empty()).then(|| note_on_gaps(method, counts)))
}

fn note_on_gaps(method: Impute, counts: Vec<(String, usize)>) -> Note {
    let (severity, treatment) = match method {
        Impute::Mean => (
            Severity::Warning,
            "were replaced by the site's column mean; this weakens their edges and makes the q-values too confident, so use --impute em",
        ),
        _ => (Severity::Routine, "were taken as missing at random, and the tests allow for them"),
    };
    let each = join(counts.iter().map(|(site, gaps)| format!("{gaps} at `{site}`")));
    let total: usize = counts.iter().map(|(_, gaps)| gaps).sum();

    let summary = format!("{total} missing values {treatment}");
    Note::new(NoteKind::Values, severity, format!("missing values ({each}) {treatment}"))
        .with_tally(Tally { heading: "gaps", counts, summary })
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
