//! Whole secrets on one KV mount, of either version.

use credbay_sdk::{Error, Result, clock};
use serde_json::json;

use super::json::Members;
use crate::api::{Answer, Call, pause};
use crate::auth::Client;
use crate::mount::{Kind, Mount};
use crate::path::Path;

pub struct Secrets<'a, 'b> {
    pub client: &'a mut Client<'b>,
    pub mount: Mount,
}

/// A secret at one version. On KV 1, and where there has never been one, the version is 0.
#[derive(Default)]
pub struct Secret {
    /// Nothing if it is absent, deleted or destroyed.
    pub fields: Option<Members>,
    pub version: u64,
    pub is_destroyed: bool,
}

impl Secrets<'_, '_> {
    pub fn is_versioned(&self) -> bool {
        self.mount.kind == Kind::Kv2
    }

    /// Where a secret is in the API. Only version 2 has sections, such as `data`.
    fn locate(&self, section: &str, path: &Path) -> Result<String> {
        let mount = &self.mount.path;
        let below = path.below(mount).unwrap_or_default();
        if below.is_empty() {
            Err(Error::invalid(format!("`{path}` is a mount, not a secret: write the key as SUB/PATH:FIELD")))
        } else if self.is_versioned() {
            Ok(format!("{mount}/{section}{below}"))
        } else if below.contains("..") {
            Err(Error::invalid("KV version 1 can't hold a name with `..`"))
        } else {
            Ok(path.to_string())
        }
    }

    pub fn read(&mut self, path: &Path) -> Result<Secret> {
        self.fetch(&Call::read(self.locate("data", path)?))
    }

    pub fn read_version(&mut self, path: &Path, version: u64) -> Result<Secret> {
        self.fetch(&Call::read(self.locate("data", path)?).query(&format!("version={version}")))
    }

    fn fetch(&mut self, call: &Call) -> Result<Secret> {
        let answer = self.client.send(call)?;
        if answer.is_nothing() {
            return Ok(Secret::default());
        }
        match (answer.status, self.parse(&answer)) {
            (200, Some(secret)) if secret.fields.is_some() => Ok(secret),
            (404, Some(deleted)) if deleted.fields.is_none() && deleted.version > 0 => Ok(deleted),
            (200..300, _) => Err(answer.unexpected()),
            _ => Err(answer.error()),
        }
    }

    fn parse(&self, answer: &Answer) -> Option<Secret> {
        let envelope = Members::parse(answer.text())?;
        // KV 1 gives every secret a `lease_duration`, but only another engine gives an id.
        if envelope.raw("lease_id").is_some_and(|id| id != "\"\"") {
            return None;
        }
        let data = envelope.object("data")?;
        if !self.is_versioned() {
            let fields = Some(data);
            return Some(Secret { fields, ..Secret::default() });
        }
        let metadata = data.object("metadata")?;
        Some(Secret {
            fields: data.object("data"),
            version: metadata.raw("version")?.parse().ok()?,
            is_destroyed: metadata.raw("destroyed") == Some("true"),
        })
    }

    /// Replaces a secret and returns its new version. It reads only if check-and-set demands that.
    pub fn replace(&mut self, path: &Path, fields: &Members) -> Result<u64> {
        match self.write(path, fields, None)? {
            Some(version) => Ok(version),
            None => self.change(path, |old| {
                old.0.clone_from(&fields.0);
                true
            }),
        }
    }

    /// Edits a secret's fields without losing another writer's, and returns its latest version.
    /// `edit` says whether there is anything to write.
    pub fn change(&mut self, path: &Path, edit: impl Fn(&mut Members) -> bool) -> Result<u64> {
        // KV 1 has no check-and-set, and on KV 2 taking turns beats colliding.
        self.client.memory().lock();
        let mut round = 0;
        loop {
            let secret = self.read(path)?;
            let mut fields = secret.fields.unwrap_or_default();
            if !edit(&mut fields) {
                return Ok(secret.version);
            }
            if fields.0.is_empty() && !self.is_versioned() {
                return self.erase(path).map(|()| 0);
            }
            if let Some(version) = self.write(path, &fields, Some(secret.version))? {
                return Ok(version);
            }
            round += 1;
            let wait = pause(round.min(2));
            if clock::time_left() < wait * 4 {
                return Err(Error::unavailable(format!(
                    "others keep changing `{path}`, so nothing was written; try again"
                )));
            }
            clock::sleep(wait);
        }
    }

    /// The new version, or nothing if check-and-set stopped the write.
    fn write(&mut self, path: &Path, fields: &Members, cas: Option<u64>) -> Result<Option<u64>> {
        let data = fields.to_json();
        let body = match cas {
            _ if !self.is_versioned() => data,
            Some(cas) => format!(r#"{{"options":{{"cas":{cas}}},"data":{data}}}"#),
            None => format!(r#"{{"data":{data}}}"#),
        };
        let answer = (self.client).send(&Call::write(self.locate("data", path)?, body))?;
        if answer.status == 400 && answer.says("check-and-set parameter") {
            return Ok(None);
        }
        let answer = answer.success()?;
        match answer.json()["data"]["version"].as_u64() {
            None if self.is_versioned() => Err(answer.unexpected()),
            version => Ok(Some(version.unwrap_or_default())),
        }
    }

    /// Removes a secret with every version. A soft delete would leave them all retrievable.
    pub fn erase(&mut self, path: &Path) -> Result<()> {
        let answer = (self.client).send(&Call::delete(self.locate("metadata", path)?))?;
        let never_was = |secret: Secret| secret.fields.is_none() && secret.version == 0;
        if answer.status == 403 && self.read(path).is_ok_and(never_was) {
            return Ok(());
        }
        answer.success().map(drop)
    }

    pub fn destroy(&mut self, path: &Path, versions: &[u64]) -> Result<()> {
        // Vault limits the length of an array.
        for versions in versions.chunks(5000) {
            let body = json!({ "versions": versions });
            let call = Call::post(self.locate("destroy", path)?, &body).repeatable();
            self.client.send(&call)?.success()?;
        }
        Ok(())
    }

    /// The names in a folder, sorted. Those of folders end in a slash.
    pub fn names_in(&mut self, folder: &Path) -> Result<Vec<String>> {
        let at = match folder.as_str() == self.mount.path {
            true if self.is_versioned() => format!("{folder}/metadata"),
            true => folder.to_string(),
            false => self.locate("metadata", folder)?,
        };
        self.client.send(&Call::list(at))?.names()
    }
}
