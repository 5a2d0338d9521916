//! The two widths that bulk arithmetic runs in. Single precision halves its time and memory, and
//! its error is far below that of compact frames.

use std::ffi::c_int;

use cblas_sys::{CBLAS_LAYOUT, CBLAS_TRANSPOSE, CBLAS_UPLO};

type Gemm<T> = unsafe extern "C" fn(
    CBLAS_LAYOUT,
    CBLAS_TRANSPOSE,
    CBLAS_TRANSPOSE,
    c_int,
    c_int,
    c_int,
    T,
    *const T,
    c_int,
    *const T,
    c_int,
    T,
    *mut T,
    c_int,
);
type Syrk<T> = unsafe extern "C" fn(
    CBLAS_LAYOUT,
    CBLAS_UPLO,
    CBLAS_TRANSPOSE,
    c_int,
    c_int,
    T,
    *const T,
    c_int,
    T,
    *mut T,
    c_int,
);

pub(crate) trait Real: ndarray::NdFloat + Into<f64> {
    const GEMM: Gemm<Self>;
    const SYRK: Syrk<Self>;

    fn of(value: f64) -> Self;

    fn wide(self) -> f64 {
        self.into()
    }
}

impl Real for f64 {
    const GEMM: Gemm<Self> = cblas_sys::cblas_dgemm;
    const SYRK: Syrk<Self> = cblas_sys::cblas_dsyrk;

    fn of(value: f64) -> Self {
        value
    }
}

impl Real for f32 {
    const GEMM: Gemm<Self> = cblas_sys::cblas_sgemm;
    const SYRK: Syrk<Self> = cblas_sys::cblas_ssyrk;

    fn of(value: f64) -> Self {
        value as f32
    }
}
