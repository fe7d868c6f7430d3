//! One run of the suite: the store, the keys that the run has made, and the steps that checks share.
//!
//! No message shows a value that was read, because a wrong plugin could answer with a real secret.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, bail, ensure};

use super::{Needs, PASSED, Verdict};
use crate::errors::{ErrorKind, is_outage};
use crate::secrets::{Secret, cipher};
use crate::stores::{Abilities, Purpose, Store};
use crate::text::{is_same_value, printable};

/// The clean-up gives up after this many outages, because a backend that is down costs a timeout for each key.
const MAX_OUTAGES: usize = 3;
const LIST_RETRY_INTERVAL: Duration = Duration::from_millis(250);

pub struct TestRun<'a> {
    pub store: Store<'a>,
    /// Every key that is written starts with this random text, after any `git:` or `docker:`, so
    /// that no real entry is touched.
    pub prefix: String,
    pub can: Abilities,
    pub issues: bool,
    pub issues_for_any_key: bool,
    /// How much has been shown to work.
    pub proven: Needs,
    /// The real keys that were named with `--key`.
    pub given_keys: Vec<String>,
    /// Those of them that were found, each with its expiry.
    pub found: BTreeMap<String, Option<SystemTime>>,
    /// Every key that a write was tried on, since even a failed one may have landed.
    touched: BTreeSet<String>,
    /// Whether a listing has stayed wrong for a whole timeout, after which none is waited for.
    has_list_timed_out: bool,
}

impl<'a> TestRun<'a> {
    pub fn new(mut store: Store<'a>, given_keys: Vec<String>) -> Result<Self> {
        store.purpose = Purpose::Refreshed;
        let prefix = format!("credbay-test-{}", cipher::random_hex::<6>()?);
        let can = Abilities { can_set: false, can_delete: false, can_list: false };
        let (store, proven, (found, touched)) = (store.uncached(), Needs::Nothing, Default::default());
        let (issues, issues_for_any_key, has_list_timed_out) = Default::default();
        Ok(Self {
            store,
            prefix,
            can,
            issues,
            issues_for_any_key,
            proven,
            given_keys,
            found,
            touched,
            has_list_timed_out,
        })
    }

    pub fn has_read_a_value(&self) -> bool {
        self.proven == Needs::RoundTrip || !self.found.is_empty()
    }

    /// Why a check with these needs can't run.
    pub fn reason_to_skip(&self, needs: Needs) -> Option<&'static str> {
        match self.proven {
            proven if proven >= needs => None,
            Needs::Nothing => Some("the settings were refused"),
            Needs::ValidSettings => Some("the backend is not usable"),
            Needs::Backend if self.can.can_set => Some("the store can't delete, so nothing is written"),
            Needs::Backend => Some("the store is read-only"),
            Needs::Writes | Needs::RoundTrip => Some("the round trip failed"),
        }
    }

    /// A key of this run's that looks like a host, which any store for hosts must take.
    pub fn host_key(&self, label: &str) -> String {
        format!("{}-{label}.invalid", self.prefix)
    }

    /// A key as messages show it.
    pub fn shown(&self, key: &str) -> String {
        let rest = key.replacen(&self.prefix, "…", 1);
        match rest.char_indices().nth(40) {
            Some((end, _)) => format!("`{}…` ({} bytes)", printable(&rest[..end]), key.len()),
            None => format!("`{}`", printable(&rest)),
        }
    }

    /// Marks the key for the clean-up at the end.
    pub fn touch(&mut self, key: &str) {
        self.touched.insert(key.to_owned());
    }

    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        self.touch(key);
        self.store.set(key, &Secret::new(value)).with_context(|| format!("`set` of {} failed", self.shown(key)))
    }

    pub fn delete(&self, key: &str) -> Result<()> {
        self.store.delete(key).with_context(|| format!("`delete` of {} failed", self.shown(key)))
    }

    /// Lists the keys until `is_current` holds, for up to the store's timeout, and gives the last listing.
    /// Many services list from an index that lags behind their writes.
    pub fn list_until(&mut self, is_current: impl Fn(&[String]) -> bool) -> Result<Vec<String>> {
        let may_lag = !self.store.is_local()?;
        let deadline = Instant::now() + self.store.config.timeout;
        loop {
            let keys = self.store.list()?;
            if is_current(&keys) || !may_lag || self.has_list_timed_out {
                return Ok(keys);
            }
            self.has_list_timed_out = Instant::now() >= deadline;
            std::thread::sleep(LIST_RETRY_INTERVAL);
        }
    }

    /// `get` must give this value, or nothing, and `exists` must agree.
    pub fn expect(&self, key: &str, expected: Option<&str>) -> Result<()> {
        let shown = self.shown(key);
        let found = self.store.get(key).with_context(|| format!("`get` of {shown} failed"))?;
        self.compare(key, found.as_ref().map(|entry| entry.value.expose()), expected)?;
        let exists = self.store.exists(key).with_context(|| format!("`exists` of {shown} failed"))?;
        ensure!(exists == found.is_some(), "`exists` says that {shown} is {}, and `get` doesn't", presence(exists));
        Ok(())
    }

    pub fn compare(&self, key: &str, found: Option<&str>, expected: Option<&str>) -> Result<()> {
        let shown = self.shown(key);
        match (found, expected) {
            (None, Some(_)) => bail!("{shown} was stored, and `get` says that it is absent"),
            (Some(_), None) => bail!("{shown} should be absent, and `get` gives a value"),
            (Some(found), Some(expected)) if !is_same_value(found, expected) => {
                let same = found.bytes().zip(expected.bytes()).take_while(|(a, b)| a == b).count();
                let (stored, read) = (expected.len(), found.len());
                bail!(
                    "{shown} came back changed: {stored} bytes were stored and {read} read, of which the first {same} match"
                )
            }
            _ => Ok(()),
        }
    }
}

pub fn clean_up(run: &mut TestRun) -> Result<Verdict> {
    if run.touched.is_empty() {
        return Ok(Verdict::Skipped("nothing was written"));
    }
    let (mut left, mut outages) = (0, 0);
    for (done, key) in run.touched.iter().enumerate() {
        // The other checks judge `delete`. Here it only matters what is left.
        let deleted = run.store.delete(key);
        match run.store.exists(key) {
            Ok(exists) => left += usize::from(exists),
            Err(error) if is_outage(&error) => {
                (left, outages) = (left + 1, outages + 1);
                if outages == MAX_OUTAGES {
                    left += run.touched.len() - done - 1;
                    break;
                }
            }
            Err(error) => left += usize::from(deleted.is_err() && !is_refusal(&error)),
        }
    }
    ensure!(left == 0, "{left} of the keys that start with {} may be left; delete them by hand", run.prefix);
    PASSED
}

/// Whether the plugin said that it can't keep this key or value, which the contract allows.
pub fn is_refusal(error: &anyhow::Error) -> bool {
    ErrorKind::of(error) == ErrorKind::Invalid
}

/// A credentials object with this token.
pub fn credentials(token: &str) -> String {
    serde_json::json!({ "token": token }).to_string()
}

fn presence(present: bool) -> &'static str {
    if present { "there" } else { "absent" }
}
