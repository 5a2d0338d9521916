//! What a private site's owner should hear before anything is sent. None of it leaves the site.

use crate::privacy::Guarantee;
use crate::privacy::bounds::Range;
use crate::privacy::guarantee::boundary;
use crate::privacy::mechanism::expected_size;
use crate::wording::list;
use crate::{Error, Fault, Problem, SiteData};

/// With fewer effective rows a release cannot be used at all, and would spend the budget for nothing.
const FEWEST_ROWS: f64 = 2.0;
/// With fewer for each variable, the noise is as large as a covariance's usual eigenvalues.
const ROWS_PER_VARIABLE: f64 = 4.0;
const ROWS_TO_TEST: f64 = crate::numeric::sample_size::FEWEST_ROWS_TESTED;
/// Bounds that cut off more than one value in this many bend the result.
const NOTABLE_PART: usize = 50;

/// An error if the noise would leave nothing, and a warning if it would leave little.
pub(super) fn about_noise(site: &SiteData, guarantee: Guarantee) -> Result<Option<String>, Error> {
    let (rows, variables) = site.rows.dim();
    let worth =
        |rows: f64, strength: f64| expected_size(rows, variables, strength).effective_rows();
    let strength = guarantee.strength();
    let effective = worth(rows as f64, strength);

    let wanted = ROWS_TO_TEST.max(ROWS_PER_VARIABLE * variables as f64);
    if effective >= wanted.min(0.5 * rows as f64) {
        return Ok(None);
    }

    let [_, rows_needed] = boundary(|rows| worth(rows, strength) < wanted);
    let [_, strength_needed] =
        boundary(|it| worth(rows as f64, it) < wanted.min(0.5 * rows as f64));
    let epsilon_needed = Guarantee::of(strength_needed, guarantee.delta()).epsilon();
    let text = format!(
        "the noise would swamp the data: with {guarantee}, its {rows} rows of {variables} variables are worth {effective:.1} without noise; it needs {:.0} rows, or --epsilon {:.1}, or fewer variables",
        rows_needed.ceil(),
        (10.0 * epsilon_needed).ceil() / 10.0
    );
    if effective < FEWEST_ROWS {
        Err(fault(site, Problem::NotPrivate(format!("{text}; nothing was sent"))))
    } else {
        Ok(Some(format!("site `{}`: {text}", site.name)))
    }
}

pub(super) fn about_delta(site: &SiteData, guarantee: Guarantee) -> Option<String> {
    let rows = site.rows.nrows();
    (guarantee.delta() * rows as f64 >= 1.0).then(|| {
        format!(
            "site `{}`: δ = {:e} is so large for {rows} rows that even publishing some of them would meet it; use a --delta well below 1/{rows}",
            site.name,
            guarantee.delta()
        )
    })
}

pub(super) fn about_values(site: &SiteData, ranges: &[Range]) -> Vec<String> {
    let columns_where = |is_odd: &dyn Fn(f64, &Range) -> bool, tolerated: usize| {
        let columns = site.rows.columns().into_iter().zip(ranges).zip(&site.variables);
        let odd = columns.filter(|((values, range), _)| {
            values.iter().filter(|value| is_odd(**value, range)).count() > tolerated
        });
        odd.map(|(_, name)| name).collect::<Vec<_>>()
    };
    let is_outside = |value: f64, range: &Range| value < range.low || value > range.high;

    let findings = [
        (
            columns_where(&is_outside, site.rows.nrows() / NOTABLE_PART),
            "has many values outside the bounds, which count as their ends; check the units",
        ),
        (
            columns_where(&|value, _| value.is_nan(), 0),
            "has missing values, which count as the variable's centre and weaken its edges, since dropping rows would show in their number",
        ),
    ];
    let found = findings.into_iter().filter(|(columns, _)| !columns.is_empty());
    found.map(|(columns, text)| format!("site `{}`: {} {text}", site.name, list(columns))).collect()
}

pub(super) fn fault(site: &SiteData, problem: Problem) -> Error {
    Error::Data(vec![Fault { site: site.name.clone(), problem }])
}
