//! Why a CLI would or wouldn't start credbay, and ask it.

pub mod blocks;
pub mod bypass;
mod executable;
pub mod files;

use super::{CliConfig, Client};
use crate::clients::{Finding, Level};
use crate::platform::Environment;
pub use bypass::{Bypass, Bypasses, Source};

/// Whether a client finds and starts the helper.
pub fn installation(config: &CliConfig, client: Client) -> Vec<Finding> {
    let mut findings = blocks::findings(config, client);
    findings.extend(executable::findings(&config.locations, client));
    findings
}

/// What in the CLIs' files and variables competes with credbay, or should be in it.
pub fn other_sources(config: &CliConfig) -> Vec<Finding> {
    let mut findings = for_each_client(config.locations.env, |client| {
        let mut findings = bypass::Bypasses::of(config, client).without_token();
        findings.extend(files::faulty_blocks(config, client));
        findings
    });
    findings.extend(bypass::tokens_in_clear(config));
    findings
}

/// Runs a check for each CLI, and reports once what is the same for both.
///
/// A finding that concerns only a CLI that isn't in use is lowered to a note.
pub fn for_each_client(env: &Environment, check: impl Fn(Client) -> Vec<Finding>) -> Vec<Finding> {
    let in_use = Client::in_use(env);
    let mut merged: Vec<Finding> = Vec::new();
    for client in Client::ALL {
        for mut finding in check(client) {
            if !in_use.contains(&client) {
                finding.level = finding.level.min(Level::Note);
            }
            match merged.iter_mut().find(|known| known.message == finding.message) {
                Some(known) if known.clients.contains(&client.name()) => {}
                Some(known) => {
                    known.level = known.level.max(finding.level);
                    known.clients.push(client.name());
                }
                None => merged.push(Finding { clients: vec![client.name()], ..finding }),
            }
        }
    }
    merged
}
