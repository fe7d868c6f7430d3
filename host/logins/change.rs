//! Keeping and erasing passwords.

use anyhow::{Context, Result, ensure};

use super::decision::{Decision, Facts, HostToken, Reason, Served, decide};
use super::lookup::default_username;
use super::{Alias, Answer, Event, Login, LoginClient, Logins, Source, entry, read};
use crate::config::StoreConfig;
use crate::errors::{ErrorKind, despite_failures};
use crate::stores::Store;
use crate::terminal::trace;

impl<'a> Logins<'a> {
    /// Keeps a password that worked, if `decide` says so, and otherwise gives the reason for not keeping it.
    /// `was_rejected` tells whether the server has just refused a password.
    pub fn remember(&self, new: Login, was_rejected: &dyn Fn(&Login) -> bool) -> Result<Option<Reason>> {
        new.ensure_plain_username()?;
        let (served, token) =
            self.look_for(&new).map_or_else(|error| (Served::No, Err(error)), |(served, token)| (served, Ok(token)));
        let put = |login| self.destination().and_then(|(store, key)| self.put(store, key, login));
        match decide(Facts { served, token: self.compare(&token, &new, was_rejected) }) {
            Decision::Keep => put(new).map(|()| None),
            Decision::KeepNameOnly { must_succeed } => {
                let (Login { path, username, server_url, .. }, in_place_of) =
                    (new, token?.and_then(|it| it.login.username));
                let kept = put(Login { path, username, in_place_of, server_url, ..Login::default() });
                if must_succeed { kept.map(|()| None) } else { Ok(None) }
            }
            Decision::Ignore(reason) => {
                trace!("the password is not kept: {reason}");
                Ok(Some(reason))
            }
            Decision::Refuse => token
                .map(|_| None)
                .context("the password is not kept, since it may be the host's token, which can't be read"),
        }
    }

    /// Finds out whether the password is served already, and reads the host's token. The token isn't read where it
    /// makes no difference, since reading it may make a backend issue a credential.
    fn look_for(&self, new: &Login) -> Result<(Served, Option<Answer<'a>>)> {
        let unnamed = Login { path: new.path.clone(), ..Login::default() };
        let named =
            Login { username: new.username.clone().filter(|_| self.client == LoginClient::Git), ..unnamed.clone() };
        let serves = |wanted| anyhow::Ok(self.find(wanted)?.filter(|answer| answer.login.authenticates_as(new)));
        let served = match serves(&named)?.map(|answer| (answer.source, answer.login.any_path)) {
            None => Served::No,
            Some((Source::Personal, false)) => return Ok((Served::AsOwnLogin, None)),
            Some((Source::HostToken, _)) if named != unnamed && !matches!(serves(&unnamed), Ok(Some(_))) => {
                Served::OnlyByName
            }
            Some(_) => return Ok((Served::Otherwise, None)),
        };
        Ok((served, self.find_host_token(&unnamed)?))
    }

    fn compare(
        &self,
        token: &Result<Option<Answer<'a>>>,
        new: &Login,
        was_rejected: &dyn Fn(&Login) -> bool,
    ) -> HostToken {
        let happened = |event: Option<Event>| event.is_some_and(|event| self.recent().has(&event));
        let was_token_of = |store: &StoreConfig| happened(Event::token_served(store, new));
        match token {
            Ok(None) => HostToken::Absent,
            Ok(Some(token)) if token.login.secret() == new.secret() => HostToken::Same,
            Ok(Some(Answer { login: token, store, .. })) => HostToken::Different {
                was_served: was_token_of(store),
                is_issued_to_same_user: token.password_expiry_utc.is_some() && token.username == new.username,
                was_rejected: was_rejected(token),
            },
            Err(_) => {
                let mut stores = self.aliases.iter().flat_map(|alias| &alias.route.stores).map(|store| store.config);
                let may_be_its = |store| new.username == Some(default_username(store, None)) || was_token_of(store);
                HostToken::Unreadable {
                    resembles_login: stores.any(may_be_its) || happened(Event::served(self.client, new)),
                }
            }
        }
    }

    /// The store that new passwords go to, and their key in it.
    pub fn destination(&self) -> Result<(&Store<'a>, &str)> {
        let alias = &self.aliases[0];
        let store = alias.route.personal_store()?.context(
            "passwords are kept only in a personal store that can be written, and there is none; add one to \
             `fallback`, or set `personal = true` on a store that only you read",
        )?;
        Ok((store, &alias.key))
    }

    /// Writes a password at the front of its entry, without asking `decide`.
    pub fn put(&self, store: &Store<'a>, key: &str, new: Login) -> Result<()> {
        self.update(store, key, read(store, key)?, &|logins| {
            logins.retain(|old| !self.client.replaces(&new, old) && !old.is_expired_for_good());
            logins.insert(0, new.clone());
        })
        .map(drop)
    }

    /// Erases from every store, even after a failure, and gives whether there was anything to erase.
    pub fn erase(&self, wanted: &Login) -> Result<bool> {
        let erased = self.entries()?.into_iter().map(|(alias, store)| self.erase_in(alias, store, wanted));
        Ok(despite_failures(erased)?.contains(&true))
    }

    fn erase_in(&self, alias: &Alias<'a>, store: &Store<'a>, wanted: &Login) -> Result<bool> {
        store.drop_cached(&alias.key);
        let logins = match read(store, &alias.key) {
            // The backend allows the host's token but denies this entry, so the entry is never served anyway.
            Err(error) if ErrorKind::of(&error) == ErrorKind::Denied && store.exists(alias.host.as_str()).is_ok() => {
                return Ok(false);
            }
            logins => logins?,
        };
        self.update(store, &alias.key, logins, &|logins| logins.retain(|login| !self.client.erases(wanted, login)))
    }

    /// Applies `change` to an entry that was just read as `seen`, and gives whether the entry changed.
    fn update(&self, store: &Store<'a>, key: &str, seen: Vec<Login>, change: &dyn Fn(&mut Vec<Login>)) -> Result<bool> {
        let changed = |old: Vec<Login>| {
            let mut new = old.clone();
            change(&mut new);
            (new != old).then_some(new)
        };
        if changed(seen).is_none() {
            return Ok(false);
        }
        // Several git processes may store a password at once, so the entry is read again with writers kept out.
        let store = &store.exclusive()?;
        match changed(read(store, key)?) {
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
}
