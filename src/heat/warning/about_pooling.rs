//! What a site took from the others, could not take, or was kept from giving.

use super::{Concern, Warning};
use crate::combine::apart::Cause;
use crate::precision::likelihood::Ending;
use crate::wording::list;

pub(crate) fn polished() -> Warning {
    Warning::new(
        Concern::Polished,
        "thresholding fitted the data poorly, so the estimate was polished: fitted by likelihood to the site's \
         covariance, blended with those of sites like it",
    )
}

/// Says so unless a likelihood fit converged.
pub(crate) fn unsolved(ending: Ending) -> Option<Warning> {
    let result = match ending {
        Ending::Converged => return None,
        Ending::CycleLimit => "the estimate is valid but may fit less well than it could",
        Ending::Indefinite => "a dense matrix stands in for the sparse estimate",
        Ending::Singular => "an estimate without any edge stands in",
    };
    let text = format!(
        "the likelihood fit did not converge, so {result}; --drop columns that nearly copy others"
    );
    Some(Warning::new(Concern::NotConverged, text))
}

pub(crate) fn withheld() -> Warning {
    Warning::new(
        Concern::Withheld,
        "these data call for the pooled start, which needs a covariance that was not shared, so the estimate gains \
         little from the other sites and is polished at the site alone; if its owner agrees, join with \
         --share covariance (from release 0.2.0)",
    )
}

pub(crate) fn stands_apart(cause: &Cause, variables: &[String]) -> Warning {
    let columns: Vec<&String> = cause.columns().iter().map(|column| &variables[*column]).collect();
    let names = list(&columns);

    let likely = match cause {
        Cause::Units(ratio) => format!(
            "its values are about {} times as spread as theirs; check its units, or use --standardize",
            two_digits(*ratio)
        ),
        Cause::ColumnUnits(_) => {
            format!(
                "its spread in {names} is far from theirs; check the units there, or use --standardize"
            )
        }
        Cause::NearCopies(_) => {
            format!("{names} are near copies of each other there alone; check those columns")
        }
        Cause::Mislabelled(_) => {
            format!(
                "the edges of {names} are its own; check that those columns are not mislabelled or swapped"
            )
        }
        Cause::OwnNetwork => {
            "its whole network is its own; check that its columns are labelled as theirs are".into()
        }
    };
    let text = format!(
        "it stands apart from the other sites, and was kept from moving their estimates: {likely}"
    );
    Warning::new(Concern::StandsApart, text).about_columns(columns)
}

fn two_digits(value: f64) -> f64 {
    format!("{value:.1e}").parse().unwrap_or(value)
}
