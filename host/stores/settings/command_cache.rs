//! Keeps the output of `command` sources that have `cache` or `expires`, encrypted and private to a store.

use std::time::{Instant, SystemTime};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::config::Invocation;
use crate::platform::{Terminal, patience};
use crate::secrets::Secret;
use crate::state::State;
use crate::state::table::COMMAND_OUTPUT;

#[derive(Serialize, Deserialize)]
struct CachedOutput {
    made_at: SystemTime,
    valid_until: SystemTime,
    output: String,
}

/// The cached output, or else the output of a new run. If the cache is damaged or can't be written, the command simply
/// runs again.
pub(super) fn output(state: &State, store: &str, invocation: &Invocation, deadline: Instant) -> Result<Secret> {
    let (records, identity) =
        (state.records(COMMAND_OUTPUT, store), format!("command {store} {}", invocation.identity()));
    let cached = || {
        let record: CachedOutput = records.read(&identity).ok()??;
        // A record from the future means that the clock was set back, so its age is unknown.
        (record.made_at..record.valid_until).contains(&SystemTime::now()).then(|| Secret::new(record.output))
    };
    if let Some(output) = cached() {
        return Ok(output);
    }
    let started = Instant::now();
    // A command that calls credbay in a loop is caught here, before it can wait for a lock that its own ancestor holds.
    invocation.prepare()?;
    let _lock =
        patience::waiting(Terminal::in_foreground().is_some(), deadline, |deadline| records.lock(&identity, deadline))?;
    let deadline = deadline + patience::waited_since(started);
    if let Some(output) = cached() {
        return Ok(output);
    }
    let output = invocation.run(deadline)?;
    let made_at = SystemTime::now();
    if let Some(valid_until) = invocation.command.valid_until(output.expose(), made_at)? {
        let record = CachedOutput { made_at, valid_until, output: output.expose().to_owned() };
        let _ = records.write(&identity, &record, Some(valid_until));
    }
    Ok(output)
}
