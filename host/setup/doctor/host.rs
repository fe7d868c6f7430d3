//! Says which source the CLI takes one host's token from.

use serde::Serialize;

use super::Lookup;
use crate::clients::tofu::diagnose::{Bypass, Bypasses, Source, for_each_client};
use crate::clients::tofu::{CliConfig, Client, flags, hidden_errors};
use crate::clients::{Finding, docker};
use crate::config::{Hostname, Paths, Selection};

/// The `host` object of the JSON report.
#[derive(Serialize)]
pub struct HostSummary {
    name: String,
    source: Source,
    /// The store that holds the host, whether or not the CLI gets to ask it.
    store: Option<String>,
}

pub struct HostCheck<'a> {
    pub host: &'a Hostname,
    pub lookup: Lookup,
    /// Whether the CLI starts the helper at all.
    pub is_installed: bool,
    pub cli: &'a CliConfig,
    pub selection: &'a Selection,
}

impl HostCheck<'_> {
    pub fn run(self, paths: &Paths, findings: &mut Vec<Finding>) -> HostSummary {
        let bypass = |client| Bypasses::of(self.cli, client).find(self.host);
        findings.splice(
            ..0,
            for_each_client(paths.env, |client| {
                Vec::from_iter(
                    bypass(client).map_or_else(|| self.answered_by_credbay(), |bypass| Some(self.bypassed(bypass))),
                )
            }),
        );
        findings.extend(docker::diagnose::preferred_logins(self.cli, self.host));
        findings.extend(self.last_error(paths));
        let bypass = Client::in_use(paths.env).first().and_then(|client| bypass(*client));
        let store = if let Lookup::Found { store, .. } = self.lookup { Some(store) } else { None };
        let from_credbay = if self.is_installed && store.is_some() { Source::Store } else { Source::None };
        HostSummary { name: self.host.to_string(), source: bypass.map_or(from_credbay, |bypass| bypass.source), store }
    }

    fn bypassed(&self, Bypass { name, removal, .. }: Bypass) -> Finding {
        let message = format!("the token for {} comes from {name}, and credbay is never asked", self.host);
        match &self.lookup {
            Lookup::Found { store, .. } => {
                Finding::problem("host-shadowed", format!("{message}, though the store `{store}` has one"), removal)
            }
            Lookup::Absent { .. } | Lookup::Failed => Finding::warning("host-bypassed", message, removal),
        }
    }

    fn answered_by_credbay(&self) -> Option<Finding> {
        let host = self.host;
        Some(match &self.lookup {
            Lookup::Found { store, was_read } if self.is_installed => {
                let caveat = if *was_read { "" } else { "; its value was not read, since that could create a token" };
                Finding::ok("host-source", format!("the token for {host} comes from the store `{store}`{caveat}"))
            }
            Lookup::Found { store, .. } => Finding::note(
                "host-source",
                format!("the store `{store}` has a token for {host}, but the CLI may not get to ask"),
                format!("run `{} install`, or else follow the fixes below", flags::command_prefix(self.selection)),
            ),
            Lookup::Absent { fix } => {
                Finding::problem("no-credentials", format!("there is no token for {host}, so the CLI sends none"), fix)
            }
            Lookup::Failed => return None,
        })
    }

    fn last_error(&self, paths: &Paths) -> Option<Finding> {
        let error = hidden_errors::last(paths, self.host)?;
        let message = format!("the last `get` to fail, at {}, said: {}", error.time, error.message);
        let fix = match self.lookup {
            Lookup::Found { was_read: false, .. } => {
                let credbay = flags::command_prefix(self.selection);
                format!("run `{credbay} token {} >/dev/null` to see if it still fails", self.host)
            }
            _ => "if nothing else here explains it, the cause has passed: run `tofu init` again".to_owned(),
        };
        Some(Finding::note("last-error", message, fix))
    }
}
