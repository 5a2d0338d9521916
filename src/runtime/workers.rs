//! Provides the threads on which roles compute, so that async threads never do.
//!
//! Federations that ask for the same number of threads share one pool, so running many at once does
//! not multiply the threads.

use std::collections::VecDeque;
use std::sync::{Arc, LazyLock, Mutex, Weak};
use std::time::{Duration, Instant};

use super::RunError;
use super::panics::{catch_panic, lock};

/// A pool has at most this many threads, to stay below the 64 callers for which OpenBLAS has
/// memory.
const MOST_THREADS: usize = 48;

/// A thread takes further jobs for this long before it queues again. That batches tiny jobs, and
/// barely delays a job inside which the thread was waiting.
const LONGEST_BATCH: Duration = Duration::from_millis(1);

type Job = Box<dyn FnOnce() + Send>;

/// A thread pool that starts at most one job per thread. Jobs may use rayon inside, and idle
/// threads then help them; starting all jobs at once would instead hold all their memory at once.
pub(crate) struct Workers {
    pool: rayon::ThreadPool,
    queue: Mutex<Queue>,
}

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Job>,
    running: usize,
}

impl Workers {
    /// Returns the pool of this size, and starts it if no running federation has one.
    pub(crate) fn shared(threads: Option<usize>) -> Result<Arc<Self>, RunError> {
        static POOLS: Mutex<Vec<Weak<Workers>>> = Mutex::new(Vec::new());
        let threads = thread_count(threads);
        let mut pools = lock(&POOLS);
        pools.retain(|pool| pool.strong_count() > 0);
        if let Some(workers) =
            pools.iter().filter_map(Weak::upgrade).find(|w| w.threads() == threads)
        {
            return Ok(workers);
        }
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .thread_name(|index| format!("fedheat-{index}"))
            .build()
            .map_err(|error| {
                RunError::System(format!("could not start {threads} threads: {error}"))
            })?;
        let workers = Arc::new(Self { pool, queue: Mutex::default() });
        pools.push(Arc::downgrade(&workers));
        Ok(workers)
    }

    pub(crate) fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }

    /// Queues jobs, and starts as many as there are idle threads.
    fn submit(self: &Arc<Self>, jobs: Vec<Job>) {
        let mut queue = lock(&self.queue);
        queue.waiting.extend(jobs);

        let idle = self.threads() - queue.running;
        let starting = idle.min(queue.waiting.len());
        queue.running += starting;
        let first_jobs: Vec<Job> = queue.waiting.drain(..starting).collect();
        drop(queue);
        first_jobs.into_iter().for_each(|job| Arc::clone(self).launch(job));
    }

    /// Runs a job and then waiting ones. After a moment it queues behind the pool's other work, in
    /// case this thread took it up while waiting inside another job.
    fn launch(self: Arc<Self>, mut job: Job) {
        Arc::clone(&self).pool.spawn(move || {
            let started = Instant::now();
            loop {
                // Roles' panics are caught where they run; one from a `Drop` must not cost the place.
                let _ = catch_panic(job);
                let mut queue = lock(&self.queue);
                let Some(next) = queue.waiting.pop_front() else { return queue.running -= 1 };
                drop(queue);
                if started.elapsed() > LONGEST_BATCH {
                    return self.launch(next);
                }
                job = next;
            }
        });
    }
}

/// Collects the jobs of a group of actors. Waking a thread costs more than a small job does, so the
/// jobs of actors that run back to back go to the workers together.
pub(crate) struct Batcher {
    workers: Arc<Workers>,
    jobs: Mutex<Vec<Job>>,
    is_shared: bool,
}

impl Batcher {
    pub(crate) fn new(workers: &Arc<Workers>, actors: usize) -> Arc<Self> {
        let workers = Arc::clone(workers);
        Arc::new(Self { workers, jobs: Mutex::default(), is_shared: actors > 1 })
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
        self.workers.submit(jobs);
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
