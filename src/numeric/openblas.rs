//! Calling OpenBLAS safely in each of its builds: one thread a call, and no more callers at once
//! than it has locks and memory for.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, LazyLock, Mutex, Once, PoisonError};

use ndarray::Array2;
use openblas_src as _;

use crate::memory;
use crate::runtime::panics::lock;

/// OpenBLAS has working memory for 64 callers; the rest is left to the host.
const MOST_CALLERS: usize = 48;
/// Each caller at once maps this much for good, and retries for ever if it cannot.
const BUFFER_BYTES: f64 = (129 << 20) as f64;

static HOST_SETS_THREADS: AtomicBool = AtomicBool::new(false);
static BUILD: LazyLock<Build> = LazyLock::new(Build::loaded);
static CALLERS: LazyLock<Mutex<Callers>> = LazyLock::new(|| Mutex::new(Callers::new()));
static PLACE_FREED: Condvar = Condvar::new();
static FOR_THE_PROCESS: Once = Once::new();
static FIRST_BUFFER: Once = Once::new();

thread_local! {
    static HOLDS_A_PLACE: Cell<bool> = const { Cell::new(false) };
    static HAS_CALLED: Cell<bool> = const { Cell::new(false) };
}

unsafe extern "C" {
    fn openblas_set_num_threads(threads: c_int);
    fn openblas_get_num_threads() -> c_int;
    fn openblas_get_parallel() -> c_int;
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Build {
    /// It may have no locks, and then two calls at once share a buffer.
    Serial,
    Pthreads,
    /// It takes its number of threads from each calling thread's own setting.
    OpenMp,
}

impl Build {
    fn loaded() -> Self {
        // SAFETY: it returns a constant.
        match unsafe { openblas_get_parallel() } {
            1 => Self::Pthreads,
            2 => Self::OpenMp,
            _ => Self::Serial,
        }
    }

    fn most_callers(self) -> usize {
        if self == Self::Serial { 1 } else { MOST_CALLERS }
    }
}

struct Callers {
    active: usize,
    allowed: usize,
}

impl Callers {
    fn new() -> Self {
        let is_capped = memory::free_address_space().is_some();
        Self { active: 0, allowed: if is_capped { 1 } else { BUILD.most_callers() } }
    }
}

struct Place;

impl Place {
    fn take() -> Self {
        let is_full = |callers: &mut Callers| callers.active >= callers.allowed;
        let waited = PLACE_FREED.wait_while(lock(&CALLERS), is_full);
        waited.unwrap_or_else(PoisonError::into_inner).active += 1;
        HOLDS_A_PLACE.set(true);
        Self
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        HOLDS_A_PLACE.set(false);
        lock(&CALLERS).active -= 1;
        PLACE_FREED.notify_one();
    }
}

/// Keeps fedheat from setting OpenBLAS to one thread, which affects the whole process. Call it
/// before the first fit. With more BLAS threads, fits can be many times slower and their last bits
/// depend on the number.
///
/// Without this call, the first fit makes that setting, and in OpenBLAS's OpenMP build fedheat
/// repeats it on each thread that calls OpenBLAS. The serial build has no locks, so fedheat then
/// makes one call at a time, and the host must not call OpenBLAS meanwhile.
pub fn leave_blas_threads_alone() {
    HOST_SETS_THREADS.store(true, Ordering::Relaxed);
}

/// Runs `work` with OpenBLAS on one thread, and then gives it back the number that it had. This is
/// for hosts that share their OpenBLAS with fedheat. They must wrap every use of fedheat in it,
/// since once it has been called no fit sets the process to one thread.
pub fn with_one_blas_thread<T>(work: impl FnOnce() -> T) -> T {
    /// How many are running, and the host's number.
    static BORROWERS: Mutex<(usize, c_int)> = Mutex::new((0, 1));

    struct Loan;
    impl Drop for Loan {
        fn drop(&mut self) {
            let (borrowers, threads) = &mut *lock(&BORROWERS);
            *borrowers -= 1;
            if *borrowers == 0 {
                // SAFETY: a plain setter, and none of our calls is running.
                unsafe { openblas_set_num_threads(*threads) }
            }
        }
    }

    FOR_THE_PROCESS.call_once(|| {});
    let _loan = {
        let (borrowers, threads) = &mut *lock(&BORROWERS);
        if *borrowers == 0 {
            // SAFETY: a plain getter and setter, and none of our calls is running.
            unsafe {
                *threads = openblas_get_num_threads();
                openblas_set_num_threads(1);
            }
        }
        *borrowers += 1;
        Loan
    };
    work()
}

/// Runs calls into BLAS or LAPACK, which include ndarray's `dot`.
pub(crate) fn call<T>(routine: impl FnOnce() -> T) -> T {
    if !HAS_CALLED.replace(true) && !HOST_SETS_THREADS.load(Ordering::Relaxed) {
        use_one_thread();
    }

    let _place = (!HOLDS_A_PLACE.get()).then(Place::take);
    routine()
}

fn use_one_thread() {
    // SAFETY: a plain setter in OpenBLAS, and `Once` holds back our other callers meanwhile.
    FOR_THE_PROCESS.call_once(|| unsafe { openblas_set_num_threads(1) });

    if *BUILD == Build::OpenMp {
        use_one_openmp_thread();
    }
}

/// OpenMP is loaded with one build only, so its setter cannot be linked.
#[cfg(unix)]
fn use_one_openmp_thread() {
    type Setter = unsafe extern "C" fn(c_int);

    // SAFETY: the name ends in a zero, and OpenMP's standard gives the function this signature. A
    // null pointer is `None`. The setting is the calling thread's own.
    unsafe {
        let found = libc::dlsym(libc::RTLD_DEFAULT, c"omp_set_num_threads".as_ptr());
        if let Some(set) = std::mem::transmute::<*mut libc::c_void, Option<Setter>>(found) {
            set(1);
        }
    }
}

#[cfg(not(unix))]
fn use_one_openmp_thread() {
    let _alone = lock(&CALLERS);
    // SAFETY: a plain setter, which frees nothing now that the process is set to one thread.
    unsafe { openblas_set_num_threads(1) }
}

/// The address space that OpenBLAS must still get before it can do anything.
pub(crate) fn address_space_needed() -> f64 {
    if FIRST_BUFFER.is_completed() { 0.0 } else { BUFFER_BYTES }
}

/// Under a cap on the address space: maps the first buffer while it is known to fit, and lets more
/// callers in at once if their buffers take at most half of what is `spare`.
pub(crate) fn settle_within(spare: f64) {
    FIRST_BUFFER.call_once(|| {
        let mut product = Array2::<f64>::zeros((2, 2));
        super::blas::syrk(1.0, Array2::<f64>::eye(2).view(), product.view_mut());
    });

    let affordable = 1 + (spare / 2.0 / BUFFER_BYTES) as usize;
    let mut callers = lock(&CALLERS);
    callers.allowed = callers.allowed.max(affordable).min(BUILD.most_callers());
    PLACE_FREED.notify_all();
}
