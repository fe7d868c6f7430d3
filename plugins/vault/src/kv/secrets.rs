//! Whole secrets on one KV mount, of either version.

use credbay_sdk::{Backoff, Error, Result, Retry, state};
use serde_json::json;

use super::json::Members;
use super::layout::unreadable_on_kv1;
use super::recent;
use crate::api::{Answer, Call};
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

/// One secret of several. A listing can go on past one that the policy denies.
pub enum ReadResult {
    Read(Secret),
    Denied(Error),
}

impl ReadResult {
    pub fn into_result(self) -> Result<Secret> {
        match self {
            Self::Read(secret) => Ok(secret),
            Self::Denied(error) => Err(error),
        }
    }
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

    /// Reads in parallel, and answers in the same order.
    pub fn read_all(&mut self, paths: &[&Path]) -> Result<Vec<ReadResult>> {
        let calls = paths.iter().map(|path| self.locate("data", path).map(Call::read));
        let answers = self.client.send_all(&calls.collect::<Result<Vec<_>>>()?)?;
        let reading = |answer: Answer| match answer.is_denial() {
            true => Ok(ReadResult::Denied(answer.error())),
            false => self.secret_in(&answer).map(ReadResult::Read),
        };
        answers.into_iter().map(reading).collect()
    }

    /// Reads for a write or a delete, which must not rest on what a lagging standby says.
    fn read_fresh(&mut self, path: &Path) -> Result<Secret> {
        let mut backoff = Backoff::new();
        loop {
            let answer = self.client.send(&Call::read(self.locate("data", path)?))?;
            let secret = self.secret_in(&answer)?;
            if !recent::is_stale(path, &secret) {
                return Ok(secret);
            } else if !backoff.wait(Retry::UntilDeadline, None) {
                return Err(Error::unavailable(format!(
                    "Vault does not show the last write to `{path}` yet, as happens on a standby, \
                     so nothing was changed; try again"
                )));
            }
        }
    }

    pub fn read_version(&mut self, path: &Path, version: u64) -> Result<Secret> {
        let call = Call::read(self.locate("data", path)?).query(&format!("version={version}"));
        let answer = self.client.send(&call)?;
        self.secret_in(&answer)
    }

    fn secret_in(&self, answer: &Answer) -> Result<Secret> {
        if answer.is_nothing() {
            return Ok(Secret::default());
        }
        match (answer.status, self.parse(answer)) {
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
        if let Some(version) = self.write(path, fields, None)? {
            if !self.is_versioned() {
                recent::note_change(path, None, Some(fields));
            }
            return Ok(version);
        }
        let replaced = self.change(path, |old| {
            old.0.clone_from(&fields.0);
            true
        })?;
        Ok(replaced.version + 1)
    }

    /// Edits a secret's fields without losing another writer's, and returns the secret as it was before.
    /// `edit` says whether there is anything to write.
    pub fn change(&mut self, path: &Path, edit: impl Fn(&mut Members) -> bool) -> Result<Secret> {
        // KV 1 has no check-and-set, and on KV 2 taking turns is faster than colliding.
        let _lock = state::lock("write");
        let mut backoff = Backoff::new();
        loop {
            let secret = self.read_fresh(path)?;
            let mut fields = Members(secret.fields.as_ref().map(|it| it.0.clone()).unwrap_or_default());
            if !edit(&mut fields) {
                return Ok(secret);
            }
            if !self.is_versioned() {
                let fields = Some(&fields).filter(|it| !it.0.is_empty());
                match fields {
                    Some(fields) => drop(self.write(path, fields, None)?),
                    None => drop(self.delete(path)?.success()?),
                }
                recent::note_change(path, secret.fields.as_ref(), fields);
                return Ok(secret);
            } else if self.write(path, &fields, Some(secret.version))?.is_some() {
                return Ok(secret);
            } else if !backoff.wait(Retry::UntilDeadline, None) {
                return Err(Error::unavailable(format!(
                    "others keep changing `{path}`, so nothing was written; try again"
                )));
            }
        }
    }

    /// The new version, or nothing if check-and-set stopped the write.
    fn write(&mut self, path: &Path, fields: &Members, cas: Option<u64>) -> Result<Option<u64>> {
        if let Some(problem) = unreadable_on_kv1(fields).filter(|_| !self.is_versioned()) {
            return Err(Error::invalid(format!(
                "KV version 1 can't give back a secret that {problem}, so `{path}` was left as it is"
            )));
        }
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
        if !self.is_versioned() {
            return Ok(Some(0));
        }
        let version = answer.json()["data"]["version"].as_u64().ok_or_else(|| answer.unexpected())?;
        recent::note_version(path, version);
        Ok(Some(version))
    }

    /// Removes a secret with every version. A soft delete would leave them all retrievable.
    pub fn erase(&mut self, path: &Path) -> Result<()> {
        let answer = self.delete(path)?;
        let never_existed = |secret: Secret| secret.fields.is_none() && secret.version == 0;
        if answer.is_denial() && self.read_fresh(path).is_ok_and(never_existed) {
            return Ok(());
        }
        answer.success().map(|_| recent::clear(path))
    }

    fn delete(&mut self, path: &Path) -> Result<Answer> {
        self.client.send(&Call::delete(self.locate("metadata", path)?))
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

    /// The names in each folder, sorted. Those of folders end in a slash.
    pub fn names_in(&mut self, folders: &[Path]) -> Result<Vec<Vec<String>>> {
        let locate = |folder: &Path| match folder.as_str() == self.mount.path {
            true if self.is_versioned() => Ok(format!("{folder}/metadata")),
            true => Ok(folder.to_string()),
            false => self.locate("metadata", folder),
        };
        let calls = folders.iter().map(|folder| locate(folder).map(Call::list)).collect::<Result<Vec<_>>>()?;
        self.client.send_all(&calls)?.into_iter().map(Answer::names).collect()
    }
}
