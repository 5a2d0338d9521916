//! A site that measures with more noise, as shallow sequencing does, and so has weaker correlations throughout.

use std::collections::BTreeSet;

use ndarray::{Array2, Axis};

use super::sampling;
use crate::input::missing::Completed;
use crate::input::{Note, NoteKind};
use crate::numeric::kernels::{dot, row};
use crate::wording::list;

/// Only pairs that correlate this much over all sites can be seen to weaken, and it takes this many.
const CLEAR_CORRELATION: f64 = 0.2;
const FEWEST_PAIRS: usize = 10;
/// Noise weakens nearly every pair, whereas networks that differ do so in some, and both ways.
const NEARLY_ALL: f64 = 0.9;
/// A site's correlations are notably weaker under this share of the other sites'.
const NOTABLY_WEAKER: f64 = 0.75;
/// In standard errors; chance does not get this far, even among hundreds of sites.
const CERTAIN: f64 = 4.0;
/// This many rows of the sampled variables stay in the cache.
const ROWS_AT_ONCE: usize = 512;

/// Sums over rows for each pair of variables.
#[derive(Clone)]
struct Products {
    sums: Array2<f64>,
    rows: Array2<f64>,
}

impl Products {
    fn of(standardized: &Array2<f64>) -> Self {
        Self {
            sums: sums_of_products(
                standardized,
                |value| if value.is_finite() { value } else { 0.0 },
            ),
            rows: sums_of_products(standardized, |value| f64::from(value.is_finite())),
        }
    }

    fn plus(&self, other: &Self) -> Self {
        Self { sums: &self.sums + &other.sums, rows: &self.rows + &other.rows }
    }
}

/// Above the diagonal, Σ term(x) · term(y) over the rows, for each pair of variables x and y.
///
/// Reading must not call BLAS, whose buffer is known to fit only once a fit has checked its memory.
fn sums_of_products(rows: &Array2<f64>, term: fn(f64) -> f64) -> Array2<f64> {
    let variables = rows.ncols();
    let mut sums = Array2::zeros((variables, variables));
    for block in rows.axis_chunks_iter(Axis(0), ROWS_AT_ONCE) {
        let by_variable = block.t().as_standard_layout().mapv(term);
        for ((from, to), sum) in sums.indexed_iter_mut().filter(|((from, to), _)| from < to) {
            *sum += dot(row(&by_variable, from), row(&by_variable, to));
        }
    }
    sums
}

pub(super) fn noisier_sites(sites: &[Completed]) -> Option<Note> {
    if sites.len() < 2 {
        return None;
    }
    let each: Vec<Products> =
        sites.iter().map(|own| Products::of(&sampling::standardized(&own.site))).collect();
    let all = each[1..].iter().fold(each[0].clone(), |sum, own| sum.plus(own));

    let weaker = sites
        .iter()
        .zip(&each)
        .filter(|(_, own)| is_weaker_throughout(own, &all) && is_weaker_than_most(own, &each));
    let names = list(weaker.map(|(own, _)| own.site.name()));
    let text = format!(
        "at {names}, nearly all correlations are weaker than elsewhere; more noise does that, such as a lower read depth, \
         and shows as differences; if so, thin all sites' counts to one depth, or distrust edges that are only weaker there"
    );
    (!names.is_empty()).then(|| Note::warning(NoteKind::Sites, text))
}

/// One site with strong correlations must not make the rest look noisy. `each` includes the site itself.
fn is_weaker_than_most(own: &Products, each: &[Products]) -> bool {
    let stronger = each.iter().filter(|other| is_weaker_throughout(own, &own.plus(other))).count();
    2 * stronger + 1 >= each.len()
}

/// `all` includes the site's own rows.
fn is_weaker_throughout(own: &Products, all: &Products) -> bool {
    let (mut pairs, mut weaker) = (0, 0);
    let (mut strength_here, mut strength_elsewhere, mut variance) = (0.0, 0.0, 0.0);
    let mut variables = BTreeSet::new();
    for ((from, to), sum) in all.sums.indexed_iter().filter(|((from, to), _)| from < to) {
        let rows_here = own.rows[[from, to]];
        let rows_elsewhere = all.rows[[from, to]] - rows_here;
        // Choosing pairs by all rows together favours neither side.
        let is_clear = sum.abs() > CLEAR_CORRELATION * all.rows[[from, to]];
        if !is_clear || rows_here == 0.0 || rows_elsewhere == 0.0 {
            continue;
        }
        let here = sum.signum() * own.sums[[from, to]] / rows_here;
        let elsewhere = sum.signum() * (sum - own.sums[[from, to]]) / rows_elsewhere;
        pairs += 1;
        weaker += usize::from(here < elsewhere);
        strength_here += here;
        strength_elsewhere += elsewhere;
        variance += rows_here.recip() + rows_elsewhere.recip();
        variables.extend([from, to]);
    }

    // Pairs that share a variable err alike, so only as many count as could share none.
    let independent = variables.len() as f64 / 2.0;
    let standard_error = (variance / pairs as f64 / independent).sqrt();
    pairs >= FEWEST_PAIRS
        && weaker as f64 >= NEARLY_ALL * pairs as f64
        && strength_here < NOTABLY_WEAKER * strength_elsewhere
        && (strength_elsewhere - strength_here) / pairs as f64 > CERTAIN * standard_error
}
