//! `secret`: any key in a store, and its exact text.

use std::io::IsTerminal;
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow, ensure};
use clap::{Args, Subcommand};

use super::transfer::Transfer;
use crate::config::Selection;
use crate::secrets::{Secret, Untrusted, no_such_key, screen};
use crate::stores::{Reference, Store, Stores, guard_state_key};
use crate::terminal::console;
use crate::text::{self, printable};

#[derive(Subcommand)]
pub enum SecretCommand {
    /// Print a value exactly; exit 1 if there is none
    #[command(
        after_help = "Examples:\n  credbay secret get team:deploy-key | ssh-add -\n  credbay secret get db:tofu --field username"
    )]
    Get {
        #[command(flatten)]
        target: StoreKey,
        /// Print only this field of a JSON value: a name, or a JSON Pointer
        #[arg(long)]
        field: Option<String>,
    },
    /// Store stdin exactly, or what is typed at a hidden prompt
    #[command(
        after_help = "Examples:\n  credbay secret set team:db-password\n  credbay secret set team:deploy-key < id_ed25519"
    )]
    Set {
        #[command(flatten)]
        target: StoreKey,
        /// Let empty input replace a value in a store that serves hosts, or write a state key
        #[arg(long)]
        force: bool,
    },
    /// Delete a key
    Rm {
        #[command(flatten)]
        target: StoreKey,
        /// Delete a state key too
        #[arg(long)]
        force: bool,
    },
    /// List a store's keys, never values
    List {
        /// The store's name in the config
        #[arg(value_name = "STORE", required_unless_present = "store")]
        name: Option<String>,
        /// The same, as a flag
        #[arg(long, value_name = "NAME", conflicts_with = "name")]
        store: Option<String>,
    },
    /// Copy a secret, or all of a store's, and read each back
    #[command(
        after_help = "Examples:\n  credbay secret copy local:db-password team:prod/db\n  credbay secret copy local team --all"
    )]
    Copy(Transfer),
    /// Copy a secret, or all of a store's, and delete each once it has been read back
    #[command(
        after_help = "Examples:\n  credbay secret move local:app.terraform.io team\n  credbay secret move local team --all --dry-run"
    )]
    Move(Transfer),
}

#[derive(Args)]
pub struct StoreKey {
    /// The store's name, in place of STORE: before the key
    #[arg(long, value_name = "NAME")]
    store: Option<String>,
    /// A store, and any text of up to 1,024 bytes. An https:// URL stands for its host
    #[arg(value_name = "STORE:KEY")]
    key: String,
}

impl StoreKey {
    /// Runs `work` on the store and the key, and names the key in its error.
    fn with(&self, stores: &Stores, verb: &str, work: impl FnOnce(&Store<'_>, &str) -> Result<()>) -> Result<()> {
        let reference = match &self.store {
            Some(store) => Reference { store: store.clone(), key: self.key.clone() },
            None => Reference::parse(&self.key).context("name the secret as STORE:KEY, such as local:db-password")?,
        };
        let store = stores.store(&reference.store)?;
        let key = stores.typed_key(&store, &reference.key);
        if verb != "get" && screen::redacted(&key) != key {
            // If the store has this key it is no secret, and the audit log names it.
            let _ = store.quietly().exists(&key);
        }
        work(&store, &key).with_context(|| format!("can't {verb} {}", Untrusted::name(&key)))
    }
}

impl SecretCommand {
    pub fn run(self, selection: &Selection) -> Result<ExitCode> {
        let stores = &Stores::for_command(selection)?;
        match self {
            Self::Get { target, field } => {
                target.with(stores, "get", |store, key| get(store, key, field.as_deref()))?
            }
            Self::Set { target, force } => target.with(stores, "set", |store, key| set(stores, store, key, force))?,
            Self::Rm { target, force } => target.with(stores, "delete", |store, key| {
                guard_state_key(key, force)?;
                store.delete(key)
            })?,
            Self::List { name, store } => {
                let keys = stores.store(&name.or(store).unwrap_or_default())?.list()?;
                console::write(keys.iter().map(|key| printable(key) + "\n").collect::<String>())?;
            }
            Self::Copy(transfer) => return transfer.run(stores, false),
            Self::Move(transfer) => return transfer.run(stores, true),
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn get(store: &Store<'_>, key: &str, field: Option<&str>) -> Result<()> {
    let mut value = store.get(key)?.ok_or_else(|| no_such_key(&store.config.name, key))?.value;
    if let Some(field) = field {
        value = Secret::new(text::field(value.expose(), field)?);
    }
    console::reveal(value.expose())?;
    // On a terminal, a line end keeps the shell's prompt from running into the value.
    let needs_line_end = std::io::stdout().is_terminal() && !value.expose().ends_with('\n');
    console::write(if needs_line_end { "\n" } else { "" })
}

fn set(stores: &Stores, store: &Store<'_>, key: &str, force: bool) -> Result<()> {
    guard_state_key(key, force)?;
    let value = read_value(key)?;
    // A failed command in a pipe gives nothing, and `echo` of an unset variable gives a line end.
    if !force && value.expose().trim().is_empty() && stores.serves_hosts(store) {
        ensure!(
            !store.uncached().exists(key)?,
            "stdin is empty, so the value that is there was kept; add --force to replace it with nothing"
        );
    }
    store.set(key, &value)
}

fn read_value(key: &str) -> Result<Secret> {
    let name = Untrusted::name(key);
    let question = if name.is_plain() { format!("Value for {name:#}") } else { "Value".into() };
    if let Some(typed) = console::prompt(&question)? {
        ensure!(!typed.expose().is_empty(), "nothing was typed; to store an empty value, give it on stdin");
        return Ok(typed);
    }
    let bytes = console::streams().read()?;
    std::str::from_utf8(&bytes)
        .map(Secret::new)
        .map_err(|_| anyhow!("stdin is not valid UTF-8, and a store holds text only"))
}
