//! The two products that we need from BLAS.
#![allow(unsafe_code)]

use std::ffi::c_int;

use cblas_sys::{CblasNoTrans, CblasRowMajor, CblasTrans, CblasUpper};
use ndarray::{ArrayRef2, ArrayView2, ArrayViewMut2};

pub(crate) use super::openblas::call;
use super::real::Real;

/// The rows, columns and row stride of a matrix whose rows are contiguous.
fn shape<T>(matrix: &ArrayRef2<T>) -> [c_int; 3] {
    let (rows, columns) = matrix.dim();
    let stride = if rows > 1 { matrix.strides()[0] } else { columns as isize };
    assert!(
        (columns <= 1 || matrix.strides()[1] == 1) && stride >= columns as isize,
        "rows must be contiguous"
    );
    [rows as isize, columns as isize, stride.max(1)]
        .map(|size| c_int::try_from(size).expect("sizes are limited on input"))
}

/// `out = scale · left · rightᵀ`
pub(crate) fn gemm<T: Real>(
    scale: f64,
    left: ArrayView2<T>,
    right: ArrayView2<T>,
    mut out: ArrayViewMut2<T>,
) {
    if left.is_empty() || right.is_empty() {
        return;
    }
    let [m, k, lda] = shape(&left);
    let [n, depth, ldb] = shape(&right);
    let [rows, columns, ldc] = shape(&out);
    assert_eq!((k, m, n), (depth, rows, columns));

    let a = left.as_ptr();
    let b = right.as_ptr();
    let c = out.as_mut_ptr();
    let scale = T::of(scale);
    // SAFETY: the sizes and strides are those of the views, checked above, and `out` is exclusive.
    call(|| unsafe {
        T::GEMM(
            CblasRowMajor,
            CblasNoTrans,
            CblasTrans,
            m,
            n,
            k,
            scale,
            a,
            lda,
            b,
            ldb,
            T::zero(),
            c,
            ldc,
        )
    });
}

/// The upper triangle of `out = scale · rows · rowsᵀ`
pub(crate) fn syrk<T: Real>(scale: f64, rows: ArrayView2<T>, mut out: ArrayViewMut2<T>) {
    let [n, k, lda] = shape(&rows);
    let [height, width, ldc] = shape(&out);
    assert_eq!((n, n), (height, width));

    let a = rows.as_ptr();
    let c = out.as_mut_ptr();
    let scale = T::of(scale);
    // SAFETY: the sizes and strides are those of the views, checked above, and `out` is exclusive.
    call(|| unsafe {
        T::SYRK(CblasRowMajor, CblasUpper, CblasNoTrans, n, k, scale, a, lda, T::zero(), c, ldc)
    });
}
