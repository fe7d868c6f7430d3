//! Why a CLI would or wouldn't start credbay, and ask it.

pub mod blocks;
pub mod bypass;
mod executable;

use super::cli_config::CliConfig;
use super::locations::Client;
use crate::clients::finding::{Finding, Level};
use crate::platform::Environment;

/// Whether a client finds and starts the helper.
pub fn wiring(config: &CliConfig, client: Client) -> Vec<Finding> {
    let mut findings = blocks::findings(config, client);
    findings.extend(executable::findings(&config.locations, client));
    findings
}

/// Looks at things as each CLI sees them, and reports once what is the same for both.
///
/// What only troubles a CLI that isn't in use is no more than a note.
pub fn for_each_client(env: &Environment, look: impl Fn(Client) -> Vec<Finding>) -> Vec<Finding> {
    let in_use = Client::in_use(env);
    let mut merged: Vec<Finding> = Vec::new();
    for client in Client::ALL {
        for mut finding in look(client) {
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
