//! `gocd serve`: many requests at once over stdio, under a config that may change.

use std::io::{BufReader, Write};
use std::sync::{Arc, Mutex, OnceLock};

use anyhow::{Context, Result};
use zeroize::Zeroizing;

use super::answer::Answer;
use super::framing::{self, Frame, GREETING, LINE_LIMIT, NO_ID};
use super::lanes::{self, Job};
use super::request::Request;
use super::{CALLER, handlers};
use crate::config::{Config, Paths, Selection};
use crate::limits;
use crate::platform::files;
use crate::stores::Stores;
use crate::streams::{self, Streams};
use crate::sync::locked;

struct Task {
    id: String,
    request: Request,
    stores: Result<Arc<Stores>>,
}

pub fn serve(selection: &Selection, mut streams: Streams) -> Result<()> {
    streams.say(GREETING)?;
    let mut config = LiveConfig { selection, log: &mut streams.errors, good: None, last_error: None };
    let output = Mutex::new(streams.output);
    let mut input = BufReader::with_capacity(64 << 10, streams.input);
    let unwritable = OnceLock::new();
    let frames = std::iter::from_fn(|| framing::read(&mut input, LINE_LIMIT).transpose());
    let frames = frames.take_while(|_| unwritable.get().is_none());
    let served = lanes::run(frames.map(|frame| Ok(job(frame?, config.stores()))), |Task { id, request, stores }| {
        let answer = match id.as_str() {
            NO_ID => {
                Answer::refusal(400, "a request is a line of ID NAME BODY, whose ID is 1 to 64 letters and digits")
            }
            _ => handlers::answer(request, stores),
        };
        if let Err(error) =
            streams::write_line(&mut *locked(&output), format_args!("{id} {} {}", answer.code, answer.json.expose()))
        {
            let _ = unwritable.set(error);
        }
    });
    unwritable.into_inner().map_or(served.context("can't take more requests"), Err)
}

fn job(frame: Frame, stores: Result<Arc<Stores>>) -> Job<Task> {
    let body = Zeroizing::new(frame.body);
    let request = Request::parse(&frame.name, body.as_deref());
    // Only a store that exists has a lane of its own, so requests can't make threads without bound.
    let exists = |name: &&str| stores.as_ref().is_ok_and(|stores| stores.config.store(name).is_ok());
    let lane = request.store().filter(exists).unwrap_or_default().to_owned();
    Job { lane, bytes: body.as_ref().map_or(0, Vec::len), task: Task { id: frame.id, request, stores } }
}

struct LiveConfig<'a> {
    selection: &'a Selection,
    log: &'a mut dyn Write,
    good: Option<Loaded>,
    /// What was last logged about a broken config.
    last_error: Option<String>,
}

struct Loaded {
    /// Compared whole: a file's times are too coarse to tell two quick edits apart.
    file: Option<Vec<u8>>,
    stores: Arc<Stores>,
}

impl LiveConfig<'_> {
    /// The stores of the config as it is now, or else of the last good one.
    fn stores(&mut self) -> Result<Arc<Stores>> {
        match (self.refresh(), &self.good) {
            (Ok(stores), _) => {
                self.last_error = None;
                Ok(stores)
            }
            (Err(error), None) => Err(error),
            (Err(error), Some(good)) => {
                let cause = format!("{error:#}");
                if self.last_error.as_ref() != Some(&cause) {
                    let _ =
                        streams::write_line(self.log, format_args!("credbay: keeping the last good config: {cause}"));
                    self.last_error = Some(cause);
                }
                Ok(Arc::clone(&good.stores))
            }
        }
    }

    fn refresh(&mut self) -> Result<Arc<Stores>> {
        let paths = match &self.good {
            Some(good) => &good.stores.config.paths,
            None => &Paths::find(self.selection)?,
        };
        let file = files::read(&paths.config_file, limits::CONFIG_FILE)?;
        let stores = Arc::new(match &self.good {
            Some(good) if good.file == file => return Ok(Arc::clone(&good.stores)),
            Some(good) => good.stores.reopen(Config::load(paths.clone())?)?,
            None => Stores::open(Config::load(paths.clone())?, CALLER)?,
        });
        self.good = Some(Loaded { file, stores: Arc::clone(&stores) });
        Ok(stores)
    }
}
