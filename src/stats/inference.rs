//! Tests on the debiased estimates: is an edge present at some site, and does it differ between sites?

use rayon::prelude::*;
use statrs::function::erf::erfc;
use statrs::function::gamma::checked_gamma_ur;

use super::pooling::Pool;

/// For each entry of the triangle, a q-value; those of the diagonal mean nothing.
pub(crate) struct QValues {
    pub(crate) edge: Vec<f64>,
    pub(crate) heterogeneity: Vec<f64>,
}

pub(crate) fn q_values(pool: &Pool) -> QValues {
    let bands = pool.triangle.bands().into_par_iter();
    let (edge, heterogeneity) =
        bands.flat_map_iter(|rows| rows.flat_map(|row| p_values(pool, row))).unzip();
    let pairs = pool.triangle.len() - pool.triangle.size;
    let (edge, heterogeneity) = rayon::join(
        || benjamini_hochberg(edge, pairs),
        || benjamini_hochberg(heterogeneity, pairs),
    );
    QValues { edge, heterogeneity }
}

/// For each entry of a row, the p-values of presence and of heterogeneity.
fn p_values(pool: &Pool, row: usize) -> Vec<(f64, f64)> {
    let length = pool.triangle.size - row;
    let (mut values, mut variances, mut sums) =
        (vec![0.0; length], vec![0.0; length], vec![[0.0; 3]; length]);
    for member in &pool.members {
        member.summary.read_row(row, &mut values, &mut variances);
        for (([weights, sum, squares], value), variance) in
            sums.iter_mut().zip(&values).zip(&variances)
        {
            let weight = member.rows as f64 / variance;
            (*weights, *sum, *squares) =
                (*weights + weight, *sum + weight * value, *squares + weight * value * value);
        }
    }
    let test = |&[weights, sum, squares]: &[f64; 3]| {
        let of_mean = sum * sum / weights;
        let p_mean = chi_square_tail(of_mean, 1);
        if pool.members.len() == 1 {
            return (p_mean, 1.0);
        }
        // An edge whose sign varies has a mean near zero, so either test may show that it is there.
        let p_spread = chi_square_tail(squares - of_mean, pool.members.len() - 1);
        let least = p_mean.min(p_spread);
        (least * (2.0 - least), p_spread)
    };
    [(1.0, 1.0)].into_iter().chain(sums[1..].iter().map(test)).collect()
}

pub(crate) fn chi_square_tail(statistic: f64, freedom: usize) -> f64 {
    match freedom {
        _ if statistic <= 0.0 => 1.0,
        1 => erfc((0.5 * statistic).sqrt()),
        _ => checked_gamma_ur(0.5 * freedom as f64, 0.5 * statistic).unwrap_or(0.0),
    }
}

/// Turns p-values into q-values. Values of 1 may stand in for places that are not among the `tests`.
pub(crate) fn benjamini_hochberg(mut values: Vec<f64>, tests: usize) -> Vec<f64> {
    let mut order: Vec<(f64, u32)> = values.iter().copied().zip(0..).collect();
    // The bits of non-negative numbers order like the numbers.
    order.par_sort_unstable_by_key(|(p, _)| p.to_bits());
    let mut least = 1.0_f64;
    for (rank, (p, place)) in order.into_iter().enumerate().take(tests).rev() {
        least = least.min(p * tests as f64 / (rank + 1) as f64);
        values[place as usize] = least;
    }
    values
}
