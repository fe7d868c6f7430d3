//! `key rotate`, `key move`, `key export` and `key import`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Subcommand;

use crate::config::{ConfigEdit, Selection};
use crate::errors::limits;
use crate::platform::files;
use crate::secrets::read_typed_file;
use crate::stores::Stores;
use crate::stores::ring::Ring;
use crate::terminal::console;
use crate::text::counted;

const MOVE_EXAMPLES: &str = "\
credbay can't write to a source, so put the output of `credbay key export` there first.

Examples:
  credbay key move keychain
  credbay key export | pass insert -m credbay
  credbay key move '{ command = [\"pass\", \"show\", \"credbay\"] }'";

const ROTATE_EXAMPLES: &str = "\
Examples:
  credbay key rotate         add an encryption key, and re-encrypt the stores on this machine
  credbay key rotate team    re-encrypt `team` once every machine has the new ring, or after setting `seal_context`";

#[derive(Subcommand)]
pub enum KeyCommand {
    /// Add an encryption key and re-encrypt with it, keeping the old ones; or make the key ring
    #[command(after_help = ROTATE_EXAMPLES)]
    Rotate {
        /// Re-encrypt only this store, on the network too, with the newest encryption key. None is added
        store: Option<String>,
    },
    /// Change where the key ring is kept
    #[command(after_help = MOVE_EXAMPLES)]
    Move {
        /// `file`, `keychain`, or a source as the config writes it
        place: String,
    },
    /// Print the key ring, for a backup or another machine. It opens every encrypted value
    #[command(after_help = "Example:\n  (umask 077; credbay key export > credbay-keys.txt)")]
    Export,
    /// Add the encryption keys that `key export` printed. None is dropped, and the last new one is used from then on
    #[command(
        after_help = "Examples:\n  credbay key import credbay-keys.txt\n  ssh old-laptop credbay key export | credbay key import"
    )]
    Import {
        /// Without it, the key ring is read from stdin or a hidden prompt
        file: Option<PathBuf>,
    },
}

impl KeyCommand {
    pub fn run(self, selection: &Selection) -> Result<ExitCode> {
        let stores = Stores::for_command(selection)?;
        match self {
            Self::Rotate { store } => return rotate(&stores, store.as_deref()),
            Self::Import { file } => import(&stores, file.as_deref()).context("can't import the encryption keys")?,
            Self::Move { place } => move_ring(&stores, &place).context("can't move the key ring")?,
            Self::Export => console::reveal_line(&stores.keys().export()?)?,
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn rotate(stores: &Stores, store: Option<&str>) -> Result<ExitCode> {
    let rotation = match store {
        Some(name) => stores.keys().reseal(&stores.store(name)?).context("can't re-encrypt the store")?,
        None => stores.keys().rotate().context("can't rotate the encryption key")?,
    };
    let (id, values) = (&rotation.key_id, counted(rotation.resealed, "value"));
    if store.is_some() {
        console::say(format_args!("Re-encrypted {values} with the encryption key {id}. No encryption key was added."))?;
    } else {
        console::say(format_args!("Added the encryption key {id} and re-encrypted {values}."))?;
        for skipped in &rotation.skipped {
            console::say(format_args!("Skipped the store {skipped}."))?;
        }
        console::say("Old encryption keys stay in the ring. Renew any backup of it with `credbay key export`.")?;
    }
    Ok(console::report_all(rotation.failures))
}

fn import(stores: &Stores, file: Option<&Path>) -> Result<()> {
    let text = match file.filter(|file| *file != Path::new("-")) {
        Some(file) => read_typed_file(file, limits::VALUE)?,
        None => console::read_secret("Key ring")?,
    };
    let import = stores.keys().import(&Ring::parse(text.expose())?)?;
    if import.added == 0 {
        return console::say("The key ring has all of these encryption keys already.");
    }
    console::say(format_args!(
        "Added {}. The encryption key {} is used from now on. Renew any backup of the ring with `credbay key export`.",
        counted(import.added, "encryption key"),
        import.key_id
    ))
}

fn move_ring(stores: &Stores, place: &str) -> Result<()> {
    let mut edit = ConfigEdit::open(&stores.config.paths)?;
    let to = edit.set_key_location(place)?;
    // A source's command runs there, and this may be the first config.
    files::make_private_directory(stores.config.paths.config_directory())?;
    stores.keys().move_to(&to, || edit.save())?;
    console::say(format_args!("The key ring is kept in {}.", stores.keys().describe(&to)))
}
