//! Runs jobs concurrently, with separate threads for each lane, so that a slow lane holds up no other.

use std::collections::HashMap;
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread;

/// Further jobs wait in their lane's queue.
const THREADS_PER_LANE: usize = 32;
/// No job is taken in while unfinished ones weigh this much.
const BUDGET: usize = 32 << 20;
/// The least that a job weighs, which allows for 2,048 small ones.
const MIN_WEIGHT: usize = 16 << 10;

pub struct Job<T> {
    pub lane: String,
    /// Roughly how much memory `task` holds.
    pub bytes: usize,
    pub task: T,
}

struct Lane<T> {
    sender: Sender<(usize, T)>,
    queue: Arc<Queue<T>>,
    threads: usize,
}

struct Queue<T> {
    receiver: Mutex<Receiver<(usize, T)>>,
    unfinished: AtomicUsize,
}

#[derive(Default)]
struct Budget {
    used: Mutex<usize>,
    freed: Condvar,
}

/// Returns once `jobs` has ended or failed, and every job taken from it is done.
pub fn run<T: Send>(jobs: impl Iterator<Item = io::Result<Job<T>>>, work: impl Fn(T) + Sync) -> io::Result<()> {
    let (budget, work) = (&Budget::default(), &work);
    thread::scope(|scope| {
        // Dropping the lanes is what ends their threads.
        let mut lanes = HashMap::<String, Lane<T>>::new();
        for job in jobs {
            let job = job?;
            let weight = job.bytes.max(MIN_WEIGHT);
            budget.take(weight);
            let lane = lanes.entry(job.lane).or_insert_with(Lane::new);
            let busy = lane.queue.unfinished.fetch_add(1, SeqCst);
            // Threads are kept: a new one costs about as much as a lookup does.
            if busy >= lane.threads && lane.threads < THREADS_PER_LANE {
                let queue = lane.queue.clone();
                match thread::Builder::new().spawn_scoped(scope, move || queue.drain(budget, work)) {
                    Ok(_) => lane.threads += 1,
                    Err(error) if lane.threads == 0 => return Err(error),
                    Err(_) => {}
                }
            }
            // The lane itself holds the receiver, so this can't fail.
            let _ = lane.sender.send((weight, job.task));
        }
        Ok(())
    })
}

impl<T> Lane<T> {
    fn new() -> Self {
        let (sender, receiver) = mpsc::channel();
        let queue = Arc::new(Queue { receiver: Mutex::new(receiver), unfinished: AtomicUsize::new(0) });
        Self { sender, queue, threads: 0 }
    }
}

impl<T> Queue<T> {
    fn drain(&self, budget: &Budget, work: &impl Fn(T)) {
        while let Some((weight, task)) = self.next() {
            work(task);
            self.unfinished.fetch_sub(1, SeqCst);
            budget.give_back(weight);
        }
    }

    fn next(&self) -> Option<(usize, T)> {
        self.receiver.lock().ok()?.recv().ok()
    }
}

impl Budget {
    fn take(&self, weight: usize) {
        let used = self.used.lock().unwrap_or_else(PoisonError::into_inner);
        let used = self.freed.wait_while(used, |used| *used >= BUDGET);
        *used.unwrap_or_else(PoisonError::into_inner) += weight;
    }

    fn give_back(&self, weight: usize) {
        *self.used.lock().unwrap_or_else(PoisonError::into_inner) -= weight;
        self.freed.notify_one();
    }
}
