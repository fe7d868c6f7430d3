//! GoCD's secrets protocol. bridge/ holds the source of the JAR that passes GoCD's requests on.

mod answer;
mod form;
pub mod framing;
#[cfg(test)]
mod framing_properties;
mod handlers;
mod live_config;
mod lookup;
mod preparation;
pub mod request;
mod serve;
mod view;
mod worker_pools;

use std::io::Read;
use std::time::Instant;

use anyhow::{Context, Result};
use zeroize::Zeroizing;

pub use handlers::snapshots;
pub use preparation::prepare_now;
pub use serve::serve;

use crate::config::Selection;
use crate::stores::{Caller, Stores};
use crate::terminal::Streams;
use form::FieldErrors;
use framing::MAX_LINE;
use live_config::{InForce, LiveConfig};
use preparation::Preparation;
use request::{Lookup, Request, Values};

pub const CALLER: Caller = Caller::server("gocd");

pub fn answer_once(selection: &Selection, name: &str, streams: &mut Streams) -> Result<()> {
    let mut body = Zeroizing::new(Vec::new());
    let takes_body = matches!(Request::parse(name, None), Request::Validate(_) | Request::Lookup(_));
    if takes_body || !(streams.is_terminal)() {
        streams.input.by_ref().take(MAX_LINE as u64 + 1).read_to_end(&mut body).context("can't read stdin")?;
        streams.drain();
    }
    let request = Request::parse(name, (body.len() <= MAX_LINE).then_some(&body));
    let arrived = Instant::now();
    let config = Stores::load(selection, CALLER).map(|stores| InForce {
        stores: stores.into(),
        stale_because: None,
        preparation: Default::default(),
    });
    let answer = handlers::answer(request, config, arrived);
    streams.say(format_args!("{{\"code\":{},\"body\":{}}}", answer.code, answer.json.expose()))
}
