//! A store on a KV engine, version 1 or 2.

mod json;
mod layout;
mod listing;
mod location;
mod recent;
mod secrets;

use std::collections::BTreeMap;

use credbay_backend::PROBE_KEY;
use credbay_backend::settings::parameter;
use credbay_sdk::{Abilities, Action, Entry, Error, ErrorKind, Kind, Page, Problem, Result, Settings};

use crate::auth::Client;
use crate::path::Path;
use layout::{Layout, ValuePath};
use listing::Listing;
use location::Location;
use secrets::{ReadResult, Secret, Secrets};

/// Vault's limit on a string. It hangs up on a longer one, and its reason may be lost with the connection.
const MAX_VALUE_BYTES: usize = 1 << 20;

pub struct Kv {
    location: Location,
    layout: Layout,
    keeps_history: bool,
}

/// GoCD's lookup runs an action of this name to say why a key is absent.
pub fn actions() -> Vec<Action> {
    let keys = parameter("keys", Kind::List, "Keys", "The key, or a list of keys.").required();
    vec![
        Action::reading("explain", "Say for each absent key whether its secret or its field is missing")
            .parameter(keys),
    ]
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
            warnings.push(format!(
                "`{root}` looks like an API path; `path` is written as `vault kv get` takes it, so remove `data/`"
            ));
        }
        let probe = match self.layout {
            Layout::Fields => &format!("{PROBE_KEY}:field"),
            _ => PROBE_KEY,
        };
        let readings = secrets.read_all(&[&self.layout.place(root, probe)?.secret])?;
        // A denial is no error here, because a policy may well name its secrets one by one.
        if matches!(readings[..], [ReadResult::Denied(_)]) {
            self.location.ensure_reachable(secrets.client)?;
        }
        Ok(warnings)
    }

    pub fn get(&self, client: &mut Client, keys: &[String]) -> Result<Vec<Entry>> {
        let places = self.places(keys)?;
        let secrets = self.read(client, &places).map_err(|error| self.layout.explain_denial(keys, error))?;
        let mut entries = Vec::new();
        for (key, place) in keys.iter().zip(&places) {
            if let Some(fields) = secrets.get(&place.secret).and_then(|it| it.fields.as_ref()) {
                let value = self.layout.value(place, fields)?;
                entries.extend(value.map(|value| Entry::new(key, value)));
            }
        }
        Ok(entries)
    }

    /// One line for each key that is absent.
    pub fn explain(&self, client: &mut Client, keys: &[String]) -> Result<String> {
        let places = self.places(keys)?;
        let secrets = self.read(client, &places)?;
        let mut lines = Vec::new();
        for ValuePath { secret: path, field } in &places {
            let line = match (secrets.get(path).map(|it| (&it.fields, it.version)), field) {
                (Some((Some(fields), _)), Some(field)) if fields.text(field).is_none() => {
                    format!("the secret `{path}` has no field `{field}`")
                }
                (Some((Some(_), _)), _) => continue,
                (Some((None, 1..)), _) => format!("the latest version of the secret `{path}` is deleted"),
                _ => format!("there is no secret at `{path}`"),
            };
            if !lines.contains(&line) {
                lines.push(line);
            }
        }
        Ok(lines.join("\n"))
    }

    fn places<'a>(&self, keys: &'a [String]) -> Result<Vec<ValuePath<'a>>> {
        keys.iter().map(|key| self.layout.place(self.root(), key)).collect()
    }

    /// Tries the mount that is assumed, and asks Vault about it only if none of the secrets turns up.
    fn read<'a>(&self, client: &mut Client, places: &'a [ValuePath]) -> Result<Found<'a>> {
        let Some(assumed) = self.location.assumed(client) else {
            return read_each(&mut self.open(client)?, places);
        };
        let mount = assumed.clone();
        let outcome = read_each(&mut Secrets { client, mount }, places);
        let is_conclusive = match &outcome {
            Ok(found) => found.is_empty() || found.values().any(|it| it.fields.is_some() || it.version > 0),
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
        let ValuePath { secret, field } = self.layout.writable_place(self.root(), key)?;
        if value.len() > MAX_VALUE_BYTES {
            return Err(Error::invalid("the value is too large for Vault, which takes 1 MiB, any encryption included"));
        }
        let mut secrets = self.open(client)?;
        let version = match field {
            None => secrets.replace(&secret, &layout::fields_of(value, secrets.is_versioned()))?,
            Some(field) => {
                let replaced = secrets.change(&secret, |fields| {
                    fields.set_text(field, value);
                    true
                })?;
                replaced.version + 1
            }
        };
        if self.keeps_history {
            return Ok(());
        }
        let older: Vec<_> = (1..version).collect();
        let outcome = secrets.destroy(&secret, &older);
        outcome.map_err(|error| error.context("it is stored, but older versions remain"))
    }

    pub fn delete(&self, client: &mut Client, key: &str) -> Result<()> {
        let ValuePath { secret, field } = self.layout.writable_place(self.root(), key)?;
        let mut secrets = self.open(client)?;
        let Some(field) = field else {
            return secrets.erase(&secret);
        };
        let before = secrets.change(&secret, |fields| fields.0.remove(field).is_some())?;
        let outcome = destroy_versions_with(&mut secrets, &secret, field, before);
        outcome.map_err(|error| error.context("older versions may still hold the field"))
    }

    pub fn list(&self, client: &mut Client, cursor: Option<&str>) -> Result<Page> {
        Listing { secrets: self.open(client)?, layout: &self.layout, root: self.root() }.page(cursor)
    }

    fn open<'a, 'b>(&self, client: &'a mut Client<'b>) -> Result<Secrets<'a, 'b>> {
        let mount = self.location.confirmed(client)?;
        Ok(Secrets { client, mount })
    }
}

type Found<'a> = BTreeMap<&'a Path, Secret>;

fn read_each<'a>(secrets: &mut Secrets, places: &'a [ValuePath]) -> Result<Found<'a>> {
    let mut found = Found::new();
    for place in places {
        found.insert(&place.secret, Secret::default());
    }
    let readings = secrets.read_all(&found.keys().copied().collect::<Vec<_>>())?;
    for (secret, reading) in found.values_mut().zip(readings) {
        *secret = reading.into_result()?;
    }
    Ok(found)
}

/// Goes back from `latest`, and spares the versions without the field, which are the other fields' history.
fn destroy_versions_with(secrets: &mut Secrets, path: &Path, field: &str, latest: Secret) -> Result<()> {
    let (mut holders, mut version, mut secret) = (Vec::new(), latest.version, latest);
    while version > 0 {
        match &secret.fields {
            Some(fields) => holders.extend(fields.raw(field).map(|_| version)),
            // Either Vault has dropped this version and all before it, or a standby hasn't seen it yet.
            None if secret.version == 0 => {
                holders.extend(1..=version);
                break;
            }
            // A deleted version can't be read, but can be brought back.
            None => holders.extend((!secret.is_destroyed).then_some(version)),
        }
        version -= 1;
        if version > 0 {
            secret = secrets.read_version(path, version)?;
        }
    }
    secrets.destroy(path, &holders)
}
