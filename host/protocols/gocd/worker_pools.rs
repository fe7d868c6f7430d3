//! Runs jobs concurrently, in a pool of threads for each name, so that a slow pool blocks no other.

use std::collections::HashMap;
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread;

use crate::platform::locked;

/// Further jobs wait in their pool's queue.
const MAX_THREADS_PER_POOL: usize = 32;
/// No job is accepted while the unfinished ones count for this many bytes.
const MAX_PENDING_BYTES: usize = 32 << 20;
/// The fewest bytes that a job counts for, which allows 2,048 small ones.
const MIN_JOB_BYTES: usize = 16 << 10;

pub struct Job<T> {
    pub pool: String,
    /// Roughly how much memory `task` holds.
    pub bytes: usize,
    pub task: T,
}

struct Pool<T> {
    sender: Sender<(usize, T)>,
    queue: Arc<Queue<T>>,
    threads: usize,
}

struct Queue<T> {
    receiver: Mutex<Receiver<(usize, T)>>,
    unfinished: AtomicUsize,
}

#[derive(Default)]
struct MemoryBudget {
    used: Mutex<usize>,
    freed: Condvar,
}

/// Returns once `jobs` has ended or failed, and every job taken from it is done.
pub fn run<T: Send>(jobs: impl Iterator<Item = io::Result<Job<T>>>, work: impl Fn(T) + Sync) -> io::Result<()> {
    let (budget, work) = (&MemoryBudget::default(), &work);
    thread::scope(|scope| {
        // Dropping the pools is what ends their threads.
        let mut pools = HashMap::<String, Pool<T>>::new();
        for job in jobs {
            let job = job?;
            let bytes = job.bytes.max(MIN_JOB_BYTES);
            budget.acquire(bytes);
            let pool = pools.entry(job.pool).or_insert_with(Pool::new);
            let busy = pool.queue.unfinished.fetch_add(1, SeqCst);
            // Threads are kept: a new one costs about as much as a lookup does.
            if busy >= pool.threads && pool.threads < MAX_THREADS_PER_POOL {
                let queue = pool.queue.clone();
                match thread::Builder::new().spawn_scoped(scope, move || queue.drain(budget, work)) {
                    Ok(_) => pool.threads += 1,
                    Err(error) if pool.threads == 0 => return Err(error),
                    Err(_) => {}
                }
            }
            // The pool itself holds the receiver, so this can't fail.
            let _ = pool.sender.send((bytes, job.task));
        }
        Ok(())
    })
}

impl<T> Pool<T> {
    fn new() -> Self {
        let (sender, receiver) = mpsc::channel();
        let queue = Arc::new(Queue { receiver: Mutex::new(receiver), unfinished: AtomicUsize::new(0) });
        Self { sender, queue, threads: 0 }
    }
}

impl<T> Queue<T> {
    fn drain(&self, budget: &MemoryBudget, work: &impl Fn(T)) {
        while let Some((bytes, task)) = self.next() {
            work(task);
            self.unfinished.fetch_sub(1, SeqCst);
            budget.release(bytes);
        }
    }

    fn next(&self) -> Option<(usize, T)> {
        self.receiver.lock().ok()?.recv().ok()
    }
}

impl MemoryBudget {
    fn acquire(&self, bytes: usize) {
        let used = locked(&self.used);
        let used = self.freed.wait_while(used, |used| *used >= MAX_PENDING_BYTES);
        *used.unwrap_or_else(PoisonError::into_inner) += bytes;
    }

    fn release(&self, bytes: usize) {
        *locked(&self.used) -= bytes;
        self.freed.notify_one();
    }
}
