//! A site's symptoms in words.

use super::{Concern, Warning};
use crate::Transform;
use crate::combine::evidence::{FEWEST_ROWS_TESTED, is_testable};
use crate::site::diagnosis::Symptom;
use crate::site::prepared::PreparedTable;
use crate::wording::list;

/// The warnings do not name the site.
pub(crate) fn about_site(table: &PreparedTable, symptoms: Vec<Symptom>) -> Vec<Warning> {
    let untested = (!is_testable(table.size)).then(too_few_to_test);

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
    let about = |concern, columns: Vec<usize>, text: &dyn Fn(String) -> String| {
        let names = columns.iter().map(|column| &names[*column]);
        Warning::new(concern, text(list(names.clone()))).about_columns(names)
    };

    match symptom {
        Symptom::SmallSample { enough } => Warning::new(
            Concern::FewRows,
            format!(
                "fewer than {enough} rows are a small sample for {} variables, so only strong edges will be found; \
                 add rows or use fewer variables",
                names.len()
            ),
        ),
        Symptom::Autocorrelated => Warning::new(
            Concern::Autocorrelated,
            "neighbouring rows are autocorrelated, as in a time series or in batches, so the q-values and intervals \
             are too confident; thin the rows, or remove the trend or batch effect first",
        ),
        Symptom::RepeatedRows => Warning::new(
            Concern::Autocorrelated,
            "over a tenth of the rows are copies of other rows, so the q-values and intervals are too confident; \
             remove the copies",
        ),
        Symptom::Collinear(columns) => about(Concern::Collinear, columns, &|columns| {
            format!(
                "{columns} are duplicates or nearly collinear with other columns, which makes their edges arbitrary; \
                 keep one of each such set (--drop)"
            )
        }),
        Symptom::RareValues(columns) => about(Concern::RareValues, columns, &|columns| {
            format!(
                "nearly every row has the same value in {columns}, so their edges rest on a few rare rows; \
                 drop them (--drop) or merge rare categories"
            )
        }),
        Symptom::HeavyTails { columns, transform } => {
            about(Concern::HeavyTails, columns, &|columns| {
                format!(
                    "strong skew or outliers in {columns} let a few rows decide their edges; check those rows, or {}",
                    remedy_for_tails(transform)
                )
            })
        }
        Symptom::FewerFolds { asked, used } => Warning::new(
            Concern::FewerFolds,
            format!("too few rows for {asked} folds of at least two, so {used} folds were used"),
        ),
        Symptom::NotConverged(columns) => about(Concern::NotConverged, columns, &|columns| {
            format!(
                "the lasso did not converge for {columns}; drop near-copies of these columns, or raise --lasso-lambda"
            )
        }),
    }
}

fn remedy_for_tails(transform: Transform) -> &'static str {
    match transform {
        Transform::None => "use --transform log or --transform rank",
        Transform::Log => "use --transform rank",
        // Only ties survive ranking.
        Transform::Rank => "drop columns that are mostly one value",
    }
}
