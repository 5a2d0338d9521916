//! The fit's stages one at a time, for the benchmarks. Not part of the API.

use std::hint::black_box;
use std::sync::Arc;

use ndarray::Array2;

use crate::heat::local::LocalFit;
use crate::heat::messages::{Plan, Reply};
use crate::runtime::frame::Purpose;
use crate::runtime::{BoxError, Frame};
use crate::stats::columns::{by_variable, standardize};
use crate::stats::lasso::Penalty;
use crate::stats::nodewise::{default_penalty, nodewise};
use crate::stats::pooling::Pool;
use crate::stats::products::gram;
use crate::stats::shrinkage::Shrinker;
use crate::stats::triangle::Triangle;
use crate::stats::{Halt, blas, inference::Evidence};
use crate::{Settings, SiteData};

const TOLERANCE: f64 = crate::heat::local::TOLERANCE;

/// Hands each stage to `measure` with its name. Those of a site run on the first site.
pub fn each(
    sites: &[SiteData],
    mut measure: impl FnMut(&str, &mut (dyn FnMut() + Send)),
) -> Result<(), BoxError> {
    let (settings, halt) = (Settings::default(), Halt::NEVER);
    let local = |site| LocalFit::new(site, Plan::new(&settings, &[]), halt);
    let mut fit = local(&sites[0])?;
    let (size, rows) = fit.data.dim();
    let summaries =
        sites.iter().map(|site| Ok((site.rows().nrows(), Arc::new(local(site)?.summary(halt)?))));
    let pool = Pool::new(Triangle { size }, summaries.collect::<Result<_, BoxError>>()?);
    let (shrinker, products) =
        (Shrinker::new(&pool, settings.recipe(), halt)?, gram(fit.data.view(), halt)?);
    let inverse: Vec<f64> =
        pool.members[0].summary.scales.iter().map(|scale| scale.recip()).collect();
    let estimate =
        crate::fit_blocking(sites.to_vec(), &settings)?.sites()[0].precision().scaled(&inverse);
    let reply = Reply::Summary { summary: fit.summary(halt)?, cautions: Vec::new() };

    let evidence = Evidence { pool: pool.clone(), refined: None };

    measure("gram", &mut || drop(black_box(gram(fit.data.view(), halt))));
    measure("lasso", &mut || {
        drop(black_box(nodewise(&products, default_penalty(size, rows), TOLERANCE, halt)))
    });
    measure("debiasing and variances", &mut || drop(black_box(fit.summary(halt))));
    measure("gram and folds", &mut || drop(black_box(fit.fit_folds("site", halt))));
    measure("round", &mut || {
        drop(black_box(fit.refine("site", &estimate, shrinker.entries(), halt)))
    });
    measure("tuning", &mut || drop(black_box(Shrinker::new(&pool, settings.recipe(), halt))));
    measure("tests", &mut || drop(black_box(evidence.q_values())));
    measure("codec", &mut || {
        let frame = Frame::encode(Purpose::Reply, 1, &reply)
            .and_then(|frame| Frame::verify(frame.shared_bytes()));
        drop(black_box(frame.and_then(|frame| frame.decode::<Reply>())));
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
