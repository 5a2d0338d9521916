//! Large matrix products, cut into panels for the thread pool.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;

use super::real::Real;
use super::{Halt, Halted, blas};

const PANEL_ROWS: usize = 128;
/// Longer sums are halved, which gives a site with many rows and few variables parallel work.
const LONGEST_SUM: usize = 4096;
/// A block of this size fits the cache.
const MIRRORED_AT_ONCE: usize = 32;

/// The row ranges of a matrix's panels.
pub(crate) fn panels(rows: usize) -> Vec<Range<usize>> {
    (0..rows).step_by(PANEL_ROWS).map(|start| start..rows.min(start + PANEL_ROWS)).collect()
}

/// Runs `work` on each panel of `out` with the panel's row range.
pub(crate) fn for_each_panel<T: Real>(
    out: &mut Array2<T>,
    work: impl Fn(Range<usize>, ArrayViewMut2<T>) -> Result<(), Halted> + Sync,
) -> Result<(), Halted> {
    let ranges = panels(out.nrows());
    let pieces: Vec<_> =
        ranges.into_iter().zip(out.axis_chunks_iter_mut(Axis(0), PANEL_ROWS)).collect();
    pieces.into_par_iter().with_max_len(1).try_for_each(|(rows, panel)| work(rows, panel))
}

/// Fills `out` with a sum over `range`, given how to fill a matrix with the sum over a short range.
fn long_sum<T: Real>(
    range: Range<usize>,
    mut out: ArrayViewMut2<T>,
    halt: Halt,
    short_sum: &(impl Fn(Range<usize>, ArrayViewMut2<T>) + Sync),
) -> Result<(), Halted> {
    halt.check()?;
    if range.len() <= LONGEST_SUM {
        short_sum(range, out);
        return Ok(());
    }

    let middle = range.start.midpoint(range.end);
    let mut second_half = Array2::zeros(out.dim());
    let (first, second) = rayon::join(
        || long_sum(range.start..middle, out.view_mut(), halt, short_sum),
        || long_sum(middle..range.end, second_half.view_mut(), halt, short_sum),
    );
    out += &second_half;
    first.and(second)
}

/// Fills the upper triangle of `out` with the mean products of the first rows of `data` and all its rows.
pub(crate) fn upper_panel<T: Real>(
    data: ArrayView2<T>,
    out: ArrayViewMut2<T>,
    halt: Halt,
) -> Result<(), Halted> {
    let height = out.nrows();
    let scale = 1.0 / data.ncols() as f64;
    long_sum(0..data.ncols(), out, halt, &|range, out| {
        let (own, later) = data.slice(s![.., range]).split_at(Axis(0), height);
        let (square, beside) = out.split_at(Axis(1), height);
        blas::syrk(scale, own, square);
        blas::gemm(scale, own, later, beside);
    })
}

/// The mean products of these rows of `data` with the rows from the first of them on. Only the upper
/// triangle is filled.
pub(crate) fn gram_panel<T: Real>(
    data: ArrayView2<T>,
    rows: Range<usize>,
    halt: Halt,
) -> Result<Array2<T>, Halted> {
    let mut panel = Array2::zeros((rows.len(), data.nrows() - rows.start));
    upper_panel(data.slice(s![rows.start.., ..]), panel.view_mut(), halt)?;
    Ok(panel)
}

/// The mean products of all pairs of rows.
pub(crate) fn gram<T: Real>(data: ArrayView2<T>, halt: Halt) -> Result<Array2<T>, Halted> {
    let mut gram = Array2::zeros((data.nrows(), data.nrows()));
    let stage = halt.stage("covariances", data.nrows().div_ceil(PANEL_ROWS));
    for_each_panel(&mut gram, |rows, panel| {
        upper_panel(
            data.slice(s![rows.start.., ..]),
            panel.slice_move(s![.., rows.start..]),
            halt,
        )?;
        stage.step()
    })?;
    mirror_upper(gram.view_mut());
    Ok(gram)
}

/// `out = left · rightᵀ`
pub(crate) fn product_panel<T: Real>(
    left: ArrayView2<T>,
    right: ArrayView2<T>,
    out: ArrayViewMut2<T>,
    halt: Halt,
) -> Result<(), Halted> {
    long_sum(0..left.ncols(), out, halt, &|range, out| {
        blas::gemm(1.0, left.slice(s![.., range.clone()]), right.slice(s![.., range]), out)
    })
}

/// `left · rightᵀ`
pub(crate) fn product<T: Real>(
    left: ArrayView2<T>,
    right: ArrayView2<T>,
    halt: Halt,
) -> Result<Array2<T>, Halted> {
    let mut product = Array2::zeros((left.nrows(), right.nrows()));
    for_each_panel(&mut product, |rows, panel| {
        product_panel(left.slice(s![rows, ..]), right, panel, halt)
    })?;
    Ok(product)
}

/// Copies the upper triangle onto the lower.
pub(crate) fn mirror_upper<T: Real>(mut matrix: ArrayViewMut2<T>) {
    let size = matrix.nrows();
    if size <= MIRRORED_AT_ONCE {
        for row in 1..size {
            for column in 0..row {
                matrix[[row, column]] = matrix[[column, row]];
            }
        }
        return;
    }

    let (top, bottom) = matrix.split_at(Axis(0), size / 2);
    let (first, upper) = top.split_at(Axis(1), size / 2);
    let (lower, second) = bottom.split_at(Axis(1), size / 2);
    rayon::join(
        || transpose(upper.view(), lower),
        || rayon::join(|| mirror_upper(first), || mirror_upper(second)),
    );
}

/// Writes the transpose of `from`, in tiles that fit the cache.
pub(crate) fn transpose<T: Real>(from: ArrayView2<T>, mut to: ArrayViewMut2<T>) {
    const TILE: usize = 64;
    for (from, mut to) in
        from.axis_chunks_iter(Axis(0), TILE).zip(to.axis_chunks_iter_mut(Axis(1), TILE))
    {
        for (from, mut to) in from.columns().into_iter().zip(to.rows_mut()) {
            to.assign(&from);
        }
    }
}

/// The rows of a matrix in standard layout, for the thread pool.
pub(crate) fn par_rows<T: Send>(matrix: &mut Array2<T>) -> rayon::slice::ChunksMut<'_, T> {
    let width = matrix.ncols().max(1);
    matrix.as_slice_mut().expect("our matrices have standard layout").par_chunks_mut(width)
}
