//! Gaussian sites with a real table's dependence, tested by fedheat and by the textbook's method: Fisher's z on
//! each site's plain partial correlations, with Cochran's Q.

use fedheat::ndarray::{Array1, Axis, array, concatenate};
use fedheat::runtime::BoxError;
use fedheat::{Fit, Share};
use ndarray_linalg::{Cholesky, InverseC, SolveC, UPLO};
use rand_chacha::ChaCha8Rng;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::rates::{Table, draw, fit, pairs, partial, print_means, share, sites};
use crate::table::RealTable;

const MOST_VARIABLES: usize = 60;
const SITES: usize = 3;
const ROWS_PER_VARIABLE: [usize; 3] = [3, 10, 50];
const FDR: f64 = 0.1;
const NORMAL_975: f64 = 1.959_964;
/// A pair is weak below this partial correlation, or within two standard errors of zero in the table.
const WEAK: f64 = 0.05;
/// The last site's changed edges move by this many standard errors of a difference.
const CHANGE: f64 = 4.0;
const VARIABLES_PER_CHANGE: usize = 4;
const REFITTING_CYCLES: usize = 300;

const COLUMNS: &str = "FDR, present | FDR, differs | power, present | power, differs | coverage of the mean | \
    on edges found | coverage at sites";

/// What a method says of one pair.
struct Verdict {
    is_present: bool,
    differs: bool,
    mean: [f64; 2],
    at_sites: Vec<[f64; 2]>,
}

pub(crate) fn run(tables: &[RealTable], replications: u64) -> Result<(), BoxError> {
    println!("| table | rows | method | {COLUMNS} |");
    for table in tables {
        let precision = without_weak_pairs(table)?;
        for rows in ROWS_PER_VARIABLE.map(|ratio| ratio * precision.nrows()) {
            let mut truth = vec![precision.clone(); SITES];
            truth[SITES - 1] = with_weaker_edges(&precision, rows);
            compare(&table.name, &truth, rows, replications)?;
        }
    }
    Ok(())
}

/// Six separate pairs at 0.92, of which three are 0.80 at the last site.
pub(crate) fn strong_edges(replications: u64) -> Result<(), BoxError> {
    const ROWS: usize = 150;
    let network = |changed: usize| {
        Table::from_shape_fn((12, 12), |(a, b)| match a / 2 {
            _ if a == b => 1.0,
            pair if pair != b / 2 => 0.0,
            pair => {
                if pair < changed {
                    -0.8
                } else {
                    -0.92
                }
            }
        })
    };
    println!("| table | rows | method | {COLUMNS} |");
    compare("strong edges", &[network(0), network(0), network(3)], ROWS, replications)
}

fn compare(name: &str, truth: &[Table], rows: usize, replications: u64) -> Result<(), BoxError> {
    let drawn = |random: &mut ChaCha8Rng| -> Result<Vec<Table>, BoxError> {
        truth.iter().map(|site| draw(site, rows, random)).collect()
    };
    print_means(&format!("{name} | {rows} | textbook"), replications, |_, random| {
        Ok(score(&by_the_textbook(&drawn(random)?)?, truth))
    })?;
    for shared in [Share::Covariance, Share::Summaries] {
        print_means(&format!("{name} | {rows} | {shared:?}"), replications, |_, random| {
            let sites = sites(drawn(random)?).into_iter().map(|site| site.with_share(shared));
            Ok(score(&by_fedheat(&fit(sites.collect())?), truth))
        })?;
    }
    Ok(())
}

/// The precision matrix of greatest likelihood among those in which the table's weak pairs are zero. Each
/// step regresses one variable on its neighbours (Hastie, Tibshirani and Friedman, 2009, Algorithm 17.1).
fn without_weak_pairs(table: &RealTable) -> Result<Table, BoxError> {
    let correlations = table.correlations(MOST_VARIABLES);
    let size = correlations.nrows();
    let plain = correlations.invc()?;
    let by_chance =
        if table.is_matrix() { 0.0 } else { 2.0 / ((table.values.nrows() - size) as f64).sqrt() };
    let is_kept =
        |a: usize, b: usize| a == b || partial(&plain, [a, b]).abs() >= WEAK.max(by_chance);

    let mut fitted = correlations.clone();
    for node in (0..size).cycle().take(REFITTING_CYCLES * size) {
        let neighbours: Vec<usize> =
            (0..size).filter(|other| *other != node && is_kept(node, *other)).collect();
        let mut implied = Array1::zeros(size);
        if !neighbours.is_empty() {
            let columns = fitted.select(Axis(1), &neighbours);
            let target = correlations.row(node).select(Axis(0), &neighbours);
            implied = columns.dot(&columns.select(Axis(0), &neighbours).solvec(&target)?);
        }
        implied[node] = 1.0;
        fitted.row_mut(node).assign(&implied);
        fitted.column_mut(node).assign(&implied);
    }
    let precision = fitted.invc()?;
    Ok(Table::from_shape_fn(
        (size, size),
        |(a, b)| if is_kept(a, b) { precision[[a, b]] } else { 0.0 },
    ))
}

/// The network with its strongest edges weakened, as far as it stays clearly valid.
fn with_weaker_edges(precision: &Table, rows: usize) -> Table {
    let size = precision.nrows();
    let shift = CHANGE * ((1.0 + 1.0 / (SITES - 1) as f64) / rows as f64).sqrt();
    let mut edges: Vec<_> = pairs(size).filter(|pair| precision[*pair] != 0.0).collect();
    edges.sort_by(|x, y| partial(precision, *y).abs().total_cmp(&partial(precision, *x).abs()));

    let mut changed = precision.clone();
    let mut changes_left = size / VARIABLES_PER_CHANGE;
    for [a, b] in edges {
        let before = partial(precision, [a, b]);
        let mut candidate = changed.clone();
        candidate[[a, b]] *= (before.atanh() - shift.copysign(before)).tanh() / before;
        candidate[[b, a]] = candidate[[a, b]];
        let is_clearly_valid = (&candidate - 0.25 * precision).cholesky(UPLO::Lower).is_ok();
        if changes_left > 0 && is_clearly_valid {
            changed = candidate;
            changes_left -= 1;
        }
    }
    changed
}

