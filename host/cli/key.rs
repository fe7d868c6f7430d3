//! `key rotate`, `key move` and `key export`.

use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Subcommand;
use toml_edit::{Item, Table, Value};

use crate::config::{ConfigEdit, Selection};
use crate::console;
use crate::platform::files;
use crate::stores::Stores;

const MOVE_EXAMPLES: &str = "\
credbay can't write to a source, so put the output of `credbay key export` there first.

Examples:
  credbay key move keychain
  credbay key export | pass insert -m credbay
  credbay key move '{ command = [\"pass\", \"show\", \"credbay\"] }'";

#[derive(Subcommand)]
pub enum KeyCommand {
    /// Add a key and reseal with it, keeping the old keys; or make a first one
    Rotate,
    /// Change where the key ring is kept
    #[command(after_help = MOVE_EXAMPLES)]
    Move {
        /// `file`, `keychain`, or a source as the config writes it
        place: String,
    },
    /// Print the key ring, for a backup or another machine. It opens every sealed value
    #[command(after_help = "Example:\n  (umask 077; credbay key export > credbay-keys.txt)")]
    Export,
}

impl KeyCommand {
    pub fn run(self, selection: &Selection) -> Result<ExitCode> {
        let stores = Stores::for_command(selection)?;
        match self {
            Self::Rotate => return rotate(&stores),
            Self::Move { place } => move_ring(&stores, &place).context("can't move the key ring")?,
            Self::Export => console::say(stores.keys().export()?.expose())?,
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn rotate(stores: &Stores) -> Result<ExitCode> {
    let rotation = stores.keys().rotate().context("can't rotate the key")?;
    let (id, count) = (&rotation.key_id, rotation.resealed);
    console::say(format_args!(
        "Added the key {id} and resealed {count} {}.",
        if count == 1 { "value" } else { "values" }
    ))?;
    for skipped in &rotation.skipped {
        console::say(format_args!("Skipped the store {skipped}."))?;
    }
    console::say("Old keys stay in the ring. Renew any backup of it with `credbay key export`.")?;
    Ok(rotation.failures.iter().fold(ExitCode::SUCCESS, |_, failure| console::report(failure)))
}

fn move_ring(stores: &Stores, place: &str) -> Result<()> {
    let table = match place {
        "file" => None,
        "keychain" => Some(Table::from_iter([("keychain", true)])),
        source => {
            let source =
                source.parse::<Value>().ok().and_then(|value| Some(value.as_inline_table()?.clone().into_table()));
            Some(
                source
                    .context("the place must be `file`, `keychain` or a source such as '{ env = \"CREDBAY_KEYS\" }'")?,
            )
        }
    };
    let mut edit = ConfigEdit::open(&stores.config.paths)?;
    let comment = edit.document.get("key").and_then(Item::as_table).map(|old| (old.decor().clone(), old.position()));
    match (table, comment) {
        (None, None) => drop(edit.document.remove("key")),
        (table, comment) => {
            // An empty [key] means the file, and keeps the comment above it.
            let mut table = table.unwrap_or_default();
            if let Some((decor, position)) = comment {
                *table.decor_mut() = decor;
                table.set_position(position);
            }
            edit.document.insert("key", Item::Table(table));
        }
    }
    let to = edit.preview()?.key;
    // A source's command runs there, and this may be the first config.
    files::make_private_directory(stores.config.paths.config_directory())?;
    stores.keys().move_to(&to, || edit.save())?;
    console::say(format_args!("The key ring is kept in {}.", stores.keys().describe(&to)))
}
