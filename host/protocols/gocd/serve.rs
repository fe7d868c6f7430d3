//! `gocd serve`: many requests at once over stdio, under a config that may change.

use std::io::BufReader;
use std::sync::{Mutex, OnceLock};
use std::time::Instant;

use anyhow::{Context, Result};
use zeroize::Zeroizing;

use super::answer::Answer;
use super::framing::{Frame, GREETING, MAX_LINE, NO_ID};
use super::worker_pools::Job;
use super::{InForce, LiveConfig, Request, framing, handlers, worker_pools};
use crate::config::Selection;
use crate::platform::locked;
use crate::terminal::{Streams, streams};

struct Task {
    id: String,
    request: Request,
    config: Result<InForce>,
    arrived: Instant,
}

pub fn serve(selection: &Selection, mut streams: Streams) -> Result<()> {
    streams.say(GREETING)?;
    let mut config = LiveConfig::new(selection, &mut streams.errors);
    // This starts the preparation of plugins. A mistake in the config is reported to each request.
    let _ = config.in_force();
    let output = Mutex::new(streams.output);
    let mut input = BufReader::with_capacity(64 << 10, streams.input);
    let write_error = OnceLock::new();
    let frames = std::iter::from_fn(|| framing::read(&mut input, MAX_LINE).transpose());
    let jobs = frames.take_while(|_| write_error.get().is_none()).map(|frame| Ok(job(frame?, &mut config)));
    let served = worker_pools::run(jobs, |Task { id, request, config, arrived }| {
        let answer = match id.as_str() {
            NO_ID => Answer::error(400, "a request is a line of ID NAME BODY, whose ID is 1 to 64 letters and digits"),
            _ => handlers::answer(request, config, arrived),
        };
        let (code, json) = (answer.code, answer.json.expose());
        if let Err(error) = streams::write_line(&mut *locked(&output), format_args!("{id} {code} {json}")) {
            let _ = write_error.set(error);
        }
    });
    write_error.into_inner().map_or(served.context("can't take more requests"), Err)
}

fn job(frame: Frame, config: &mut LiveConfig) -> Job<Task> {
    let arrived = Instant::now();
    let config = config.in_force();
    let body = Zeroizing::new(frame.body);
    let request = Request::parse(&frame.name, body.as_deref());
    // Only a store that exists has a pool of its own, so requests can't make threads without bound.
    let exists = |name: &&str| config.as_ref().is_ok_and(|config| config.stores.config.store(name).is_ok());
    let pool = request.store().filter(exists).unwrap_or_default().to_owned();
    Job { pool, bytes: body.as_ref().map_or(0, Vec::len), task: Task { id: frame.id, request, config, arrived } }
}
