//! Takes near copies out of a large likelihood fit, and puts them back afterwards.
//!
//! Among thousands of variables some are copies, such as genes that share their reads. Their entries in
//! an anchor are thousands of times the rest, and would take the solver most of its cycles. So the
//! anchor is bounded, and each copy's tie to its original is added to the solution as a term c v vᵀ,
//! which keeps it positive definite.

use ndarray::ArrayRef2;

use crate::numeric::kernels::row;
use crate::numeric::sparse::SparseSymmetric;
use crate::numeric::triangle::Entry;

/// Up to this many variables the solver can afford the cycles, and copies stay in.
const MOST_VARIABLES_UNBOUNDED: usize = 1000;
/// An anchor's diagonal is at most this over the penalty, near what a pull towards zero allows.
const BOUND_TIMES_PENALTY: f64 = 2.0;

/// An anchor for unit variances, in two parts.
pub(super) struct SplitAnchor {
    pub(super) bounded: SparseSymmetric,
    /// The sum of the terms c v vᵀ.
    pub(super) ties: SparseSymmetric,
}

impl SplitAnchor {
    pub(super) fn new(
        anchor: &SparseSymmetric,
        correlations: &ArrayRef2<f64>,
        penalty: f64,
    ) -> Self {
        let size = anchor.size();
        if size <= MOST_VARIABLES_UNBOUNDED {
            return Self { bounded: anchor.clone(), ties: SparseSymmetric::new(size, []) };
        }
        let bound = BOUND_TIMES_PENALTY / penalty;
        let diagonal: Vec<f64> = anchor.diagonal().collect();
        let divisors: Vec<f64> = diagonal.iter().map(|own| (own / bound).max(1.0).sqrt()).collect();

        let mut ties = Vec::new();
        for copy in (0..size).filter(|variable| diagonal[*variable] > bound) {
            // Each is tied to an earlier variable, so that no tie of a group repeats another.
            let earlier = row(correlations, copy)[..copy].iter().copied().enumerate();
            let closest = earlier.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
            let Some((original, correlation)) = closest else { continue };

            let precision = (1.0 - correlation * correlation).max(0.0).recip().min(diagonal[copy]);
            let strength = (precision - bound).max(0.0);
            ties.extend([
                (Entry::new(copy, copy), strength),
                (Entry::new(original, copy), -strength * correlation),
                (Entry::new(original, original), strength * correlation * correlation),
            ]);
        }
        Self { bounded: anchor.divided(&divisors), ties: SparseSymmetric::sum(size, ties) }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;

    #[test]
    fn a_copy_is_bounded_and_its_tie_gives_its_precision_back() {
        let (size, correlation) = (MOST_VARIABLES_UNBOUNDED + 1, 0.999_f64);
        let precision = (1.0 - correlation * correlation).recip();
        let mut correlations = Array2::eye(size);
        correlations[[3, 7]] = correlation;
        correlations[[7, 3]] = correlation;
        let diagonal = (0..size)
            .map(|at| (Entry::new(at, at), if at == 3 || at == 7 { precision } else { 1.0 }));
        let exact = SparseSymmetric::sum(
            size,
            diagonal.chain([(Entry::new(3, 7), -correlation * precision)]),
        );

        let SplitAnchor { bounded, ties } = SplitAnchor::new(&exact, &correlations, 0.1);
        assert!(bounded.diagonal().all(|own| own < 20.001));
        let gaps = bounded.plus(1.0, &ties).plus(-1.0, &exact);
        assert!(gaps.upper_entries().all(|(.., gap)| gap.abs() < 1.0), "{gaps:?}");
    }
}
