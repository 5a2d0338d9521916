//! Where the default departs from the paper's algorithms. `docs/method.md` lists the choices.

use crate::Differences;
use crate::combine::Basis;
use crate::precision::crossfit::Divisor;
use crate::precision::debias::Variances;
use crate::precision::local::Accuracy;

/// Which of the two sets of rules a run follows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Edition {
    Default,
    Paper,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Rules {
    pub(crate) accuracy: Accuracy,
    /// Without the floor, Ω̂_jj is far too small where the others explain nearly all of a variable,
    /// which makes a small site seem to differ.
    pub(crate) floors_diagonal: bool,
    pub(crate) variances: Variances,
    pub(crate) fold_divisor: Divisor,
    pub(crate) universal_basis: Basis,
    /// Universal shrinkage uses no groups, whatever this says.
    pub(crate) tunes_by_group: bool,
    /// Whether the common part's diagonal is thresholded. Small samples would then set it to zero.
    pub(crate) shrinks_diagonal: bool,
    /// Full steps overshoot and, with few rows, oscillate ever wider. Half steps have the same fixed point.
    pub(crate) step: f64,
    /// Whether a tiny site beside a large one stays out of the common part.
    pub(crate) leaves_out_dwarfed_sites: bool,
    /// Whether a site far from all others stays out of it too.
    pub(crate) sets_sites_apart: bool,
    /// Whether a site counts for less at the pairs that its gaps hide.
    pub(crate) allows_for_gaps: bool,
    /// Whether estimates travel as whole triangles.
    pub(crate) sends_zeros: bool,
    /// Unless the settings say otherwise.
    pub(crate) differences: Differences,
}

impl Edition {
    pub(crate) fn from_flag(paper: bool) -> Self {
        if paper { Self::Paper } else { Self::Default }
    }

    pub(crate) fn rules(self) -> Rules {
        match self {
            Self::Default => Rules {
                accuracy: Accuracy::Statistical,
                floors_diagonal: true,
                variances: Variances::Floored,
                fold_divisor: Divisor::SizeMinusOne,
                universal_basis: Basis::UniversalWithoutUnits,
                tunes_by_group: true,
                shrinks_diagonal: false,
                step: 0.5,
                leaves_out_dwarfed_sites: true,
                sets_sites_apart: true,
                allows_for_gaps: true,
                sends_zeros: false,
                differences: Differences::Partial,
            },
            Self::Paper => Rules {
                accuracy: Accuracy::Exact,
                floors_diagonal: false,
                variances: Variances::Literal,
                fold_divisor: Divisor::Size,
                universal_basis: Basis::Universal,
                tunes_by_group: false,
                shrinks_diagonal: true,
                step: 1.0,
                leaves_out_dwarfed_sites: false,
                sets_sites_apart: false,
                allows_for_gaps: false,
                sends_zeros: true,
                differences: Differences::Precision,
            },
        }
    }
}
