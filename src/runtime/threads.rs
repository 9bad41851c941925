//! A private thread pool, and schedules whose results do not depend on its size.

use super::cores::{Cores, Places};
use super::faer_buffer::settle_faer_buffer;
use crate::error::{Error, Result};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// How many workers wait for tasks without sleeping during a call, and for how long at most.
const MOST_AWAKE: usize = 64;
const LONGEST_WAIT: Duration = Duration::from_millis(20);

pub(crate) struct Threads {
    /// None for one thread.
    pool: Option<rayon::ThreadPool>,
    /// The workers do not exist in a forked child, which therefore works alone.
    forks: usize,
    workers: Vec<JoinHandle<()>>,
    /// Whether `run` leaves its work on the calling thread, as the host's callbacks need.
    stays: bool,
}

static FORKS: AtomicUsize = AtomicUsize::new(0);

fn count_forks() {
    #[cfg(unix)]
    {
        extern "C" fn in_child() {
            FORKS.fetch_add(1, Relaxed);
        }
        static REGISTERED: std::sync::Once = std::sync::Once::new();
        // SAFETY: the handler only touches an atomic, and the library is never unloaded.
        REGISTERED.call_once(|| _ = unsafe { libc::pthread_atfork(None, None, Some(in_child)) });
    }
}

impl Threads {
    pub(crate) const MOST: usize = 1024;
    pub(crate) const ONE: Self = Self { pool: None, forks: 0, stays: false, workers: Vec::new() };

    /// The first number in `OMP_NUM_THREADS`, else 1.
    pub(crate) fn default_count() -> usize {
        let setting = std::env::var("OMP_NUM_THREADS").unwrap_or_default();
        setting.split(',').next().and_then(|first| first.trim().parse().ok()).unwrap_or(1).clamp(1, Self::MOST)
    }

    pub(crate) fn new(count: usize) -> Result<Self> {
        if count <= 1 {
            return Ok(Self::ONE);
        }
        // Their stacks, and what they allocate as they start.
        super::ensure_room(count * (3 << 20))?;
        count_forks();
        let (mut workers, places) = (Vec::new(), Places::of_host());
        let spawn = |worker: rayon::ThreadBuilder| {
            workers.push(std::thread::Builder::new().name(format!("hdgml-{}", worker.index())).spawn(|| worker.run())?);
            Ok(())
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(count).spawn_handler(spawn).build();
        let pool = pool.map_err(|cause| Error::OutOfMemory(format!("cannot start {count} threads: {cause}")))?;
        // A worker allocates as it starts and first looks for work, which must not fall into an application.
        pool.broadcast(|_| places.allow());
        let one_at_a_time = Mutex::new(());
        pool.broadcast(|_| drop(one_at_a_time.lock().inspect(|_| settle_faer_buffer())));
        Ok(Self { pool: Some(pool), forks: FORKS.load(Relaxed), stays: false, workers })
    }

    pub(crate) fn staying(mut self, stays: bool) -> Self {
        self.stays = stays;
        self
    }

    #[inline]
    fn pool(&self) -> Option<&rayon::ThreadPool> {
        self.pool.as_ref().filter(|_| self.forks == FORKS.load(Relaxed))
    }

    pub(crate) fn count(&self) -> usize {
        self.pool().map_or(1, rayon::ThreadPool::current_num_threads)
    }

    /// Which of the `count` threads is running, inside a parallel loop.
    #[inline]
    pub(crate) fn current(&self) -> usize {
        self.pool().and_then(rayon::ThreadPool::current_thread_index).unwrap_or(0)
    }

    /// Runs `work` on the pool, which makes the parallel loops inside it cheap to start.
    pub(crate) fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        let mut task = Task::Waiting(work);
        self.run_erased(&mut || task.run());
        task.result()
    }

    fn run_erased(&self, work: Erased) {
        let Some(pool) = self.pool().filter(|_| !self.stays) else { return work() };
        let (is_over, cores) = (&AtomicBool::new(false), &Cores::default());
        let work = &mut || {
            let _on_any_exit = SetOnDrop(is_over);
            // A worker that was woken on this core has to run before it can leave.
            std::thread::yield_now();
            work()
        };
        pool.install(|| {
            cores.take_one();
            with_others_awake(pool.current_num_threads().min(MOST_AWAKE) - 1, (is_over, cores), work)
        })
    }

