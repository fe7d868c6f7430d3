//! Keeping and erasing logins.

use std::time::Instant;

use anyhow::{Context, Error, Result, anyhow, ensure};

use super::lookup::default_username;
use super::recent::Event;
use super::{Alias, Answer, Login, LoginClient, Logins, Source, entry, read};
use crate::config::StoreConfig;
use crate::error::ErrorKind;
use crate::platform::files::{Lock, Sharing};
use crate::stores::Store;

impl<'a> Logins<'a> {
    /// Keeps a login that worked. Clients hand back what they were served, and a copy of the host's
    /// token would outlive its rotation, so of a login with that token only a new user name is kept.
    ///
    /// `was_rejected` tells whether the server has just refused a login.
    pub fn remember(&self, new: Login, was_rejected: &dyn Fn(&Login) -> bool) -> Result<()> {
        new.ensure_plain_username()?;
        let username = new.username.clone().filter(|_| self.client == LoginClient::Git);
        let wanted = Login { username, path: new.path.clone(), ..Login::default() };
        let served = match self.find(&wanted) {
            Ok(served) => served.filter(|served| served.login.authenticates_as(&new)),
            Err(error) => return self.put_unchecked(new, error),
        };
        // The host's token is served under any user name that git asks for. To learn whether this name has to be
        // kept, the lookup is repeated without it.
        let unnamed = Login { username: None, ..wanted };
        match served.as_ref().map(|served| (served.source, served.login.any_path)) {
            // Writing it again makes it the latest, and updates its expiry.
            Some((Source::Personal, false)) => return self.put(new),
            Some((Source::HostToken, _)) if self.client == LoginClient::Git && !self.serves(&unnamed, &new) => {}
            Some(_) => return Ok(()),
            None => {}
        }
        let token = match self.find_host_token(&unnamed) {
            Ok(Some(token)) => token,
            Ok(None) => return self.put(new),
            Err(error) => return self.put_unchecked(new, error),
        };
        let Answer { login: token, store, .. } = token;
        if token.secret() == new.secret() {
            let kept = self.put(Login {
                path: new.path,
                username: new.username,
                in_place_of: token.username,
                server_url: new.server_url,
                ..Login::default()
            });
            // A name that is in git's URL works without being kept, as it must where nothing can be written.
            return if served.is_some() { Ok(()) } else { kept };
        }
        // An earlier token of the host is not kept either: one that was rotated just after it was served, or one
        // that the backend may have issued and has replaced since.
        let may_be_issued = token.password_expiry_utc.is_some() && token.username == new.username;
        if self.was_token_of(store, &new) || may_be_issued && !was_rejected(&token) { Ok(()) } else { self.put(new) }
    }

    /// Whether the secret of `login` was recently served as the host's token in `store`.
    fn was_token_of(&self, store: &StoreConfig, login: &Login) -> bool {
        Event::token_served(store, login).is_some_and(|event| self.recent().has(&event))
    }

    fn serves(&self, wanted: &Login, login: &Login) -> bool {
        matches!(self.find(wanted), Ok(Some(served)) if served.login.authenticates_as(login))
    }

    /// Writes a login that `error` kept from being compared with the host's token, unless it looks like that
    /// token. A shared store that fails must not keep a person from logging in with their own account.
    fn put_unchecked(&self, new: Login, error: Error) -> Result<()> {
        let mut stores = self.aliases.iter().flat_map(|alias| &alias.route.stores);
        let may_be_token = stores.any(|store| {
            new.username == Some(default_username(store.config, None)) || self.was_token_of(store.config, &new)
        });
        if may_be_token || Event::served(self.client, &new).is_some_and(|event| self.recent().has(&event)) {
            return Err(error.context("the login is not kept, since it may be the host's token, which can't be read"));
        }
        self.put(new)
    }

    /// Where new logins go, and their key.
    pub(super) fn destination(&self) -> Result<(&Store<'a>, &str)> {
        let alias = &self.aliases[0];
        let store = alias.route.personal_store()?.context(
            "logins are kept only in a personal store that can be written, and there is none; \
             add one to `fallback`, or set `personal = true` on a store that only you read",
        )?;
        Ok((store, &alias.key))
    }

    /// Writes a login as it is, in front of the others.
    pub(super) fn put(&self, new: Login) -> Result<()> {
        let (store, key) = self.destination()?;
        self.update(store, key, read(store, key)?, &|logins| {
            logins.retain(|old| !self.client.replaces(&new, old) && !old.is_expired_for_good());
            logins.insert(0, new.clone());
        })
        .map(drop)
    }

    /// Erases from every store, even after a failure, and gives whether there was anything to erase.
    pub fn erase(&self, wanted: &Login) -> Result<bool> {
        let (mut erased, mut errors) = (false, Vec::new());
        for (alias, store) in self.entries()? {
            match self.erase_in(alias, store, wanted) {
                Ok(changed) => erased |= changed,
                Err(error) => errors.push(format!("{error:#}")),
            }
        }
        errors.dedup();
        if errors.is_empty() { Ok(erased) } else { Err(anyhow!(errors.join("; and "))) }
    }

    fn erase_in(&self, alias: &Alias<'a>, store: &Store<'a>, wanted: &Login) -> Result<bool> {
        store.drop_cached(&alias.key);
        let logins = match read(store, &alias.key) {
            // An entry that the policy hides, while it allows the host's token, is never served.
            Err(error) if ErrorKind::of(&error) == ErrorKind::Denied && store.exists(alias.host.as_str()).is_ok() => {
                return Ok(false);
            }
            logins => logins?,
        };
        self.update(store, &alias.key, logins, &|logins| logins.retain(|login| !self.client.erases(wanted, login)))
    }

    /// Applies `change` to an entry that was just read as `seen`, and gives whether that changed it.
    fn update(&self, store: &Store<'a>, key: &str, seen: Vec<Login>, change: &dyn Fn(&mut Vec<Login>)) -> Result<bool> {
        let changed = |old: Vec<Login>| {
            let mut new = old.clone();
            change(&mut new);
            (new != old).then_some(new)
        };
        if changed(seen).is_none() {
            return Ok(false);
        }
        // Several gits may store logins for one host at once, so the entry is read again under a lock.
        let _lock = self.lock(store)?;
        match changed(read(&store.uncached(), key)?) {
            None => {}
            Some(logins) if logins.is_empty() => {
                let name = &store.config.name;
                ensure!(store.abilities()?.can_delete, "the store `{name}` still has {key}, and is read-only");
                store.delete(key)?;
            }
            Some(logins) => store.set(key, &entry::format(logins)?)?,
        }
        Ok(true)
    }

    /// Gives `None` where the lock file can't be made, since the store may be writable all the same.
    fn lock(&self, store: &Store<'a>) -> Result<Option<Lock>> {
        let path = self.stores.config.paths.state.join("logins.lock");
        match Lock::take(&path, Sharing::Exclusive, Instant::now() + store.config.timeout) {
            Err(error) if ErrorKind::of(&error) == ErrorKind::TimedOut => Err(error),
            lock => Ok(lock.ok()),
        }
    }
}
