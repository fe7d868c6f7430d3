//! `import gocd`: from a database of GoCD's file plugin into a store.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;

use super::database;
use crate::config::Selection;
use crate::console;
use crate::limits;
use crate::platform::files;
use crate::secret::Secret;
use crate::stores::{Store, Stores};

const MAX_FILE: usize = 64 << 20;
/// Few enough that even the largest values fit in one call.
const KEYS_AT_ONCE: usize = 32;

#[derive(Args)]
#[command(after_help = "Example:\n  credbay import gocd /var/lib/go-server/secrets.db --store pipelines")]
pub struct ImportGocd {
    /// The database, which is left as it is
    file: PathBuf,
    /// The store to copy its secrets into
    #[arg(long, value_name = "NAME")]
    store: String,
}

impl ImportGocd {
    pub fn run(self, selection: &Selection) -> Result<()> {
        let (file, name) = (self.file.display(), &self.store);
        let stores = Stores::for_command(selection)?;
        let store = stores.store(name)?;
        let refused = || format!("nothing was imported from {file}");
        let secrets = self.read().with_context(refused)?;
        let absent = absent_from(&store, &secrets).with_context(refused)?;
        for (done, key) in absent.iter().enumerate() {
            copy(&store, key, &secrets[key]).with_context(|| {
                format!(
                    "can't import {key:?}, after {done} of {} from {file}; it is safe to run this again",
                    absent.len()
                )
            })?;
        }
        let (count, noun) = (absent.len(), if absent.len() == 1 { "secret" } else { "secrets" });
        let already = match secrets.len() - count {
            0 => String::new(),
            1 => "; 1 was already there".to_owned(),
            many => format!("; {many} were already there"),
        };
        console::say(format_args!("Imported {count} {noun} into `{name}`{already}. Each was read back."))?;
        if store.config.gocd.is_none() {
            console::tell(format_args!("credbay: GoCD can't read `{name}`, which has no `gocd = true`"));
        }
        console::say(format_args!("{file} is unchanged. It holds its own key, so delete it once GoCD uses credbay."))
    }

    fn read(&self) -> Result<BTreeMap<String, Secret>> {
        let json = Secret::new(files::read_text(&self.file, MAX_FILE)?.context("there is no such file")?);
        let secrets = database::decrypt(json.expose()).context("it is not a sound database of GoCD's file plugin")?;
        for (key, value) in &secrets {
            let start = &key[..key.floor_char_boundary(40)];
            ensure!(key.len() <= limits::KEY, "the key {start:?}… is over the limit of {} bytes", limits::KEY);
            let limit = limits::size(limits::VALUE);
            ensure!(value.expose().len() <= limits::VALUE, "the value of {key:?} is over the limit of {limit}");
        }
        Ok(secrets)
    }
}

/// The keys that remain to be written. Fails if the store has any of the others with another value.
fn absent_from(store: &Store, secrets: &BTreeMap<String, Secret>) -> Result<Vec<String>> {
    let name = &store.config.name;
    ensure!(store.abilities()?.can_set, "the store `{name}` can't be written to");
    let keys: Vec<_> = secrets.keys().cloned().collect();
    let (mut absent, mut different) = (Vec::new(), Vec::new());
    for keys in keys.chunks(KEYS_AT_ONCE) {
        let held: HashMap<_, _> = store.get_many(keys)?.into_iter().map(|entry| (entry.key, entry.value)).collect();
        for key in keys {
            match held.get(key) {
                None => absent.push(key.clone()),
                Some(value) if *value == secrets[key] => {}
                Some(_) => different.push(format!("{key:?}")),
            }
        }
    }
    ensure!(
        different.is_empty(),
        "the store `{name}` has another value for {}; remove each with `credbay secret rm`, or use another store",
        different.join(", ")
    );
    Ok(absent)
}

fn copy(store: &Store, key: &str, value: &Secret) -> Result<()> {
    store.set(key, value)?;
    ensure!(
        store.get(key)?.is_some_and(|entry| entry.value == *value),
        "the store doesn't give back what it was given"
    );
    Ok(())
}