    pub(crate) fn join<A: Send, B: Send>(&self, a: impl FnOnce() -> A + Send, b: impl FnOnce() -> B + Send) -> (A, B) {
        let (mut a, mut b) = (Task::Waiting(a), Task::Waiting(b));
        self.join_erased(&mut || a.run(), &mut || b.run());
        (a.result(), b.result())
    }

    fn join_erased(&self, a: Erased, b: Erased) {
        match self.pool() {
            Some(pool) => pool.join(a, b),
            None => (a(), b()),
        };
    }

    pub(crate) fn for_each(&self, range: Range<usize>, work: &(dyn Fn(usize) + Sync)) {
        match self.pool() {
            Some(pool) if range.len() > 1 => pool.install(|| range.into_par_iter().for_each(work)),
            _ => range.for_each(work),
        }
    }

    /// Calls `work` on consecutive pieces of `data`, with the place where each starts.
    pub(crate) fn for_chunks<T: Send>(&self, data: &mut [T], size: usize, work: &(dyn Fn(usize, &mut [T]) + Sync)) {
        let work = |(index, chunk)| work(index * size, chunk);
        match self.pool() {
            Some(pool) if data.len() > size => pool.install(|| data.par_chunks_mut(size).enumerate().for_each(work)),
            _ => data.chunks_mut(size).enumerate().for_each(work),
        }
    }

    /// Maps consecutive parts of `0..len`, one for each of a few threads: a part may cost a pass over the whole.
    pub(crate) fn map_parts<T: Send>(&self, len: usize, work: impl Fn(Range<usize>) -> T + Sync) -> Vec<T> {
        let count = self.count().min(8);
        let parts = (0..count).map(|part| part * len / count..(part + 1) * len / count);
        let Ok(results) = self.try_map(parts.collect(), |part| Ok::<_, std::convert::Infallible>(work(part)));
        results
    }

    /// Maps the items in order. The error is that of the first item that fails, on any number of threads.
    pub(crate) fn try_map<I: Send, T: Send, E: Send>(
        &self,
        items: Vec<I>,
        work: impl Fn(I) -> std::result::Result<T, E> + Sync,
    ) -> std::result::Result<Vec<T>, E> {
        match self.pool() {
            Some(_) if items.len() > 1 => {
                let work = &work;
                let tasks = Vec::from_iter(items.into_iter().map(|item| Mutex::new(Task::Waiting(move || work(item)))));
                self.for_each(0..tasks.len(), &|index| tasks[index].lock().expect("it runs once").run());
                tasks.into_iter().map(|task| task.into_inner().expect("a panic has ended the loop").result()).collect()
            }
            _ => items.into_iter().map(work).collect(),
        }
    }
}

/// Work whose type is erased. A copy of rayon's machinery for each closure would be a sixth of the library's code.
type Erased<'a> = &'a mut (dyn FnMut() + Send);

/// Lets a closure that runs once, and has a result, pass for [`Erased`] work.
enum Task<F, T> {
    Waiting(F),
    Running,
    Done(T),
}

impl<F: FnOnce() -> T, T> Task<F, T> {
    fn run(&mut self) {
        if let Self::Waiting(work) = std::mem::replace(self, Self::Running) {
            *self = Self::Done(work());
        }
    }

    fn result(self) -> T {
        let Self::Done(result) = self else { unreachable!("the task has run") };
        result
    }
}

struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

/// Runs `work` while other workers keep looking for its tasks. One that slept between two short loops would often be
/// woken on the core of the one that woke it, and stay there.
fn with_others_awake(others: usize, (is_over, cores): (&AtomicBool, &Cores), work: Erased) {
    if others == 0 {
        return work();
    }
    let stay_awake = || {
        if !is_over.load(Relaxed) {
            cores.take_one();
        }
        let mut last_task = Instant::now();
        while !is_over.load(Relaxed) && last_task.elapsed() < LONGEST_WAIT {
            match rayon::yield_now() {
                Some(rayon::Yield::Executed) => last_task = Instant::now(),
                _ => std::thread::yield_now(),
            }
        }
    };
    rayon::join(|| with_others_awake(others - 1, (is_over, cores), work), stay_awake);
}

impl Drop for Threads {
    fn drop(&mut self) {
        if self.pool().is_none() {
            // After a fork, waking the workers could wait for a lock that nobody is left to release.
            return std::mem::forget((self.pool.take(), std::mem::take(&mut self.workers)));
        }
        // A host that has destroyed its handles may unload the library, or look for leaks.
        drop(self.pool.take());
        self.workers.drain(..).for_each(|worker| _ = worker.join());
    }
}
