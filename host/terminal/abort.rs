//! Ending a process whose main thread is stuck in a system call, without losing the record of it.
//!
//! That thread can't return an error through its callers. So each caller that would record one leaves a
//! handler here, for as long as its work goes on.

use std::sync::Mutex;

use anyhow::Error;

use super::console;
use crate::platform::locked;

type Handler = Box<dyn FnOnce(&Error) + Send>;

static HANDLERS: Mutex<Vec<Handler>> = Mutex::new(Vec::new());

/// Withdraws its handler when dropped.
pub struct Guard(());

/// Only for the one thread of a process that gives one answer, since guards must end in reverse order.
pub fn on_abort(handler: impl FnOnce(&Error) + Send + 'static) -> Guard {
    locked(&HANDLERS).push(Box::new(handler));
    Guard(())
}

/// For a client that reads failures from stdout.
pub fn repeat_on_stdout() -> Guard {
    on_abort(|error| drop(console::say(format_args!("credbay: {error:#}"))))
}

impl Drop for Guard {
    fn drop(&mut self) {
        locked(&HANDLERS).pop();
    }
}

/// Reports the error, runs the handlers, the latest first, and exits with status 1.
pub fn exit(error: &Error) -> ! {
    console::report(error);
    let handlers = std::mem::take(&mut *locked(&HANDLERS));
    // The handlers write files, and may get stuck on the same disk.
    std::thread::spawn(|| {
        std::thread::sleep(std::time::Duration::from_secs(1));
        std::process::exit(1);
    });
    handlers.into_iter().rev().for_each(|handler| handler(error));
    std::process::exit(1)
}
