//! OpenBLAS: the two products that we need, and its process-wide limits.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, Once, PoisonError};

use cblas_sys::{CblasNoTrans, CblasRowMajor, CblasTrans, CblasUpper};
use ndarray::{ArrayRef2, ArrayView2, ArrayViewMut2};
use openblas_src as _;

use super::real::Real;

/// OpenBLAS has working memory for 64 callers; the rest is left to the host.
const MOST_CALLERS: usize = 48;

static HOST_SETS_THREADS: AtomicBool = AtomicBool::new(false);
static CALLERS: Mutex<usize> = Mutex::new(0);
static CALLER_LEFT: Condvar = Condvar::new();

unsafe extern "C" {
    fn openblas_set_num_threads(threads: c_int);
}

/// Keeps fedheat from setting OpenBLAS to one thread, which affects the whole process. Call it
/// before the first fit. With more BLAS threads, fits can be many times slower and their last bits
/// depend on the number.
pub fn leave_blas_threads_alone() {
    HOST_SETS_THREADS.store(true, Ordering::Relaxed);
}

/// Runs one call into BLAS or LAPACK, single-threaded and within the limit on callers.
pub(crate) fn call<T>(routine: impl FnOnce() -> T) -> T {
    struct Place;
    impl Drop for Place {
        fn drop(&mut self) {
            *CALLERS.lock().unwrap_or_else(PoisonError::into_inner) -= 1;
            CALLER_LEFT.notify_one();
        }
    }

    static SINGLE_THREADED: Once = Once::new();
    SINGLE_THREADED.call_once(|| {
        if !HOST_SETS_THREADS.load(Ordering::Relaxed) {
            // SAFETY: a plain setter in OpenBLAS, and `Once` holds back our other callers meanwhile.
            unsafe { openblas_set_num_threads(1) }
        }
    });

    let callers = CALLERS.lock().unwrap_or_else(PoisonError::into_inner);
    *CALLER_LEFT
        .wait_while(callers, |callers| *callers >= MOST_CALLERS)
        .unwrap_or_else(PoisonError::into_inner) += 1;
    let _place = Place;
    routine()
}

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
