//! Secrets in a key vault, where a deleted secret keeps its name and its versions until it is purged.

use std::time::Duration;

use credbay_backend::names::NameRules;
use credbay_backend::{ApiError, ApiResult, Service, Stored, required_text, time};
use credbay_sdk::{Backoff, Description, Error, ErrorKind, Page, Problem, Result, Retry, Settings, session};
use serde_json::{Value, json};

use crate::client::{Client, DELETE, GET, LIST, PURGE, RECOVER, SET};

const NOT_FOUND: &str = "SecretNotFound";
const SOFT_DELETED: &str = "ObjectIsDeletedButRecoverable";
const IN_TRANSITION: [&str; 3] = ["ObjectIsBeingDeleted", "ObjectIsBeingRecovered", "Conflict"];

/// The content type of the empty version that is written before a delete, and that reads as absent.
/// Without it, recovering a secret in order to write to it would serve the deleted value again.
const TOMBSTONE: &str = "application/vnd.credbay.deleted.v1";

/// How long Key Vault may take to finish a delete.
const MAX_DELETE_TIME: Duration = Duration::from_secs(60);

pub struct KeyVault {
    client: Client,
    purges: bool,
}

/// How a delete ended.
#[derive(Clone, Copy, PartialEq)]
enum Deletion {
    NotFound,
    Recoverable,
    Final,
}

impl Service for KeyVault {
    const NAME_RULES: NameRules =
        NameRules { punctuation: "-", escape: '-', max_length: 127, ignores_case: true, is_well_formed: |_| true };
    const MAX_VALUE: usize = 25 * 1024;

    fn describe() -> Description {
        crate::description::description()
    }

    fn new(settings: &Settings) -> Result<Self, Problem> {
        Ok(Self { client: Client::new(settings)?, purges: settings.boolean("purge").unwrap_or(true) })
    }

    fn location(&self) -> String {
        format!("the key vault at {}", self.client.endpoint)
    }

    fn read(&self, names: &[&str]) -> Result<Vec<Option<Stored>>> {
        let paths: Vec<_> = names.iter().map(|name| format!("/secrets/{name}")).collect();
        let value = |answer: ApiResult| match answer {
            Ok(secret) if is_tombstone(&secret) => Ok(None),
            // Key Vault serves a secret that has expired. The host refuses it.
            Ok(secret) => Ok(Some(Stored {
                value: required_text(&secret, "/value")?.to_owned(),
                expires_at: time::from_json(&secret["attributes"]["exp"]),
            })),
            Err(failure) if failure.code == NOT_FOUND => Ok(None),
            Err(failure) => Err(failure.into()),
        };
        self.client.call_all(GET, &paths, None)?.into_iter().map(value).collect()
    }

    fn write(&self, name: &str, value: &str) -> Result<()> {
        let mut backoff = Backoff::new();
        loop {
            let Err(failure) = self.put(name, &json!({ "value": value })) else { return Ok(()) };
            if failure.code == SOFT_DELETED {
                self.free_name(name)?;
            } else if !is_in_transition(&failure) {
                return Err(failure.into());
            }
            wait(&mut backoff, failure)?;
        }
    }

    fn delete(&self, name: &str) -> Result<()> {
        let deletion = self.soft_delete(name)?;
        if deletion == Deletion::Final || !self.purges {
            return Ok(());
        }
        self.purge(name, deletion).map_err(|error| {
            if deletion == Deletion::Recoverable {
                // A full session costs only the check in `has_nothing_to_purge`.
                let _ = session::put(&deleted(name), "", MAX_DELETE_TIME);
            }
            error.context(format_args!("`{name}` is deleted but can still be recovered (`purge = false` accepts that)"))
        })
    }

    fn list(&self, _prefix: &str, cursor: Option<&str>) -> Result<Page> {
        let page =
            self.client.call(LIST, &cursor.map_or("/secrets".to_owned(), |query| format!("/secrets?{query}")), None)?;
        let secrets = page["value"].as_array().into_iter().flatten().filter(|secret| !is_tombstone(secret));
        let name = |secret| Ok(required_text(secret, "/id")?.rsplit('/').next().unwrap_or_default().to_owned());
        // Only the link's query is followed, so the token goes to no other origin or path.
        let next = page["nextLink"].as_str().and_then(|link| link.split_once('?')).map(|(_, query)| query.to_owned());
        Ok(Page { keys: secrets.map(name).collect::<Result<_>>()?, next })
    }
}

