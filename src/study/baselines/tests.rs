use ndarray::{Array1, Array2};
use ndarray_linalg::InverseC;

use super::{Baseline, Moments, hgsl};
use crate::SiteData;
use crate::numeric::blas;
use crate::study::{Design, Losses, Scenario};

fn sites(rows: usize) -> Vec<SiteData> {
    Design::new()
        .variables(14)
        .sites(3)
        .rows(rows)
        .scenario(Scenario::UnequalSizes)
        .generate(2)
        .unwrap()
        .sites
}

/// A group's gradient must cancel the penalty's subgradient.
fn assert_stationary(gradient: Array1<f64>, group: Array1<f64>, penalty: f64) {
    let norm = |values: &Array1<f64>| values.pow2().sum().sqrt();
    let breach = match norm(&group) {
        ..1e-5 => norm(&gradient) - penalty,
        size => norm(&(gradient + group * (penalty / size))),
    };
    assert!(breach < 1e-3 * penalty, "{breach}");
}

#[test]
fn jgl_agrees_with_gglasso() {
    let table = |file: String| {
        let text = std::fs::read_to_string(format!(
            "{}/tests/data/{file}.csv",
            env!("CARGO_MANIFEST_DIR")
        ))
        .unwrap();
        let values: Vec<f64> =
            text.split([',', '\n']).filter_map(|cell| cell.parse().ok()).take(150 * 12).collect();
        Array2::from_shape_vec((values.len() / 12, 12), values).unwrap()
    };
    let sites =
        ["a", "b", "c"].map(|name| SiteData::new(name, table(format!("small/sites/{name}"))));
    let fit = Baseline::Jgl.fit(&sites, Some(0.1)).unwrap();
    for (estimate, site) in fit.precision.iter().zip(&sites) {
        assert!(
            fit.converged
                && (estimate - table(format!("gglasso/{}", site.name())))
                    .iter()
                    .all(|gap| gap.abs() < 1e-4)
        );
    }
}

#[test]
fn jgl_meets_its_optimality_conditions() {
    for sites in [sites(64), sites(400)] {
        let (fit, moments) =
            (Baseline::Jgl.fit(&sites, None).unwrap(), Moments::of_sites(&sites).unwrap());
        let mean_rows = moments.iter().map(|site| site.rows).sum::<f64>() / 3.0;
        let gradient = |(estimate, site): (&Array2<f64>, &Moments)| {
            (&site.covariance - blas::call(|| estimate.invc()).unwrap()) * (site.rows / mean_rows)
        };
        let gradients: Vec<_> = fit.precision.iter().zip(&moments).map(gradient).collect();
        for (place, _) in gradients[0].indexed_iter() {
            let across = |matrices: &[Array2<f64>]| {
                matrices.iter().map(|matrix| matrix[place]).collect::<Array1<f64>>()
            };
            match place.0 == place.1 {
                true => assert!(across(&gradients).iter().all(|value| value.abs() < 1e-5)),
                false => assert_stationary(across(&gradients), across(&fit.precision), fit.penalty),
            }
        }
    }
}

#[test]
fn hgsl_meets_its_optimality_conditions() {
    let sites = sites(200);
    let rows: Vec<f64> = sites.iter().map(|site| site.rows().nrows() as f64).collect();
    let standard = |site: &SiteData| {
        (site.rows() - &site.rows().mean_axis(ndarray::Axis(0)).unwrap())
            / site.rows().std_axis(ndarray::Axis(0), 0.0)
    };
    let tables: Vec<Array2<f64>> = sites.iter().map(standard).collect();
    let correlations: Vec<_> =
        Moments::of_sites(&sites).unwrap().iter().map(|site| site.standardized().0).collect();
    let penalty = hgsl::simulated_penalty(&rows, 14);
    for node in 0..14 {
        let (coefficients, ..) = hgsl::regress(node, &correlations, &rows, penalty);
        let gradient = |(table, values): (&Array2<f64>, &Vec<f64>)| {
            let residual = &table.column(node) - table.dot(&ndarray::aview1(values));
            -table.t().dot(&residual) / (residual.pow2().sum() * rows[0]).sqrt()
        };
        let gradients: Vec<Array1<f64>> = tables.iter().zip(&coefficients).map(gradient).collect();
        for other in (0..14).filter(|other| *other != node) {
            assert_stationary(
                gradients.iter().map(|site| site[other]).collect(),
                coefficients.iter().map(|site| site[other]).collect(),
                penalty,
            );
        }
    }
}

#[test]
fn hgsls_penalty_is_a_chi_quantile_for_large_samples() {
    // 15.086 is the 99% point of χ² with 5 degrees of freedom.
    assert!(
        (hgsl::simulated_penalty(&[1e4; 5], 100) / (15.086_f64 / 1e4).sqrt() - 1.0).abs() < 0.03
    );
}

#[test]
fn tuning_comes_close_to_the_penalty_chosen_with_the_truth() {
    let simulated = Design::new().variables(40).hete_ratio(0.0).generate(1).unwrap();
    for baseline in [Baseline::Pooled, Baseline::Jgl] {
        let fit = |penalty| baseline.fit(&simulated.sites, penalty).unwrap();
        let loss = |penalty| {
            Losses::new(
                fit(penalty).precision.into_iter().map(|estimate| (1, estimate)),
                &simulated.truth,
            )
            .unwrap()
            .frobenius()
        };
        let tuned = fit(None).penalty;
        let best = [0.5, 0.7, 1.0, 1.4, 2.0]
            .map(|factor| loss(Some(factor * tuned)))
            .into_iter()
            .fold(f64::MAX, f64::min);
        assert!(loss(None) < 1.25 * best, "{baseline:?}: {} against {best}", loss(None));
    }
}
