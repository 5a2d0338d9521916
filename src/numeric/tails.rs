//! From statistics to p-values.

use statrs::function::beta::{checked_beta_reg, inv_beta_reg};
use statrs::function::erf::erfc;
use statrs::function::gamma::checked_gamma_ur;

/// Up to here the finite series is both faster than the incomplete gamma function and safe from overflow.
const SHORT_SERIES: usize = 60;
/// Past this many degrees of freedom ν, Bartlett's (ν + k/2 − 1) ln(1 + x/ν) is as good as χ² with k, and far
/// quicker than the incomplete beta function.
const AMPLE_FREEDOM: f64 = 50.0;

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
    if residual.is_infinite() {
        return chi_square_tail(chi_square, freedom);
    } else if residual > AMPLE_FREEDOM.max(2.0 * freedom as f64) {
        let stretch = residual + 0.5 * freedom as f64 - 1.0;
        return chi_square_tail(stretch * (chi_square.max(0.0) / residual).ln_1p(), freedom);
    }
    let share = residual / (residual + chi_square.max(0.0));
    checked_beta_reg(0.5 * residual, 0.5 * freedom as f64, share).unwrap_or(1.0)
}

/// How many standard errors a 95% interval reaches to each side.
pub(crate) fn student_975(freedom: f64) -> f64 {
    const NORMAL: f64 = 1.959_963_984_540_054;
    if freedom.is_infinite() {
        return NORMAL;
    } else if freedom > AMPLE_FREEDOM {
        return (freedom * (NORMAL * NORMAL / (freedom - 0.5)).exp_m1()).sqrt();
    }
    // The tail is the regularised beta function of ν/(ν + t²).
    let share = inv_beta_reg(0.5 * freedom.max(0.1), 0.5, 0.05);
    (freedom * (1.0 - share) / share).sqrt()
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
