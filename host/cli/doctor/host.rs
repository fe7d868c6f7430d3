//! Which source wins for one host.

use serde::Serialize;

use crate::clients::finding::Finding;
use crate::clients::tofu::cli_config::CliConfig;
use crate::clients::tofu::diagnose::bypass::{self, Bypass, Source};
use crate::clients::tofu::diagnose::for_each_client;
use crate::clients::tofu::flags;
use crate::clients::tofu::hidden_errors;
use crate::clients::tofu::locations::Client;
use crate::config::{Hostname, Paths, Selection};

/// What credbay would answer.
pub enum Holding {
    In(String),
    /// The store has the host, but reading the value could have a token issued.
    Unread(String),
    Nowhere,
    /// The config or a store fails, which has been reported.
    Unknown,
}

#[derive(Serialize)]
pub struct Verdict {
    name: String,
    source: Source,
    /// The store that holds the host, whether or not the CLI gets to ask it.
    store: Option<String>,
}

pub struct Case<'a> {
    pub host: &'a Hostname,
    pub holding: Holding,
    /// Whether the CLI starts the helper at all.
    pub is_wired: bool,
    pub cli: &'a CliConfig,
    pub selection: &'a Selection,
}

impl Case<'_> {
    pub fn judge(self, paths: &Paths, findings: &mut Vec<Finding>) -> Verdict {
        let bypass = |client| bypass::find(self.cli, client, self.host);
        findings.extend(for_each_client(paths.env, |client| {
            Vec::from_iter(bypass(client).map_or_else(|| self.asked(), |bypass| Some(self.bypassed(bypass))))
        }));
        findings.extend(self.last_error(paths));
        let bypass = Client::in_use(paths.env).first().and_then(|client| bypass(*client));
        let store = match self.holding {
            Holding::In(store) | Holding::Unread(store) => Some(store),
            Holding::Nowhere | Holding::Unknown => None,
        };
        let from_credbay = if self.is_wired && store.is_some() { Source::Store } else { Source::None };
        Verdict { name: self.host.to_string(), source: bypass.map_or(from_credbay, |bypass| bypass.source), store }
    }

    fn bypassed(&self, Bypass { name, removal, .. }: Bypass) -> Finding {
        let message = format!("the token for {} comes from {name}, and credbay is never asked", self.host);
        match &self.holding {
            Holding::In(store) | Holding::Unread(store) => {
                Finding::problem("host-shadowed", format!("{message}, though the store `{store}` has one"), removal)
            }
            Holding::Nowhere | Holding::Unknown => Finding::warning("host-bypassed", message, removal),
        }
    }

    fn asked(&self) -> Option<Finding> {
        let host = self.host;
        match &self.holding {
            Holding::In(store) if self.is_wired => {
                Some(Finding::ok("host-source", format!("the token for {host} comes from the store `{store}`")))
            }
            Holding::Unread(store) if self.is_wired => Some(Finding::ok(
                "host-source",
                format!("the token for {host} comes from the store `{store}`; its value was not read"),
            )),
            Holding::In(store) | Holding::Unread(store) => Some(Finding::note(
                "host-source",
                format!("the store `{store}` has a token for {host}, but the CLI may not get to ask"),
                "mend the set-up as told above",
            )),
            Holding::Nowhere => Some(Finding::problem(
                "no-credentials",
                format!("there is no token for {host}, so the CLI sends none"),
                format!("run `tofu login {host}` or `{}`", self.command("set")),
            )),
            Holding::Unknown => None,
        }
    }

    fn last_error(&self, paths: &Paths) -> Option<Finding> {
        let error = hidden_errors::last(paths, self.host)?;
        let message = format!("the last `get` to fail, at {}, said: {}", error.time, error.message);
        let fix = match self.holding {
            Holding::Unread(_) => format!("run `{} >/dev/null` to see if it still fails", self.command("token")),
            _ => "if nothing above explains it, the cause has passed: try again".to_owned(),
        };
        Some(Finding::note("last-error", message, fix))
    }

    /// A command on this host, in the stores that were checked.
    fn command(&self, verb: &str) -> String {
        let flags = flags::to_args(self.selection).unwrap_or_default();
        let flags: String = flags.iter().map(|flag| format!("{flag} ")).collect();
        format!("credbay {flags}{verb} {}", self.host)
    }
}
