//! `secret`: one store, any key, the exact text.

use std::io::IsTerminal;

use anyhow::{Context, Result, anyhow, ensure};
use clap::{Args, Subcommand};

use crate::config::{Hostname, Selection};
use crate::console;
use crate::platform::text::printable;
use crate::secret::Secret;
use crate::stores::Stores;

#[derive(Subcommand)]
pub enum SecretCommand {
    /// Print a value exactly; exit 1 if there is none
    #[command(after_help = "Example:\n  credbay secret get --store pipelines deploy-key > id_ed25519")]
    Get(StoreKey),
    /// Store stdin exactly, or what is typed at a hidden prompt
    #[command(
        after_help = "Examples:\n  credbay secret set --store pipelines db-password\n  credbay secret set --store pipelines deploy-key < id_ed25519"
    )]
    Set(StoreKey),
    /// Delete a key
    Rm(StoreKey),
    /// List a store's keys, never values
    List {
        /// The store's name in the config
        #[arg(long, value_name = "NAME")]
        store: String,
    },
}

#[derive(Args)]
pub struct StoreKey {
    /// The store's name in the config
    #[arg(long, value_name = "NAME")]
    store: String,
    /// Any text of up to 1,024 bytes. An https:// URL stands for its host
    key: String,
}

impl StoreKey {
    /// A pasted URL of a bare host means that host's entry, unless the store is GoCD's.
    fn key(&self, serves_hosts: bool) -> String {
        let authority = self.key.strip_prefix("https://").map(|rest| rest.strip_suffix('/').unwrap_or(rest));
        let host = authority.filter(|authority| serves_hosts && !authority.contains(['/', '?', '#']));
        host.and_then(|host| host.parse::<Hostname>().ok()).map_or_else(|| self.key.clone(), |host| host.to_string())
    }
}

impl SecretCommand {
    pub fn run(self, selection: &Selection) -> Result<()> {
        let stores = Stores::for_command(selection)?;
        let (verb, target) = match &self {
            Self::Get(target) => ("get", target),
            Self::Set(target) => ("set", target),
            Self::Rm(target) => ("delete", target),
            Self::List { store } => {
                let keys = stores.store(store)?.list()?;
                return console::write(keys.iter().map(|key| printable(key) + "\n").collect::<String>());
            }
        };
        let store = stores.store(&target.store)?;
        let key = target.key(stores.serving_hosts().any(|other| other.config.name == target.store));
        let shown = printable(&key[..key.floor_char_boundary(100)]);
        let failed = || format!("can't {verb} `{shown}`");
        match self {
            Self::Set(_) => read_value(&shown).and_then(|value| store.set(&key, &value)).with_context(failed),
            Self::Rm(_) => store.delete(&key).with_context(failed),
            _ => {
                let entry = store.get(&key).with_context(failed)?;
                let entry = entry.with_context(|| format!("the store `{}` has no key `{shown}`", store.config.name))?;
                console::write(entry.value.expose())?;
                // Only so that the shell's prompt doesn't run into it.
                let needs_line_end = std::io::stdout().is_terminal() && !entry.value.expose().ends_with('\n');
                console::write(if needs_line_end { "\n" } else { "" })
            }
        }
    }
}

fn read_value(key: &str) -> Result<Secret> {
    if let Some(typed) = console::prompt(&format!("Value for {key}"))? {
        ensure!(!typed.expose().is_empty(), "nothing was typed; to store an empty value, give it on stdin");
        return Ok(typed);
    }
    let bytes = console::read_stdin()?;
    std::str::from_utf8(&bytes)
        .map(Secret::new)
        .map_err(|_| anyhow!("stdin is not valid UTF-8, and a store holds text only"))
}
