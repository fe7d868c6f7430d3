//! Changing a store. Each change tells the cache, and waits while another caller keeps writers out.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::leases::Extent;
use super::lookup::{check_key, check_value};
use super::ring::Ring;
use super::{Change, Sealer, Store, Stores, WithoutContext};
use crate::errors::ErrorKind;
use crate::platform::files::{Lock, Sharing};
use crate::sandbox::{Action, Plugin, Scope, Settings};
use crate::secrets::Secret;
use crate::state::table::{COMMAND_OUTPUT, OUTAGES, WRITES};

/// The actions that `credbay login` and `credbay logout` run. A read-only store may run them too. They change the
/// store's login, and so invalidate its cached answers.
pub const LOGIN_ACTION: &str = "login";
pub const LOGOUT_ACTION: &str = "logout";
/// File locks aren't fair: without a pause between one entry and the next, a waiting writer might never get its turn.
const PAUSE: Duration = Duration::from_micros(500);

impl Stores {
    /// Waits for the writes that are under way, and keeps new writes out. A writer that takes more than twice the
    /// longest `timeout` of any store is assumed to be suspended.
    pub(super) fn exclude_writers(&self) -> Result<Option<Lock>> {
        std::thread::sleep(PAUSE);
        let timeout = self.config.stores.iter().map(|store| store.timeout).max().unwrap_or_default();
        let lock = self.config.paths.state.lock(WRITES, "", Sharing::Exclusive, Instant::now() + 2 * timeout);
        lock.map_err(|error| error.context("a credbay process is stopped in a write; resume it or end it"))
    }
}

impl Store<'_> {
    pub fn set(&self, key: &str, value: &Secret) -> Result<()> {
        self.named(check_key(key))?;
        self.audited("set", Some(key), || {
            self.ensure_writable().and_then(|()| check_value(value))?;
            // Sources are resolved first, so that a failing source neither causes a key ring to be made nor holds the
            // lock.
            let (backend, _writing) = (self.backend()?, self.join_writers()?);
            let value = Sealer(self.config).seal(key, value, || self.stores.keys().for_writing(self, key))?;
            self.cache().changing(Change::Set(key), || backend.set(key, &value))
        })
    }

    pub fn delete(&self, key: &str) -> Result<()> {
        self.named(check_key(key))?;
        self.audited("delete", Some(key), || {
            self.ensure_writable()?;
            let (backend, _writing) = (self.backend()?, self.join_writers()?);
            let issuer = self.issuer(&[key.to_owned()])?;
            self.cache().changing(Change::Delete(key), || {
                let revoked = issuer
                    .iter()
                    .flat_map(|it| it.terms.offers.iter().map(|offer| it.revoke_all(Some(offer), Extent::Unused)));
                let revoked: Result<Vec<_>> = revoked.collect();
                // The plugin's `delete` runs even if revoking failed, since the plugin may have more to clean up.
                revoked.and(backend.delete(key))
            })
        })
    }

    pub fn run_action(&self, action: &Action, arguments: &Settings) -> Result<String> {
        self.audited("action", Some(&action.name), || {
            let run = |plugin: &Plugin, scope: &Scope| plugin.run_action(scope, action, arguments);
            let is_login = [LOGIN_ACTION, LOGOUT_ACTION].contains(&action.name.as_str());
            let output = if action.changes {
                let backend = self.ensure_writable().and_then(|()| self.backend())?;
                self.cache().changing(Change::Action, || backend.call_to_write(run))?
            } else if is_login {
                self.cache().changing(Change::Action, || self.backend()?.call(run))?
            } else {
                return self.backend()?.call(run);
            };
            for store in self.sharing_login().filter(|store| is_login || store.config.name == self.config.name) {
                if is_login {
                    store.cache().changing(Change::Action, || store.stop_sharing_leases())?;
                }
                for row in [COMMAND_OUTPUT, OUTAGES] {
                    let _ = self.paths().state.records::<()>(row, &store.config.name).clear();
                }
            }
            Ok(output)
        })
    }

    /// The handle must be `exclusive`. Gives `false` if the entry is up to date, or has gone meanwhile.
    pub(super) fn reseal(&self, key: &str, ring: &Ring, without_context: WithoutContext) -> Result<bool> {
        self.audited("reseal", Some(key), || {
            let backend = self.backend()?;
            let Some(entry) = backend.get(&[key.to_owned()])?.pop() else { return Ok(false) };
            let Some(value) = Sealer(self.config).reseal(&entry, ring, without_context)? else { return Ok(false) };
            self.cache().changing(Change::Set(key), || backend.set(key, &value)).map(|()| true)
        })
    }

    fn join_writers(&self) -> Result<Option<Lock>> {
        if self.config.seal {
            self.stores.keys().remove_leftovers();
        }
        match self.exclusion {
            Some(_) => Ok(None),
            None => self.paths().state.lock(WRITES, "", Sharing::Shared, self.deadline()),
        }
    }

    fn ensure_writable(&self) -> Result<()> {
        ensure!(!self.is_read_only(), ErrorKind::Unsupported.because("it is read-only (`read_only = true`)"));
        Ok(())
    }
}