fn by_fedheat(fit: &Fit) -> Vec<Verdict> {
    let ends = |interval: Option<fedheat::Interval>| {
        interval.map_or([f64::NAN; 2], |it| [it.lower, it.upper])
    };
    let verdicts = pairs(fit.variables().len()).map(|[from, to]| {
        let edge = fit.edges().iter().find(|edge| [edge.from, edge.to] == [from, to]);
        Verdict {
            is_present: edge.is_some_and(|edge| edge.is_present),
            differs: edge.is_some_and(|edge| edge.differs),
            mean: ends(fit.mean_partial_correlation(from, to)),
            at_sites: fit.partial_correlation_intervals(from, to).into_iter().map(ends).collect(),
        }
    });
    verdicts.collect()
}

/// The sites are of one size.
fn by_the_textbook(tables: &[Table]) -> Result<Vec<Verdict>, BoxError> {
    let (rows, size) = tables[0].dim();
    let variance = ((rows - size - 1) as f64).recip();
    let mut precisions = Vec::new();
    for table in tables {
        let centred = table - table.sum_axis(Axis(0)) / rows as f64;
        precisions.push(centred.t().dot(&centred).invc()?);
    }
    let values =
        pairs(size).map(|pair| precisions.iter().map(|site| partial(site, pair).atanh()).collect());
    let values: Vec<Array1<f64>> = values.collect();

    let count = tables.len() as f64;
    let (of_mean, of_spread) = (ChiSquared::new(1.0)?, ChiSquared::new(count - 1.0)?);
    let present = discoveries(
        values.iter().map(|z| of_mean.sf(z.sum().powi(2) / (count * variance))).collect(),
    );
    let differing =
        discoveries(values.iter().map(|z| of_spread.sf(count * z.var(0.0) / variance)).collect());

    let around = |z: f64, variance: f64| {
        [-1.0, 1.0].map(|side| (z + side * NORMAL_975 * variance.sqrt()).tanh())
    };
    let verdicts =
        values.iter().zip(present).zip(differing).map(|((z, is_present), differs)| Verdict {
            is_present,
            differs,
            mean: around(z.sum() / count, variance / count),
            at_sites: z.iter().map(|z| around(*z, variance)).collect(),
        });
    Ok(verdicts.collect())
}

/// By Benjamini and Hochberg's rule.
fn discoveries(p_values: Vec<f64>) -> Vec<bool> {
    let mut sorted = p_values.clone();
    sorted.sort_by(f64::total_cmp);
    let passing = sorted
        .iter()
        .zip(1..)
        .filter(|(p, rank)| **p <= FDR * f64::from(*rank) / sorted.len() as f64);
    let limit = passing.last().map_or(-1.0, |(p, _)| *p);
    p_values.iter().map(|p| *p <= limit).collect()
}

/// A pair's verdict beside its true partial correlation at each site.
struct Case<'a> {
    verdict: &'a Verdict,
    truth: Vec<f64>,
}

impl Case<'_> {
    fn is_edge(&self) -> bool {
        self.truth.iter().any(|value| *value != 0.0)
    }

    fn differs(&self) -> bool {
        self.truth.iter().any(|value| *value != self.truth[0])
    }

    fn is_mean_covered(&self) -> bool {
        covers(self.verdict.mean, self.truth[0])
    }
}

fn covers([lower, upper]: [f64; 2], value: f64) -> bool {
    (lower..=upper).contains(&value)
}

/// The share of these cases of which something holds.
fn rate<'a>(cases: impl Iterator<Item = &'a Case<'a>>, holds: impl Fn(&Case) -> bool) -> f64 {
    let outcomes: Vec<bool> = cases.map(holds).collect();
    share(outcomes.iter().filter(|holds| **holds).count(), outcomes.len())
}

/// The figures of [`COLUMNS`]. The mean's coverage is over the edges that are equal at all sites.
fn score(verdicts: &[Verdict], truth: &[Table]) -> Array1<f64> {
    let cases = pairs(truth[0].nrows()).zip(verdicts).map(|(pair, verdict)| Case {
        verdict,
        truth: truth.iter().map(|site| partial(site, pair)).collect(),
    });
    let cases: Vec<Case> = cases.collect();
    let edges = || cases.iter().filter(|case| case.is_edge());
    let equal_edges = || edges().filter(|case| !case.differs());
    let at_sites = (0..truth.len())
        .map(|site| rate(edges(), |case| covers(case.verdict.at_sites[site], case.truth[site])));

    let found = equal_edges().filter(|case| case.verdict.is_present);
    let of_tests = array![
        rate(cases.iter().filter(|case| case.verdict.is_present), |case| !case.is_edge()),
        rate(cases.iter().filter(|case| case.verdict.differs), |case| !case.differs()),
        rate(edges(), |case| case.verdict.is_present),
        rate(cases.iter().filter(|case| case.differs()), |case| case.verdict.differs),
    ];
    let of_intervals = array![
        rate(equal_edges(), |case| case.is_mean_covered()),
        1.0 - rate(found, |case| !case.is_mean_covered()),
        at_sites.sum::<f64>() / truth.len() as f64,
    ];
    concatenate![Axis(0), of_tests, of_intervals]
}
