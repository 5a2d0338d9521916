//! The tests on a real table, and on Gaussian rows from a network fitted to it.

use fedheat::ndarray::{array, s};
use fedheat::runtime::BoxError;
use ndarray_linalg::{Cholesky, UPLO};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::rates::{
    COLUMNS, Table, draw, fit, pairs, partial, print_means, rescale, score, share, sites,
};
use crate::table::RealTable;

const TOO_FEW_ROWS: &str = "the table has too few rows";
const BLOCKS: usize = 5;
const OVERALL_LEVEL: f64 = 0.05;
/// That of the graphical lasso which makes the truth.
const PENALTY: f64 = 0.15;
const SMALL_SITES: usize = 15;
const SMALL_ROWS: usize = 60;
const LARGE_SITES: usize = 3;
const LARGE_ROWS: usize = 300;
const EDGES_REMOVED: usize = 5;

/// Deals each table to sites at random, so that nothing differs.
pub(crate) fn dealt(tables: &[RealTable], replications: u64) -> Result<(), BoxError> {
    println!(
        "| table | sites | runs with any difference | overall test rejects | runs with a site set apart | runs with unequal spreads |"
    );
    for table in tables {
        for count in [2, 5, 10] {
            if table.dealt(count, &mut ChaCha8Rng::seed_from_u64(0)).is_none() {
                continue;
            }
            print_means(&format!("{} | {count}", table.name), replications, |_, random| {
                let fitted = fit(table.dealt(count, random).ok_or(TOO_FEW_ROWS)?)?;
                let has_difference = fitted.edges().iter().any(|edge| edge.differs);
                let rejects = fitted.p_networks_differ().is_some_and(|p| p <= OVERALL_LEVEL);
                let has_site_apart = fitted.sites().iter().any(|site| site.stands_apart());
                let has_unequal_spreads =
                    fitted.q_spreads().iter().flatten().any(|q| *q <= fitted.settings().fdr());
                Ok(array![has_difference, rejects, has_site_apart, has_unequal_spreads]
                    .mapv(f64::from))
            })?;
        }
    }
    Ok(())
}

/// Shuffles the rows of each block of variables apart, which keeps real dependence within the blocks and
/// makes every edge between them false. The rows then go to two sites.
pub(crate) fn blocks(tables: &[RealTable], replications: u64) -> Result<(), BoxError> {
    println!(
        "| table | variables | edges found | share between blocks | runs with any difference |"
    );
    for table in tables {
        for variables in [300, 2000].into_iter().filter(|count| *count <= table.values.ncols()) {
            let width = variables / BLOCKS;
            print_means(&format!("{} | {variables}", table.name), replications, |_, random| {
                let shuffled = table.with_blocks_shuffled(BLOCKS, width, random)?;
                let fitted = fit(shuffled.dealt(2, random).ok_or(TOO_FEW_ROWS)?)?;
                let found = || fitted.edges().iter().filter(|edge| edge.is_present);
                let between = found().filter(|edge| edge.from / width != edge.to / width).count();
                let has_difference = fitted.edges().iter().any(|edge| edge.differs);
                Ok(array![
                    found().count() as f64,
                    share(between, found().count()),
                    f64::from(has_difference)
                ])
            })?;
        }
    }
    Ok(())
}

/// The network without its strongest edges, as far as it stays valid without them.
fn without_strongest_edges(precision: &Table) -> Table {
    let strength = |pair| partial(precision, pair).abs();
    let mut pairs: Vec<[usize; 2]> = pairs(precision.nrows()).collect();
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

pub(crate) fn fitted(table: &RealTable, replications: u64) -> Result<(), BoxError> {
    let correlations = table.correlations(usize::MAX);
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
