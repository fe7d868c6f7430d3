//! `gocd serve`: many requests at once over stdio, under a config that may change.

use std::io::{self, BufReader};
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result};
use zeroize::Zeroizing;

use super::answer::Answer;
use super::framing::{self, Frame, GREETING, LINE_LIMIT, NO_ID};
use super::lanes::{self, Job};
use super::protocol;
use super::request::Request;
use crate::config::{Config, Places, Selection};
use crate::frontends::console;
use crate::limits;
use crate::platform::files;
use crate::stores::{FrontEnd, Stores};

struct Task {
    id: String,
    request: Request,
    stores: Result<Arc<Stores>>,
}

pub fn run(selection: &Selection) -> Result<()> {
    let mut config = LiveConfig { selection, good: None, complaint: None };
    console::say(GREETING)?;
    let mut input = BufReader::with_capacity(64 << 10, io::stdin());
    let unwritable = OnceLock::new();
    let frames = std::iter::from_fn(|| framing::read(&mut input, LINE_LIMIT).transpose());
    let frames = frames.take_while(|_| unwritable.get().is_none());
    let served = lanes::run(frames.map(|frame| Ok(job(frame?, config.stores()))), |Task { id, request, stores }| {
        let answer = match id.as_str() {
            NO_ID => {
                Answer::refusal(400, "a request is a line of ID NAME BODY, whose ID is 1 to 64 letters and digits")
            }
            _ => protocol::answer(request, stores),
        };
        if let Err(error) = console::say(format_args!("{id} {} {}", answer.code, answer.json.expose())) {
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
    good: Option<Loaded>,
    /// What was last logged about a broken config.
    complaint: Option<String>,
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
                self.complaint = None;
                Ok(stores)
            }
            (Err(error), None) => Err(error),
            (Err(error), Some(good)) => {
                let cause = format!("{error:#}");
                if self.complaint.as_ref() != Some(&cause) {
                    console::tell(format_args!("credbay: keeping the last good config: {cause}"));
                    self.complaint = Some(cause);
                }
                Ok(Arc::clone(&good.stores))
            }
        }
    }

    fn refresh(&mut self) -> Result<Arc<Stores>> {
        let places = match &self.good {
            Some(good) => &good.stores.config.places,
            None => &Places::find(self.selection)?,
        };
        let file = files::read(&places.config_file, limits::CONFIG_FILE)?;
        let stores = Arc::new(match &self.good {
            Some(good) if good.file == file => return Ok(Arc::clone(&good.stores)),
            Some(good) => good.stores.reopen(Config::load(places.clone())?)?,
            None => Stores::open(Config::load(places.clone())?, FrontEnd::Gocd)?,
        });
        self.good = Some(Loaded { file, stores: Arc::clone(&stores) });
        Ok(stores)
    }
}
