//! Secrets in a key vault, where a deleted secret keeps its name and its versions until it is purged.

use std::time::Duration;

use credbay_backend::names::NameRules;
use credbay_backend::{ApiError, ApiResult, Service, Stored, required_text, time};
use credbay_sdk::{Backoff, Description, Error, ErrorKind, Page, Problem, Result, Retry, Settings, session};
use serde_json::{Value, json};

use crate::client::{Client, DELETE, GET, LIST, PURGE, PURGE_PROTECTED, RECOVER, SET};

const NOT_FOUND: &str = "SecretNotFound";
const SOFT_DELETED: &str = "ObjectIsDeletedButRecoverable";
const IN_TRANSITION: [&str; 3] = ["ObjectIsBeingDeleted", "ObjectIsBeingRecovered", "Conflict"];

/// The content type of the empty version that is written before a delete, and that reads as absent.
/// Without it, recovering a secret in order to write to it would serve the deleted value again.
const TOMBSTONE: &str = "application/vnd.credbay.deleted.v1";

/// A vault may demand an expiry of every version, even of an empty one.
const TOMBSTONE_LIFE: Duration = Duration::from_secs(24 * 60 * 60);

/// How long Key Vault may take to finish a delete.
const MAX_DELETE_TIME: Duration = Duration::from_secs(60);

pub struct KeyVault {
    client: Client,
    purges: bool,
    expires_in: Option<Duration>,
}

/// How a delete ended.
#[derive(Clone, Copy, PartialEq)]
enum Deletion {
    NotFound,
    Recoverable,
    /// Nothing more can be done: the secret is gone, or the vault keeps it until its retention period ends.
    Final,
}

impl Service for KeyVault {
    const NAME_RULES: NameRules = NameRules {
        punctuation: "-",
        escape: '-',
        max_length: 127,
        ignores_case: true,
        is_well_formed: |_| true,
        is_also_readable: |_| false,
    };
    const MAX_VALUE: usize = 25 * 1024;

    fn describe() -> Description {
        crate::description::description()
    }

    fn new(settings: &Settings) -> Result<Self, Problem> {
        let expires_in = settings.duration("expires_in");
        if expires_in.is_some_and(|time| time < Duration::from_secs(60)) {
            return Err(Problem::new("expires_in", "it must be at least a minute"));
        }
        Ok(Self { client: Client::new(settings)?, purges: settings.boolean("purge").unwrap_or(true), expires_in })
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
                spelling: secret["id"]
                    .as_str()
                    .and_then(|id| id.split("/secrets/").nth(1)?.split('/').next())
                    .map(str::to_owned),
            })),
            Err(failure) if failure.code == NOT_FOUND => Ok(None),
            Err(failure) => Err(failure.into()),
        };
        self.client.call_all(GET, &paths, None)?.into_iter().map(value).collect()
    }

    fn write(&self, name: &str, value: &str) -> Result<()> {
        let mut backoff = Backoff::new();
        loop {
            let Err(failure) = self.put(name, json!({ "value": value }), self.expires_in) else { return Ok(()) };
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
    fn put(&self, name: &str, mut version: Value, life: Option<Duration>) -> ApiResult {
        if let Some(life) = life {
            version["attributes"] = json!({ "exp": time::from_now(life.as_secs()) });
        }
        self.client.call(SET, &format!("/secrets/{name}"), Some(&version))
    }

    /// Makes a soft-deleted secret's name writable again, soon.
    fn free_name(&self, name: &str) -> Result<()> {
        let purged = self.purges.then(|| self.client.call(PURGE, &deleted(name), None));
        let (answer, advice) =
            match purged.filter(|it| !it.as_ref().is_err_and(|failure| self.is_protected(name, failure))) {
                Some(answer) => (answer, "can't be purged (`purge = false` recovers it instead)"),
                None => (self.client.call(RECOVER, &format!("{}/recover", deleted(name)), None), "can't be recovered"),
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
            match self.put(
                name,
                json!({ "value": "", "contentType": TOMBSTONE }),
                self.expires_in.or(Some(TOMBSTONE_LIFE)),
            ) {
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
                Ok(secret) if secret["recoveryId"].is_null() || forbids_purge(&secret) => return Ok(Deletion::Final),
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
            if (deletion == Deletion::NotFound && self.has_nothing_to_purge(name, &failure))
                || self.is_protected(name, &failure)
            {
                return Ok(());
            }
            // Until a delete has finished, Key Vault may not find the secret to purge.
            if failure.code != NOT_FOUND && !is_in_transition(&failure) {
                return Err(failure.into());
            }
            wait(&mut backoff, failure)?;
        }
    }

    /// Whether a purge has failed because the vault allows none. A login without the right hears only of that.
    fn is_protected(&self, name: &str, failure: &ApiError) -> bool {
        failure.code == PURGE_PROTECTED
            || failure.error.kind() == ErrorKind::Denied
                && self.client.call(GET, &deleted(name), None).is_ok_and(|it| forbids_purge(&it))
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

fn forbids_purge(secret: &Value) -> bool {
    secret["attributes"]["recoveryLevel"].as_str().is_some_and(|level| !level.contains("Purgeable"))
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
