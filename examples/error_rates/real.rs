//! The tests on a real table, and on Gaussian rows from a network fitted to it.

use fedheat::input::Reader;
use fedheat::ndarray::{Axis, array, concatenate, s};
use fedheat::runtime::BoxError;
use ndarray_linalg::{Cholesky, InverseC, UPLO};
use rand::RngExt;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::rates::{COLUMNS, Table, fit, print_means, rescale, score, sites};

const FEWEST_ROWS: usize = 30;
const OVERALL_LEVEL: f64 = 0.05;
/// That of the graphical lasso which makes the truth.
const PENALTY: f64 = 0.15;
const SMALL_SITES: usize = 15;
const SMALL_ROWS: usize = 60;
const LARGE_SITES: usize = 3;
const LARGE_ROWS: usize = 300;
const EDGES_REMOVED: usize = 5;

pub(crate) fn read(files: &[String]) -> Result<Table, BoxError> {
    let centred = |table: &Table| table - table.sum_axis(Axis(0)) / table.nrows() as f64;
    let tables: Vec<Table> =
        Reader::new().read(files)?.sites.iter().map(|site| centred(site.rows())).collect();
    Ok(concatenate(Axis(0), &tables.iter().map(|table| table.view()).collect::<Vec<_>>())?)
}

/// Sites of random sizes.
fn deal(table: &Table, count: usize, random: &mut ChaCha8Rng) -> Vec<Table> {
    let spare = table.nrows().saturating_sub(count * FEWEST_ROWS);
    let mut cuts: Vec<usize> =
        (1..count).map(|_| random.random_range(0..=spare)).chain([0, spare]).collect();
    cuts.sort_unstable();

    let mut order: Vec<usize> = (0..table.nrows()).collect();
    order.shuffle(random);
    let start = |site: usize| (cuts[site] + site * FEWEST_ROWS).min(table.nrows());
    (0..count).map(|site| table.select(Axis(0), &order[start(site)..start(site + 1)])).collect()
}

pub(crate) fn dealt(table: &Table, replications: u64) -> Result<(), BoxError> {
    println!(
        "| sites | runs with any difference | overall test rejects | runs with a site set apart | runs with unequal spreads |"
    );
    for count in [2, 5, 10] {
        print_means(&count.to_string(), replications, |_, random| {
            let fitted = fit(sites(deal(table, count, random)))?;
            let has_difference = fitted.edges().iter().any(|edge| edge.differs);
            let rejects = fitted.p_networks_differ().is_some_and(|p| p <= OVERALL_LEVEL);
            let has_site_apart = fitted.sites().iter().any(|site| site.stands_apart());
            let has_unequal_spreads =
                fitted.q_spreads().iter().flatten().any(|q| *q <= fitted.settings().fdr());
            Ok(array![has_difference, rejects, has_site_apart, has_unequal_spreads].mapv(f64::from))
        })?;
    }
    Ok(())
}

fn draw(precision: &Table, rows: usize, random: &mut ChaCha8Rng) -> Result<Table, BoxError> {
    let noise =
        Table::from_shape_simple_fn((rows, precision.nrows()), || random.sample(StandardNormal));
    Ok(noise.dot(&precision.invc()?.cholesky(UPLO::Upper)?))
}

/// The network without its strongest edges, as far as it stays valid without them.
fn without_strongest_edges(precision: &Table) -> Table {
    let strength = |[a, b]: [usize; 2]| {
        precision[[a, b]].abs() / (precision[[a, a]] * precision[[b, b]]).sqrt()
    };
    let mut pairs: Vec<[usize; 2]> =
        (0..precision.nrows()).flat_map(|b| (0..b).map(move |a| [a, b])).collect();
    pairs.sort_by(|x, y| strength(*y).total_cmp(&strength(*x)));

    let mut changed = precision.clone();
    let remove = |&[a, b]: &[usize; 2]| {
        let mut without = changed.clone();
        without[[a, b]] = 0.0;
        without[[b, a]] = 0.0;
        without.cholesky(UPLO::Lower).map(|_| changed = without).is_ok()
    };
    pairs.into_iter().filter(remove).take(EDGES_REMOVED).for_each(drop);
    changed
}

pub(crate) fn fitted(table: &Table, replications: u64) -> Result<(), BoxError> {
    let standard = table / table.std_axis(Axis(0), 0.0);
    let correlations = standard.t().dot(&standard) / table.nrows() as f64;
    let truth = fedheat::stages::graphical_lasso_path(&correlations, &[PENALTY])?.remove(0);
    println!("| sites | {COLUMNS} |");

    for count in [SMALL_SITES, 1] {
        let rows = SMALL_SITES * SMALL_ROWS / count;
        print_means(&format!("{count} of {rows} rows"), replications, |_, random| {
            let all = draw(&truth, count * rows, random)?;
            let tables = (0..count).map(|site| all.slice(s![site..;count, ..]).to_owned());
            Ok(score(&fit(sites(tables))?, &vec![truth.clone(); count]))
        })?;
    }

    let mut truths = vec![truth.clone(); LARGE_SITES];
    truths[LARGE_SITES - 1] = without_strongest_edges(&truth);
    for (label, is_rescaled) in
        [("one lacks 5 edges", false), ("and another's columns rescaled", true)]
    {
        print_means(
            &format!("{LARGE_SITES} of {LARGE_ROWS} rows, {label}"),
            replications,
            |_, random| {
                let tables = truths.iter().map(|truth| draw(truth, LARGE_ROWS, random));
                let mut tables: Vec<Table> = tables.collect::<Result<_, _>>()?;
                if is_rescaled {
                    rescale(&mut tables[0], random);
                }
                Ok(score(&fit(sites(tables))?, &truths))
            },
        )?;
    }
    Ok(())
}
