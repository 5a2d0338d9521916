use ndarray::{Array1, Array2, Axis};
use ndarray_linalg::InverseC;

use super::pairs::Pairs;
use super::start::{SharedStart, Slopes};
use crate::numeric::products::gram;
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::tests::chained;
use crate::numeric::triangle::{Entry, Triangle};
use crate::numeric::{Halt, blas};
use crate::precision::debias::VARIANCE_FLOOR;
use crate::precision::residuals::Observed;

fn start_from(precision: &Array2<f64>) -> Slopes {
    let triangle = Triangle { size: precision.nrows() };
    let entries = triangle.entries().map(|at| (at, precision[[at.row(), at.column()]]));
    SharedStart::from_estimate(&SparseSymmetric::new(triangle.size, entries)).unwrap().slopes()
}

/// A variable's standardised residual on all but one other, by least squares.
fn residual(data: &Array2<f64>, own: usize, other: usize) -> Array1<f64> {
    let rest: Vec<usize> = (0..data.nrows()).filter(|it| ![own, other].contains(it)).collect();
    let rest = data.select(Axis(0), &rest);
    let slopes = blas::call(|| rest.dot(&rest.t()).invc().unwrap().dot(&rest.dot(&data.row(own))));
    let residual = &data.row(own) - blas::call(|| slopes.dot(&rest));
    &residual / residual.std(0.0)
}

#[test]
fn from_least_squares_a_pair_has_its_plain_correlation_and_its_rows_variance() {
    let data = chained(6, 80, 0.9, 1);
    let start = start_from(&blas::call(|| data.dot(&data.t()).invc()).unwrap());
    let found = Pairs::new(Observed::Rows(&data), None, &start).all(Halt::NEVER).unwrap();

    for own in 0..5 {
        let (u, v) = (residual(&data, own, own + 1), residual(&data, own + 1, own));
        let r = (&u * &v).mean().unwrap();
        let influences = (&u * &v - 0.5 * r * (u.pow2() + v.pow2())) / (1.0 - r * r);
        let place = Triangle { size: 6 }.offset(Entry::new(own, own + 1));
        assert!(r > 0.1 && (found.values[place] - r).abs() < 1e-9);
        assert!((found.variances[place] - influences.var(0.0).max(VARIANCE_FLOOR)).abs() < 1e-9);
    }
}

#[test]
fn a_site_that_differs_from_the_start_in_one_covariance_is_measured_exactly() {
    let mut covariance = gram(chained(4, 50, 0.9, 3).view(), Halt::NEVER).unwrap();
    let start = start_from(&blas::call(|| covariance.invc()).unwrap());
    covariance[[1, 2]] -= 0.1;
    covariance[[2, 1]] -= 0.1;

    let precision = blas::call(|| covariance.invc()).unwrap();
    let expected = -precision[[1, 2]] / (precision[[1, 1]] * precision[[2, 2]]).sqrt();
    let pairs = Pairs::new(Observed::Covariance(&covariance), None, &start);
    assert!((pairs.listed(&[Entry::new(1, 2)]).values[0] - expected).abs() < 1e-10);
}

#[test]
fn panels_lists_and_covariances_give_the_same_values() {
    let size = 270;
    let data = chained(size, 12, 0.5, 2);
    let linked = |a: usize, b: usize| if (a + 127) % size == b { 0.3 } else { 0.0 };
    let start = start_from(&Array2::from_shape_fn((size, size), |(a, b)| {
        1.5 * f64::from(a == b) + linked(a, b) + linked(b, a)
    }));

    let pairs = Pairs::new(Observed::Rows(&data), None, &start);
    let all = pairs.all(Halt::NEVER).unwrap();
    let listed = pairs.listed(&Vec::from_iter(Triangle { size }.entries()));
    let covariance = gram(data.view(), Halt::NEVER).unwrap();
    let without_rows =
        Pairs::new(Observed::Covariance(&covariance), None, &start).all(Halt::NEVER).unwrap();

    let agree = |a: &[f64], b: &[f64]| a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-10);
    assert!(agree(&all.values, &listed.values) && agree(&all.variances, &listed.variances));
    assert!(agree(&all.values, &without_rows.values));
}
