//! Simulated studies whose rows are not plain, each under its option and beside plain rows of the same worth.

use fedheat::SiteData;
use fedheat::ndarray::{Array1, Axis, concatenate, s};
use fedheat::runtime::BoxError;
use fedheat::study::{Design, Simulated};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::rates::{COLUMNS, Table, fit, print_means, rescale, score, sites};

const BATCHES: usize = 3;
const SHARE_BETWEEN_CLUSTERS: f64 = 0.5;
const AUTOCORRELATION: f64 = 0.7;
const MISSING: f64 = 0.1;

#[derive(Clone, Copy)]
enum Rows {
    Plain,
    Rescaled,
    Batches,
    Clusters { count: usize },
    Series,
    Gaps,
}

impl Rows {
    /// `independent` has twice the rows that the site gets, and the site's own law.
    fn make(
        self,
        place: usize,
        independent: &Table,
        rows: usize,
        random: &mut ChaCha8Rng,
    ) -> SiteData {
        let mut table = independent.slice(s![..rows, ..]).to_owned();
        let site = |table| SiteData::new(format!("site{place}"), table);
        match self {
            Self::Plain => site(table),
            Self::Rescaled => {
                if place == 0 {
                    rescale(&mut table, random);
                }
                site(table)
            }
            Self::Batches => {
                let batches: Vec<usize> =
                    (0..rows).map(|_| random.random_range(0..BATCHES)).collect();
                let means = Table::from_shape_simple_fn((BATCHES, table.ncols()), || {
                    random.sample(StandardNormal)
                });
                site(table + means.select(Axis(0), &batches))
                    .adjusted_for_categories("batch", batches)
            }
            Self::Clusters { count } => {
                let clusters: Vec<usize> = (0..rows).map(|row| rows + row % count).collect();
                let between =
                    independent.select(Axis(0), &clusters) * SHARE_BETWEEN_CLUSTERS.sqrt();
                site(table * (1.0 - SHARE_BETWEEN_CLUSTERS).sqrt() + between)
                    .with_clusters(clusters)
            }
            Self::Series => {
                let fresh = (1.0 - AUTOCORRELATION * AUTOCORRELATION).sqrt();
                table.accumulate_axis_inplace(Axis(0), |before, value| {
                    *value = AUTOCORRELATION * before + fresh * *value
                });
                site(table).as_time_series()
            }
            Self::Gaps => {
                // The first variable is always there, and decides how likely the others are to be missing.
                for mut row in table.rows_mut() {
                    let chance = if row[0] > 0.0 { 1.5 * MISSING } else { 0.5 * MISSING };
                    row.iter_mut()
                        .skip(1)
                        .filter(|_| random.random_bool(chance))
                        .for_each(|value| *value = f64::NAN);
                }
                site(table).with_missing_values()
            }
        }
    }
}

/// The rates, the effective rows, and the two powers of that many plain rows.
fn measure(
    kind: Rows,
    rows: usize,
    seed: u64,
    random: &mut ChaCha8Rng,
) -> Result<Array1<f64>, BoxError> {
    let design = Design::new().variables(30).sites(3).rows(2 * rows).hete_ratio(0.3);
    let Simulated { sites: independent, truth, .. } = design.generate(seed)?;
    let truth: Vec<Table> = truth.iter().map(|site| site.to_array()).collect();

    let made = independent
        .iter()
        .enumerate()
        .map(|(place, site)| kind.make(place, site.rows(), rows, random));
    let fitted = fit(made.collect())?;

    let worth = fitted.sites().iter().map(|site| site.effective_rows().round() as usize);
    let plain = independent
        .iter()
        .zip(worth)
        .map(|(site, rows)| site.rows().slice(s![..rows, ..]).to_owned());
    let plain = score(&fit(sites(plain))?, &truth);

    let beside = Array1::from(vec![fitted.sites()[0].effective_rows(), plain[2], plain[3]]);
    Ok(concatenate(Axis(0), &[score(&fitted, &truth).view(), beside.view()])?)
}

pub(crate) fn run(replications: u64) -> Result<(), BoxError> {
    println!("| rows | {COLUMNS} | effective rows | plain power, present | plain power, differs |");
    let kinds = [
        ("plain", Rows::Plain, 500),
        ("one site's columns rescaled", Rows::Rescaled, 500),
        ("3 batches", Rows::Batches, 500),
        ("23 clusters of 65", Rows::Clusters { count: 23 }, 1495),
        ("100 people, 5 visits", Rows::Clusters { count: 100 }, 500),
        ("autocorrelation 0.7", Rows::Series, 500),
        ("10% of cells missing", Rows::Gaps, 500),
    ];
    for (label, kind, rows) in kinds {
        print_means(label, replications, |seed, random| measure(kind, rows, seed, random))?;
    }

    print_means("share of plain runs with a warning that needs action", replications, |seed, _| {
        let fitted = fit(Design::new().generate(seed)?.sites)?;
        let is_warned = fitted.warnings().iter().any(|it| it.needs_action());
        Ok(Array1::from(vec![f64::from(is_warned)]))
    })
}