impl KeyVault {
    fn put(&self, name: &str, version: &Value) -> ApiResult {
        self.client.call(SET, &format!("/secrets/{name}"), Some(version))
    }

    /// Makes a soft-deleted secret's name writable again, soon.
    fn free_name(&self, name: &str) -> Result<()> {
        let (answer, advice) = if self.purges {
            (self.client.call(PURGE, &deleted(name), None), "can't be purged (`purge = false` recovers it instead)")
        } else {
            (self.client.call(RECOVER, &format!("{}/recover", deleted(name)), None), "can't be recovered")
        };
        match answer {
            Err(failure) if failure.code != NOT_FOUND && !is_in_transition(&failure) => {
                Err(failure.error.context(format_args!("a deleted secret has the name `{name}`, and {advice}")))
            }
            _ => Ok(()),
        }
    }

    fn soft_delete(&self, name: &str) -> Result<Deletion> {
        let path = format!("/secrets/{name}");
        let needs_tombstone = match self.client.call(GET, &path, None) {
            Ok(secret) => !is_tombstone(&secret),
            Err(failure) if failure.code == "SecretDisabled" => true,
            Err(failure) if failure.code == NOT_FOUND => return Ok(Deletion::NotFound),
            Err(failure) => return Err(failure.into()),
        };
        if needs_tombstone {
            match self.put(name, &json!({ "value": "", "contentType": TOMBSTONE })) {
                // A conflict means that another call is deleting it too.
                Err(failure) if failure.code != SOFT_DELETED && !is_in_transition(&failure) => {
                    return Err(failure.into());
                }
                _ => {}
            }
        }
        let mut backoff = Backoff::new();
        loop {
            match self.client.call(DELETE, &path, None) {
                // A vault without soft delete gives no `recoveryId`.
                Ok(secret) if secret["recoveryId"].is_null() => return Ok(Deletion::Final),
                Ok(_) => return Ok(Deletion::Recoverable),
                Err(failure) if failure.code == NOT_FOUND => return Ok(Deletion::NotFound),
                Err(failure) if is_in_transition(&failure) => wait(&mut backoff, failure)?,
                Err(failure) => {
                    let state = format!("`{name}` now has an empty version, and its older ones are still readable");
                    return Err(failure.error.context(state));
                }
            }
        }
    }

    /// Also finishes what an earlier delete has left, so `deletion` may be `NotFound`.
    fn purge(&self, name: &str, deletion: Deletion) -> Result<()> {
        let mut backoff = Backoff::new();
        loop {
            let Err(failure) = self.client.call(PURGE, &deleted(name), None) else { return Ok(()) };
            if deletion == Deletion::NotFound && self.has_nothing_to_purge(name, &failure) {
                return Ok(());
            }
            // Until a delete has finished, Key Vault may not find the secret to purge.
            if failure.code != NOT_FOUND && !is_in_transition(&failure) {
                return Err(failure.into());
            }
            wait(&mut backoff, failure)?;
        }
    }

    fn has_nothing_to_purge(&self, name: &str, failure: &ApiError) -> bool {
        // A vault without soft delete answers `NotSupported`.
        let is_absent = |failure: &ApiError| failure.code == NOT_FOUND || failure.code == "NotSupported";
        // Forgetting what was never there takes no right to purge. A delete that is still running is
        // not among the deleted secrets yet, so the session remembers it.
        is_absent(failure)
            || failure.error.kind() == ErrorKind::Denied
                && session::get(&deleted(name)).is_none()
                && self.client.call(GET, &deleted(name), None).as_ref().is_err_and(is_absent)
    }
}

fn deleted(name: &str) -> String {
    format!("/deletedsecrets/{name}")
}

fn is_tombstone(secret: &Value) -> bool {
    secret["contentType"] == TOMBSTONE
}

fn is_in_transition(failure: &ApiError) -> bool {
    IN_TRANSITION.contains(&failure.code.as_str())
}

/// Waits for a delete, a purge or a recovery to finish, none of which can be polled reliably.
fn wait(backoff: &mut Backoff, failure: ApiError) -> Result<()> {
    if backoff.wait(Retry::UntilDeadline, None) {
        return Ok(());
    }
    Err(Error::unavailable(format!("{}; try again in a minute, or raise the store's `timeout`", failure.error)))
}
