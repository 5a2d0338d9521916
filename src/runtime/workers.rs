//! Provides the threads on which roles compute, so that async threads never do.
//!
//! Federations that ask for the same number of threads share one pool, so running many at once does
//! not multiply the threads.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, Weak};
use std::time::{Duration, Instant};

use super::RunError;
use super::panics::{catch_panic, lock};
use super::turns::{Job, Place, RunId, SPARE_THREADS, Turn, Turns};

/// A pool has at most this many threads, to stay below the 64 callers for which OpenBLAS has
/// memory.
const MOST_THREADS: usize = 48;

/// A thread takes further jobs for this long before it queues again. That batches tiny jobs, and
/// barely delays a job inside which the thread was waiting.
const LONGEST_BATCH: Duration = Duration::from_millis(1);

/// A thread pool that starts at most one job per thread. Jobs may use rayon inside, and idle
/// threads then help them; starting all jobs at once would instead hold all their memory at once.
pub(crate) struct Workers {
    pool: rayon::ThreadPool,
    /// Each is started when it is first needed.
    spares: [OnceLock<Option<rayon::ThreadPool>>; SPARE_THREADS],
    turns: Mutex<Turns>,
    /// The process that has the threads. A forked child inherits the pool without them.
    process: u32,
}

impl Workers {
    /// Returns the pool of this size, and starts it if no running federation has one.
    pub(crate) fn shared(threads: Option<usize>) -> Result<Arc<Self>, RunError> {
        static POOLS: Mutex<Vec<Weak<Workers>>> = Mutex::new(Vec::new());
        let threads = thread_count(threads);
        let mut pools = lock(&POOLS);
        pools.retain(|pool| pool.strong_count() > 0);
        let process = std::process::id();
        let mut running = pools.iter().filter_map(Weak::upgrade);
        if let Some(workers) = running.find(|w| w.process == process && w.threads() == threads) {
            return Ok(workers);
        }
        let pool = start_pool(threads, "fedheat".into()).map_err(|error| {
            RunError::System(format!("could not start {threads} threads: {error}"))
        })?;
        let turns = Mutex::new(Turns::new(threads));
        let workers = Arc::new(Self { pool, spares: Default::default(), turns, process });
        pools.push(Arc::downgrade(&workers));
        Ok(workers)
    }

    pub(crate) fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }

    /// Queues jobs, and starts as many as have a place.
    fn submit(self: &Arc<Self>, run: RunId, jobs: Vec<Job>) {
        let mut turns = lock(&self.turns);
        turns.add(run, jobs);
        let starting: Vec<Turn> = std::iter::from_fn(|| turns.take()).collect();
        drop(turns);
        starting.into_iter().for_each(|turn| self.launch(turn));
    }

    /// The pool stands in for a spare thread that cannot be started.
    fn threads_at(&self, place: Place) -> &rayon::ThreadPool {
        let Place::Spare(spare) = place else { return &self.pool };
        let start = || start_pool(1, format!("fedheat-s{spare}")).ok();
        self.spares[spare].get_or_init(start).as_ref().unwrap_or(&self.pool)
    }

    fn launch(self: &Arc<Self>, turn: Turn) {
        let workers = Arc::clone(self);
        self.threads_at(turn.place).spawn(move || workers.work(turn));
    }

    /// Runs a job and then waiting ones. After a moment it queues behind the pool's other work, in
    /// case this thread took it up while waiting inside another job.
    fn work(self: Arc<Self>, mut turn: Turn) {
        let started = Instant::now();
        loop {
            let Turn { run, place, job } = turn;
            // Roles' panics are caught where they run; one from a `Drop` must not cost the place.
            let _ = catch_panic(job);

            // The place is free again, and the job's run may now be due a spare one.
            let mut turns = lock(&self.turns);
            turns.end(run, place);
            let (next, another) = (turns.take(), turns.take());
            drop(turns);

            another.into_iter().for_each(|turn| self.launch(turn));
            match next {
                Some(next) if next.place == place && started.elapsed() <= LONGEST_BATCH => {
                    turn = next
                }
                Some(next) => return self.launch(next),
                None => return,
            }
        }
    }
}

fn start_pool(
    threads: usize,
    name: String,
) -> Result<rayon::ThreadPool, rayon::ThreadPoolBuildError> {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads);
    builder.thread_name(move |index| format!("{name}-{index}")).build()
}

/// One run's use of a pool.
pub(crate) struct Share {
    workers: Arc<Workers>,
    run: RunId,
    is_abandoned: AtomicBool,
}

impl Share {
    pub(crate) fn new(workers: Arc<Workers>) -> Arc<Self> {
        static RUNS: AtomicU64 = AtomicU64::new(0);
        let run = RunId(RUNS.fetch_add(1, Ordering::Relaxed));
        Arc::new(Self { workers, run, is_abandoned: AtomicBool::new(false) })
    }

    /// Tells the jobs that are still waiting that no one wants their work.
    pub(crate) fn abandon(&self) {
        self.is_abandoned.store(true, Ordering::SeqCst);
    }

    pub(crate) fn threads(&self) -> usize {
        self.workers.threads()
    }
}

/// Collects the jobs of a group of actors. Waking a thread costs more than a small job does, so the
/// jobs of actors that run back to back go to the workers together.
pub(crate) struct Batcher {
    share: Arc<Share>,
    jobs: Mutex<Vec<Job>>,
    is_shared: bool,
}

impl Batcher {
    pub(crate) fn new(share: &Arc<Share>, actors: usize) -> Arc<Self> {
        Arc::new(Self { share: Arc::clone(share), jobs: Mutex::default(), is_shared: actors > 1 })
    }

    pub(crate) fn is_abandoned(&self) -> bool {
        self.share.is_abandoned.load(Ordering::SeqCst)
    }

    /// Adds a job. The first of a batch lets the other actors add theirs, and then submits them
    /// all.
    pub(crate) async fn put(&self, job: impl FnOnce() + Send + 'static) {
        let is_first = {
            let mut jobs = lock(&self.jobs);
            jobs.push(Box::new(job));
            jobs.len() == 1
        };
        if !is_first {
            return;
        }

        if self.is_shared {
            tokio::task::yield_now().await;
        }
        let jobs = std::mem::take(&mut *lock(&self.jobs));
        self.share.workers.submit(self.share.run, jobs);
    }
}

/// The threads that a run gets when it asks for this many, or for all cores.
pub(crate) fn thread_count(asked: Option<usize>) -> usize {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    asked.unwrap_or_else(|| *CORES).min(MOST_THREADS)
}

/// Runs work outside a run whose rayon loops must keep to this many threads. Without a number, or
/// if they cannot be started, it uses the caller's pool.
#[cfg(feature = "heat")]
pub(crate) fn on_threads<T: Send>(threads: Option<usize>, work: impl FnOnce() -> T + Send) -> T {
    match threads.and_then(|threads| Workers::shared(Some(threads.max(1))).ok()) {
        Some(workers) => workers.pool.install(work),
        None => work(),
    }
}
