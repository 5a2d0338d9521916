//! A site's symptoms in words.
//!
//! The diagnosis of a table finds the symptoms. Here each gets its concern and a text that says
//! what it does to the results and what the user can do about it.

use super::{Concern, Warning};
use crate::Transform;
use crate::numeric::sample_size::FEWEST_ROWS_TESTED;
use crate::site::diagnosis::Symptom;
use crate::site::information::FEWEST_UNITS_TESTED;
use crate::site::prepared::PreparedTable;
use crate::wording::{join, list};

/// The warnings for one site's table. They do not yet name the site.
pub(crate) fn about_site(table: &PreparedTable, symptoms: Vec<Symptom>) -> Vec<Warning> {
    let untested = (!table.size.is_testable()).then(too_few_to_test);

    // That warning says all that the one about a small sample would.
    let is_said =
        |symptom: &Symptom| untested.is_some() && matches!(symptom, Symptom::SmallSample { .. });
    let others: Vec<Warning> = (symptoms.into_iter().filter(|symptom| !is_said(symptom)))
        .map(|symptom| in_words(symptom, &table.names))
        .collect();

    untested.into_iter().chain(others).collect()
}

fn too_few_to_test() -> Warning {
    let text = format!(
        "fewer than {FEWEST_ROWS_TESTED} rows are too few to say much: the estimate is borrowed from larger sites \
         or mostly noise, and the tests leave the site out; add rows, or merge it with a similar site"
    );
    Warning::new(Concern::FewRows, text)
}

fn in_words(symptom: Symptom, names: &[String]) -> Warning {
    match symptom {
        Symptom::SmallSample { enough } => Warning::new(
            Concern::FewRows,
            format!(
                "fewer than {enough} rows are a small sample for {} variables, so only strong edges will be found; \
                 add rows or use fewer variables",
                names.len()
            ),
        ),
        Symptom::GapsNotSettled => Warning::new(
            Concern::NotConverged,
            "filling the gaps (--impute em) did not converge, so the edges of columns with many gaps may be too weak; \
             drop the emptiest columns, and any that copy others (--drop)",
        ),
        Symptom::FewUnits => Warning::new(
            Concern::FewRows,
            format!(
                "fewer than {FEWEST_UNITS_TESTED} clusters are too few to tell how much they vary, so the site is not tested; \
                 merge it with a similar site, or if each cluster is a series and they share one network, add --time-series"
            ),
        ),
        Symptom::NeverTogether(pairs) => {
            let named =
                join(pairs.iter().map(|[a, b]| format!("`{}` with `{}`", names[*a], names[*b])));
            let text = format!(
                "no row has {named}, so those pairs are tested at the other sites alone, and the site's own estimates of them are \
                 guesses; drop one of each pair (--drop) if you need those"
            );
            Warning::new(Concern::TestsInDoubt, text)
        }
        Symptom::Autocorrelated => Warning::new(
            Concern::Autocorrelated,
            "neighbouring rows are autocorrelated, so the q-values and intervals are too confident; use --time-series \
             if they are in time order, --adjust for batches or --cluster for repeated visits, or thin the rows",
        ),
        Symptom::NearCopies => Warning::new(
            Concern::Autocorrelated,
            "over a tenth of the rows are near copies of other rows, as in stacked imputations, so the q-values and \
             intervals are too confident; keep one copy, or name the column that ties the copies together with --cluster",
        ),
        Symptom::ConstantSum { is_positive } => Warning::new(
            Concern::ConstantSum,
            format!(
                "every row has the same sum, as proportions do, which alone links the variables; {}",
                remedy_for_constant_sum(is_positive)
            ),
        ),
        Symptom::Floor(columns) => about_columns(Concern::Floor, &columns, names, |columns| {
            format!(
                "most rows are at the floor or ceiling of {columns}, which weakens their edges, so a site with other \
                 means can seem to differ; do not trust differences there, or drop them (--drop)"
            )
        }),
        Symptom::SmallPenalty => Warning::new(
            Concern::TestsInDoubt,
            "the penalty is so small that the regressions fit noise, so the q-values and intervals are far too \
             confident; raise --lasso-lambda, or leave it out",
        ),
        Symptom::RepeatedRows => Warning::new(
            Concern::Autocorrelated,
            "over a tenth of the rows are copies of other rows, so the q-values and intervals are too confident; \
             remove the copies",
        ),
        Symptom::Collinear(columns) => {
            about_columns(Concern::Collinear, &columns, names, |columns| {
                format!(
                    "{columns} are duplicates or nearly collinear with other columns, which makes their edges arbitrary; \
                 keep one of each such set (--drop)"
                )
            })
        }
        Symptom::RareValues(columns) => {
            about_columns(Concern::RareValues, &columns, names, |columns| {
                format!(
                    "nearly every row has the same value in {columns}, so their edges rest on a few rare rows; \
                 drop them (--drop) or merge rare categories"
                )
            })
        }
        Symptom::MostlyMissing(columns) => {
            about_columns(Concern::TestsInDoubt, &columns, names, |columns| {
                format!(
                    "most values of {columns} are missing, so their edges rest on few rows and on the gaps being random; \
                 do not trust differences there, or drop them (--drop)"
                )
            })
        }
        Symptom::HeavyTails { columns, transform, is_positive } => {
            about_columns(Concern::HeavyTails, &columns, names, |columns| {
                format!(
                    "strong skew or outliers in {columns} let a few rows decide their edges; check those rows, or {}",
                    remedy_for_tails(transform, is_positive)
                )
            })
        }
        Symptom::FewerFolds { asked, used } => Warning::new(
            Concern::FewerFolds,
            format!("too few rows for {asked} folds of at least two, so {used} folds were used"),
        ),
        Symptom::NotConverged(columns) => {
            about_columns(Concern::NotConverged, &columns, names, |columns| {
                format!(
                    "the lasso did not converge for {columns}; drop near-copies of these columns, or raise --lasso-lambda"
                )
            })
        }
    }
}

/// A warning about some columns. `text` is given their names as a list in words.
fn about_columns(
    concern: Concern,
    columns: &[usize],
    names: &[String],
    text: impl FnOnce(String) -> String,
) -> Warning {
    let names = columns.iter().map(|column| &names[*column]);
    Warning::new(concern, text(list(names.clone()))).about_columns(names)
}

fn remedy_for_constant_sum(is_positive: bool) -> &'static str {
    match is_positive {
        true => {
            "use absolute amounts if you have them; otherwise divide each row by its value in one steady column, \
             drop that column, use --transform log, and trust only the stronger edges"
        }
        false => "drop a column that varies much (--drop), and trust only the stronger edges",
    }
}

fn remedy_for_tails(transform: Transform, is_positive: bool) -> &'static str {
    match transform {
        Transform::None if is_positive => "use --transform log or --transform rank",
        Transform::None | Transform::Log => "use --transform rank",
        // Only ties survive ranking.
        Transform::Rank => "drop columns that are mostly one value",
    }
}
