//! From statistics to p-values, and from p-values to q-values.

use rayon::prelude::*;
use statrs::function::beta::{checked_beta_reg, inv_beta_reg};
use statrs::function::erf::erfc;
use statrs::function::gamma::checked_gamma_ur;

/// Up to here the finite series is both faster than the incomplete gamma function and safe from overflow.
const SHORT_SERIES: usize = 60;
/// With more degrees of freedom than this, a variance's own error moves no p-value that matters.
const AS_GOOD_AS_KNOWN: f64 = 2000.0;

pub(crate) fn chi_square_tail(statistic: f64, freedom: usize) -> f64 {
    let half = 0.5 * statistic;
    if half <= 0.0 {
        return 1.0;
    } else if freedom == 1 {
        return erfc(half.sqrt());
    } else if freedom > SHORT_SERIES {
        return checked_gamma_ur(0.5 * freedom as f64, half).unwrap_or(0.0);
    }

    // Each two degrees of freedom add a term to the tail of zero or of one.
    let (mut tail, mut term, mut order) = match freedom % 2 {
        0 => (0.0, (-half).exp(), 1.0),
        _ => {
            (erfc(half.sqrt()), (-half).exp() * half.sqrt() * std::f64::consts::FRAC_2_SQRT_PI, 1.5)
        }
    };
    for _ in 0..freedom / 2 {
        tail += term;
        term *= half / order;
        order += 1.0;
    }
    tail.min(1.0)
}

/// The tail of χ² over its `freedom`, when the variance behind it has only `residual` degrees of freedom:
/// that of F. With one degree of freedom it is Student's, for a squared t.
pub(crate) fn f_tail(chi_square: f64, freedom: usize, residual: f64) -> f64 {
    if residual > AS_GOOD_AS_KNOWN {
        return chi_square_tail(chi_square, freedom);
    }
    let share = residual / (residual + chi_square.max(0.0));
    checked_beta_reg(0.5 * residual, 0.5 * freedom as f64, share).unwrap_or(1.0)
}

/// How many standard errors a 95% interval reaches to each side.
pub(crate) fn student_975(freedom: f64) -> f64 {
    const NORMAL: f64 = 1.959_963_984_540_054;
    if freedom > AS_GOOD_AS_KNOWN {
        return NORMAL;
    }
    // The tail is the regularised beta function of ν/(ν + t²).
    let share = inv_beta_reg(0.5 * freedom.max(0.1), 0.5, 0.05);
    (freedom * (1.0 - share) / share).sqrt()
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

/// Simes's p-value for "none of the `tests` has an effect". Only the small p-values need be given.
pub(crate) fn simes(mut p_values: Vec<f64>, tests: usize) -> f64 {
    p_values.sort_unstable_by(f64::total_cmp);
    let scaled = p_values.iter().zip(1..).map(|(p, rank)| p * tests as f64 / f64::from(rank));
    scaled.fold(1.0, f64::min)
}

/// The variance of a partial correlation r over that of its precision entry at unit diagonal, for
/// Gaussian rows. It has a floor, since near ±1 the normal approximation fails before the variance vanishes.
pub(crate) fn partial_variance_ratio(r: f64) -> f64 {
    const LEAST_VARIANCE: f64 = 0.25;
    let squared = (r * r).min(1.0);
    (1.0 - squared).powi(2).max(LEAST_VARIANCE) / (1.0 + squared)
}
