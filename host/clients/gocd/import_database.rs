//! `import gocd`: from a database of GoCD's file plugin into a store.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::database;
use crate::errors::limits;
use crate::secrets::Secret;
use crate::stores::{Placed, Placing, Store};
use crate::terminal::{console, progress};
use crate::text::{counted, is_same_value};

/// `json` is the text of `file`.
pub fn run(store: Store, file: &Path, json: &Secret) -> Result<()> {
    let store = store.uncached();
    let (file, name) = (file.display(), &store.config.name);
    let refused = || format!("nothing was imported from {file}");
    let secrets = decrypt(json).with_context(refused)?;
    let absent = absent_from(&store, &secrets).with_context(refused)?;
    let progress = progress::count(&format!("Importing into {name}"), absent.len());
    for (done, key) in absent.iter().enumerate() {
        let copy = || {
            let placed = Placing::new(false, false).place_value(&store, key, &secrets[key])?;
            ensure!(placed != Placed::Different, "another value has just been stored");
            Ok(())
        };
        copy().with_context(|| {
            format!("can't import {key:?}, after {done} of {} from {file}; it is safe to run this again", absent.len())
        })?;
        progress.inc(1);
    }
    drop(progress);
    let already = match secrets.len() - absent.len() {
        0 => String::new(),
        1 => "; 1 was already there".to_owned(),
        many => format!("; {many} were already there"),
    };
    let imported = counted(absent.len(), "secret");
    console::say(format_args!("Imported {imported} into `{name}`{already}. Each was read back."))?;
    if store.config.gocd.is_none() {
        console::tell(format_args!("credbay: GoCD can't read `{name}`, which has no `gocd = true`"));
    }
    console::say(format_args!(
        "{file} is unchanged, and holds its own AES key. Delete it once GoCD uses credbay, and the store{} backed up.",
        if store.config.seal { " and the key ring are" } else { " is" }
    ))
}

fn decrypt(json: &Secret) -> Result<BTreeMap<String, Secret>> {
    let secrets = database::decrypt(json.expose()).context("it is not a valid database of GoCD's file plugin")?;
    for (key, value) in &secrets {
        let start = &key[..key.floor_char_boundary(40)];
        ensure!(key.len() <= limits::KEY, "the key {start:?}… is over the limit of {} bytes", limits::KEY);
        let limit = limits::size(limits::VALUE);
        ensure!(value.expose().len() <= limits::VALUE, "the value of {key:?} is over the limit of {limit}");
    }
    Ok(secrets)
}

/// The keys that remain to be written. Fails if the store has any of the others with another value.
fn absent_from(store: &Store, secrets: &BTreeMap<String, Secret>) -> Result<Vec<String>> {
    let name = &store.config.name;
    ensure!(store.abilities()?.can_set, "the store `{name}` can't be written to");
    let keys: Vec<_> = secrets.keys().cloned().collect();
    let (mut absent, mut different) = (Vec::new(), Vec::new());
    let progress = progress::count(&format!("Reading {name}"), keys.len());
    for keys in keys.chunks(limits::KEYS_IN_BATCH) {
        let held: HashMap<_, _> = store.get_many(keys)?.into_iter().map(|entry| (entry.key, entry.value)).collect();
        progress.inc(keys.len() as u64);
        for key in keys {
            match held.get(key) {
                None => absent.push(key.clone()),
                Some(value) if is_same_value(value.expose(), secrets[key].expose()) => {}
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
