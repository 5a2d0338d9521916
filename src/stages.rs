//! The fit's stages one at a time, for the benchmarks. Not part of the API.

use std::hint::black_box;

use ndarray::Array2;

use crate::algorithms::paper;
use crate::combine::evidence::Evidence;
use crate::combine::inference::Question;
use crate::combine::measurement::Measurement;
use crate::combine::pool::Pool;
use crate::heat::messages::Reply;
use crate::heat::plan::Plan;
use crate::heat::wire::{self, Version};
use crate::heat::workbench::Workbench;
use crate::numeric::columns::{by_variable, standardize};
use crate::numeric::dense::to_correlations;
use crate::numeric::lasso::Penalty;
use crate::numeric::products::gram;
use crate::numeric::triangle::Triangle;
use crate::numeric::{Halt, blas};
use crate::precision::likelihood::Likelihood;
use crate::precision::local::TOLERANCE;
use crate::precision::nodewise::nodewise;
use crate::runtime::frame::Purpose;
use crate::runtime::{BoxError, Frame};
use crate::{Settings, SiteData};

/// Hands each stage to `measure` with its name. Those of a site run on the first site.
pub fn each(
    sites: &[SiteData],
    mut measure: impl FnMut(&str, &mut (dyn FnMut() + Send)),
) -> Result<(), BoxError> {
    let settings = Settings::default();
    let halt = Halt::NEVER;
    let bench_of = |site| Workbench::new(site, Plan::new(&settings), halt);
    let mut bench = bench_of(&sites[0])?;
    let size = bench.table.variables();

    let products = gram(bench.table.data.view(), halt)?;
    let penalty = Penalty::Scaled(bench.table.size.penalty_rate(size));
    let folds = bench.table.folds(settings.folds());
    measure("gram", &mut || drop(black_box(gram(bench.table.data.view(), halt))));
    measure("lasso", &mut || drop(black_box(nodewise(&products, penalty, TOLERANCE, halt))));
    measure("debiasing and variances", &mut || drop(black_box(bench.summary(halt))));
    measure("gram and folds", &mut || {
        drop(black_box(bench.fit.cross_fit(&bench.table.data, &folds, halt)))
    });

    let member = |site| {
        let bench = bench_of(site)?;
        Ok(Measurement::of_entries(bench.table.size, bench.summary(halt)?.0))
    };
    let members = sites.iter().map(member).collect::<Result<_, BoxError>>()?;
    let pool = Pool::new(Triangle { size }, members);
    let shrinker = paper::choose_thresholds(&pool, settings.recipe(), halt)?;
    let fit = crate::fit_blocking(sites.to_vec(), &settings)?;
    let estimate = fit.sites()[0].precision().divided(&pool.members[0].summary.scales);
    measure("round", &mut || drop(black_box(bench.refine(&estimate, shrinker.entries(), halt))));
    measure("tuning", &mut || {
        drop(black_box(paper::choose_thresholds(&pool, settings.recipe(), halt)))
    });

    let evidence = Evidence::new(pool);
    measure("tests", &mut || {
        drop(black_box(evidence.tests(settings.differences(), Question::Anywhere, Halt::NEVER)))
    });

    let reply = Reply::Summary(bench.report(halt)?.0);
    let reply = wire::Reply::new(reply, Version::NEWEST);
    measure("codec", &mut || {
        let frame = Frame::encode(Purpose::Reply, 1, &reply)
            .and_then(|frame| Frame::verify(frame.shared_bytes()));
        drop(black_box(frame.and_then(|frame| frame.decode::<wire::Reply>())));
    });
    Ok(())
}

/// One plain `syrk` of a table with a row per variable, the unit of the speed floor.
pub fn syrk(variables: &Array2<f64>, out: &mut Array2<f64>) {
    blas::syrk(1.0, variables.view(), out.view_mut());
}

/// The node-wise lasso from a raw table at one penalty: `(node, variable, coefficient)`.
pub fn lasso(rows: &Array2<f64>, penalty: f64) -> Result<Vec<(usize, usize, f64)>, BoxError> {
    let mut data = by_variable(rows.view());
    standardize(&mut data);
    let fits = nodewise(
        &gram(data.view(), Halt::NEVER)?,
        Penalty::Fixed(penalty),
        TOLERANCE,
        Halt::NEVER,
    )?;
    Ok(fits
        .iter()
        .enumerate()
        .flat_map(|(node, fit)| fit.terms.iter().map(move |&(other, value)| (node, other, value)))
        .collect())
}

/// The graphical lasso on a covariance's correlations at each of these falling penalties, in its units.
pub fn graphical_lasso_path(
    covariance: &Array2<f64>,
    penalties: &[f64],
) -> Result<Vec<Array2<f64>>, BoxError> {
    const TOLERANCE_PER_PENALTY: f64 = 0.01;
    let mut correlations = covariance.as_standard_layout().into_owned();
    let spreads = to_correlations(&mut correlations, f64::MIN_POSITIVE);

    let mut path = Likelihood::<f64>::new(&correlations, None);
    let solve = |penalty: &f64| {
        let estimate = path.solve(*penalty, TOLERANCE_PER_PENALTY * penalty, Halt::NEVER)?.estimate;
        Ok(estimate.divided(&spreads).to_array())
    };
    penalties.iter().map(solve).collect()
}
