//! A store on a KV engine, version 1 or 2.

mod json;
mod layout;
mod listing;
mod location;
mod secrets;

use std::collections::BTreeMap;

use credbay_sdk::{Abilities, Entry, Error, ErrorKind, Page, Problem, Result, Settings};

use crate::auth::Client;
use crate::path::Path;
use layout::{Layout, Place};
use location::Location;
use secrets::{Secret, Secrets};

/// Vault's limit on a string. It hangs up on a longer one, and its reason may be lost with the connection.
const MAX_VALUE_BYTES: usize = 1 << 20;

pub struct Kv {
    location: Location,
    layout: Layout,
    keeps_history: bool,
}

impl Kv {
    pub fn new(settings: &Settings, path: Path) -> Result<Self, Problem> {
        Ok(Self {
            location: Location::new(settings, path)?,
            layout: Layout::new(settings)?,
            keeps_history: settings.boolean("keep_history").unwrap_or(true),
        })
    }

    pub fn root(&self) -> &Path {
        &self.location.root
    }

    pub fn abilities(&self) -> Abilities {
        let is_writable = !matches!(self.layout, Layout::OneField(_));
        Abilities { set: is_writable, delete: is_writable, list: true }
    }

    pub fn check(&self, client: &mut Client) -> Result<Vec<String>> {
        let mut secrets = self.open(client)?;
        let root = self.root();
        let mut warnings = Vec::new();
        let is_api_path = root.below(&format!("{}/data", secrets.mount.path)).is_some();
        if secrets.is_versioned() && is_api_path {
            warnings.push(format!("`path` is as `vault kv get` takes it, so `{root}` probably has `data` too many"));
        }
        let probe = match self.layout {
            Layout::Fields => "credbay-check.invalid:field",
            _ => "credbay-check.invalid",
        };
        match secrets.read(&self.layout.place(root, probe)?.secret) {
            // A policy may well name its secrets one by one.
            Err(error) if error.kind() == ErrorKind::Denied => {
                self.location.vouch(secrets.client)?;
            }
            outcome => drop(outcome?),
        }
        Ok(warnings)
    }

    pub fn get(&self, client: &mut Client, keys: &[String]) -> Result<Vec<Entry>> {
        let places = keys.iter().map(|key| self.layout.place(self.root(), key));
        let places = places.collect::<Result<Vec<_>>>()?;
        let secrets = self.read(client, &places)?;
        let mut entries = Vec::new();
        for (key, place) in keys.iter().zip(&places) {
            if let Some(fields) = secrets.get(&place.secret).and_then(|it| it.fields.as_ref()) {
                let value = self.layout.value(place, fields)?;
                entries.extend(value.map(|value| Entry::new(key, value)));
            }
        }
        Ok(entries)
    }

    /// Tries the mount that is assumed, and asks Vault about it only if a secret doesn't turn up.
    fn read<'a>(&self, client: &mut Client, places: &'a [Place]) -> Result<Found<'a>> {
        let Some(assumed) = self.location.assumed(client) else {
            return read_each(&mut self.open(client)?, places);
        };
        let mount = assumed.clone();
        let outcome = read_each(&mut Secrets { client, mount }, places);
        let is_conclusive = match &outcome {
            Ok(found) => found.values().all(|it| it.fields.is_some() || it.version > 0),
            Err(error) => error.kind() == ErrorKind::Unavailable,
        };
        if is_conclusive {
            return outcome;
        }
        let mut secrets = self.open(client)?;
        match secrets.mount == assumed {
            true => outcome,
            false => read_each(&mut secrets, places),
        }
    }

    pub fn set(&self, client: &mut Client, key: &str, value: &str) -> Result<()> {
        let Place { secret, field } = self.writable_place(key)?;
        if value.len() > MAX_VALUE_BYTES {
            return Err(Error::invalid("the value is too large for Vault, which takes 1 MiB, any sealing included"));
        }
        let mut secrets = self.open(client)?;
        let version = match field {
            None => secrets.replace(&secret, &layout::fields_of(value))?,
            Some(field) => secrets.change(&secret, |fields| {
                fields.set_text(field, value);
                true
            })?,
        };
        if self.keeps_history {
            return Ok(());
        }
        let older: Vec<_> = (1..version).collect();
        let outcome = secrets.destroy(&secret, &older);
        outcome.map_err(|error| error.context("it is stored, but older versions remain"))
    }

    pub fn delete(&self, client: &mut Client, key: &str) -> Result<()> {
        let Place { secret, field } = self.writable_place(key)?;
        let mut secrets = self.open(client)?;
        let Some(field) = field else {
            return secrets.erase(&secret);
        };
        let latest = secrets.change(&secret, |fields| fields.0.remove(field).is_some())?;
        let outcome = destroy_versions_with(&mut secrets, &secret, field, latest);
        outcome.map_err(|error| error.context("older versions may still hold the field"))
    }

    pub fn list(&self, client: &mut Client, cursor: Option<&str>) -> Result<Page> {
        listing::page(&mut self.open(client)?, &self.layout, self.root(), cursor)
    }

    fn open<'a, 'b>(&self, client: &'a mut Client<'b>) -> Result<Secrets<'a, 'b>> {
        let mount = self.location.confirmed(client)?;
        Ok(Secrets { client, mount })
    }

    fn writable_place<'a>(&self, key: &'a str) -> Result<Place<'a>> {
        match self.layout {
            Layout::OneField(_) => Err(Error::unsupported("a store with `field` is read-only")),
            _ => self.layout.place(self.root(), key),
        }
    }
}

type Found<'a> = BTreeMap<&'a Path, Secret>;

fn read_each<'a>(secrets: &mut Secrets, places: &'a [Place]) -> Result<Found<'a>> {
    let mut found = Found::new();
    for Place { secret, .. } in places {
        if !found.contains_key(secret) {
            found.insert(secret, secrets.read(secret)?);
        }
    }
    Ok(found)
}

/// Spares the versions without the field, which are the other fields' history.
fn destroy_versions_with(secrets: &mut Secrets, path: &Path, field: &str, latest: u64) -> Result<()> {
    let mut holders = Vec::new();
    for version in (1..=latest).rev() {
        let secret = secrets.read_version(path, version)?;
        let may_hold_it = match &secret.fields {
            Some(fields) => fields.raw(field).is_some(),
            // Vault has dropped this version, and so all before it.
            None if secret.version == 0 => break,
            // A deleted version can't be read, but can be brought back.
            None => !secret.is_destroyed,
        };
        holders.extend(may_hold_it.then_some(version));
    }
    secrets.destroy(path, &holders)
}
