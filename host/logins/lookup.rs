//! Finding the password to serve.

use anyhow::{Error, Result};

use super::entry::unix_time;
use super::{Alias, Event, Login, LoginClient, Logins, Recent, parse, read};
use crate::config::StoreConfig;
use crate::errors::{ErrorKind, is_outage};
use crate::stores::{Found, Store};

/// Registries and forges that take a token as the password accept this, or any name.
const DEFAULT_USERNAME: &str = "x-access-token";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// The client's entry in the personal store.
    Personal,
    /// The client's entry in another store.
    OtherEntry,
    HostToken,
}

pub struct Answer<'a> {
    pub login: Login,
    pub store: &'a StoreConfig,
    pub source: Source,
}

impl<'a> Logins<'a> {
    pub fn find(&self, wanted: &Login) -> Result<Option<Answer<'a>>> {
        self.find_usable(wanted, &|_| true)
    }

    /// Passes over each password that `is_usable` refuses. The answer may be a password that has expired.
    pub fn find_usable(&self, wanted: &Login, is_usable: &dyn Fn(&Login) -> bool) -> Result<Option<Answer<'a>>> {
        let mut lookup = Lookup { logins: self, wanted, is_usable, own: None, outage: None };
        let token = lookup.run()?;
        let answer = match (token, lookup.own, lookup.outage) {
            (Some(found), own, _) => {
                let own_name = own.as_ref().filter(|own| own.login.secret().is_none()).map(|own| &own.login);
                let token = host_token(&found, own_name, wanted)?;
                let fits = self.client.has_account(wanted, &token.login) && is_usable(&token.login);
                if fits { Some(token) } else { own }
            }
            (None, None, Some(outage)) => return Err(outage),
            (None, own, _) => own,
        };
        let answer = answer.filter(|answer| answer.login.secret().is_some()).map(|answer| answer.named(wanted));
        let answer = answer.map(|answer| self.issued_in_place_of(&answer).unwrap_or(answer));
        answer.iter().try_for_each(|answer| answer.login.ensure_plain_username())?;
        Ok(answer)
    }

    /// Docker says neither when a password expires nor that it was refused. So if the host's store issues tokens under
    /// the same user name as a saved password, the password is taken for an old issued token. It is served only while
    /// the store gives no token.
    fn issued_in_place_of(&self, own: &Answer<'a>) -> Option<Answer<'a>> {
        let alias =
            self.aliases.first().filter(|_| self.client == LoginClient::Docker && own.source == Source::Personal)?;
        let store = alias.route.claimant().filter(|store| store.issues().unwrap_or(false))?;
        let token = host_token(&store.find(alias.host.as_str()).ok()??, None, &Login::default()).ok()?;
        (token.login.password_expiry_utc.is_some() && token.login.username == own.login.username).then_some(token)
    }

    /// The host's token, whatever passwords the client has saved.
    pub(super) fn find_host_token(&self, wanted: &Login) -> Result<Option<Answer<'a>>> {
        let found = self.aliases.iter().find_map(|alias| {
            let mut stores = alias.route.stores.iter().filter(|store| self.may_serve(store, alias, wanted));
            stores.find_map(|store| store.find(alias.host.as_str()).transpose())
        });
        found.map(|found| host_token(&found?, None, wanted)).transpose()
    }

    fn may_serve(&self, store: &Store<'_>, alias: &Alias<'_>, wanted: &Login) -> bool {
        self.client != LoginClient::Git || store.config.serves_git(&alias.host, wanted.path.as_deref())
    }
}

impl Answer<'_> {
    /// If the password has no user name, fills in the name that the client asked for, or else the store's default.
    fn named(mut self, wanted: &Login) -> Self {
        if self.login.username.is_none() && self.login.credential.is_none() {
            self.login.username = Some(default_username(self.store, wanted.username.as_deref()));
        }
        self
    }
}

/// The user name that goes with a host's token.
pub fn username(found: &Found<'_>, asked_for: Option<&str>) -> String {
    found.credentials.text("username").unwrap_or_else(|| default_username(found.store, asked_for))
}

pub(super) fn default_username(store: &StoreConfig, asked_for: Option<&str>) -> String {
    asked_for.or(store.username.as_deref()).unwrap_or(DEFAULT_USERNAME).to_owned()
}

/// `own_name` holds the user name that the client has kept for this token. That name is used if the token has no
/// `username`, if the token's `username` hasn't changed since the name was kept, or if the client asks for the kept
/// name.
fn host_token<'a>(found: &Found<'a>, own_name: Option<&Login>, wanted: &Login) -> Result<Answer<'a>> {
    let (store, credentials) = (found.store, &found.credentials);
    let token = found.token()?;
    let named = credentials.text("username");
    let own_name =
        own_name.filter(|own| named.is_none() || named == own.in_place_of || own.username == wanted.username);
    let login = Login {
        username: own_name
            .and_then(|own| own.username.clone())
            .or_else(|| Some(username(found, wanted.username.as_deref()))),
        password: Some(token.clone()),
        password_expiry_utc: found.expires_at.map(unix_time),
        ..Login::default()
    };
    Ok(Answer { login, store, source: Source::HostToken })
}

/// Whether the host's token was read along with the client's entry.
enum Token<'a> {
    NotRead,
    Read(Option<Found<'a>>),
}

struct Lookup<'l, 'a> {
    logins: &'l Logins<'a>,
    wanted: &'l Login,
    is_usable: &'l dyn Fn(&Login) -> bool,
    /// The first of the client's own passwords that fits.
    own: Option<Answer<'a>>,
    /// Why an entry couldn't be read, in a store that may still serve the host's token offline.
    outage: Option<Error>,
}

impl<'a> Lookup<'_, 'a> {
    /// Fills in `own`, and gives the host's token unless `own` can be served without it.
    fn run(&mut self) -> Result<Option<Found<'a>>> {
        let aliases = &self.logins.aliases;
        for alias in aliases {
            if let Some(store) = alias.route.personal_store()?.filter(|_| self.own.is_none()) {
                self.choose(read(store, &alias.key)?, store, Source::Personal);
            }
        }
        // The `ask_first` stores are searched for both the client's entry and the host's token before the store that
        // claims the host is searched for either.
        for (alias, stores) in
            aliases.iter().flat_map(|alias| <[_; 2]>::from(alias.route.split()).map(|part| (alias, part)))
        {
            let serves = |store: &&Store| self.logins.may_serve(store, alias, self.wanted);
            let stores: &[_] = &stores.iter().filter(serves).cloned().collect::<Vec<_>>();
            let mut token = Token::NotRead;
            for store in alias.others(stores)? {
                if self.own.is_none() {
                    // The token is read along with the entry only if no other store could have it first.
                    token = self.ask_other_store(alias, store, stores.len() == 1 && self.accepts_host_login())?;
                }
            }
            if self.own.as_ref().is_some_and(|own| own.login.secret().is_some() && !own.login.is_expired_for_good()) {
                break;
            }
            let find = |store: &Store<'a>| store.find(alias.host.as_str()).transpose();
            let token = match token {
                Token::Read(token) => token,
                Token::NotRead => stores.iter().filter(|_| self.accepts_host_login()).find_map(find).transpose()?,
            };
            if token.is_some() {
                return Ok(token);
            }
        }
        Ok(None)
    }

    /// Whether the request may be served a password that is for the whole host. Docker keeps OAuth tokens under paths
    /// of Docker Hub, and must not be given Hub's password when it asks for such a path.
    fn accepts_host_login(&self) -> bool {
        self.wanted.path.is_none() || self.logins.aliases.len() == 1
    }

    fn choose(&mut self, logins: Vec<Login>, store: &Store<'a>, source: Source) {
        let (client, wanted) = (self.logins.client, self.wanted);
        let login = logins.into_iter().find(|login| {
            (client.has_path(wanted, login) || login.any_path && self.accepts_host_login())
                && client.has_account(wanted, login)
                && (self.is_usable)(login)
        });
        self.own = login.map(|login| Answer { login, store: store.config, source });
    }

    /// Chooses from the client's entry in a store other than the personal store. `with_token` reads the host's token in
    /// the same call, which saves requests.
    ///
    /// A denial of the entry is passed over, because the backend's policy may allow only the host's token. If the
    /// backend refuses the store's login altogether, reading the token fails next.
    fn ask_other_store(&mut self, alias: &Alias<'a>, store: &Store<'a>, with_token: bool) -> Result<Token<'a>> {
        let (key, host) = (alias.key.as_str(), alias.host.as_str());
        // No cache keeps a denial, so without this memory each lookup would ask the backend for the entry again.
        let recent = Recent::of(&self.logins.stores.config.paths, &alias.host);
        let denied = Event::Denied { store: &store.config.name, key };
        if recent.has(&denied) {
            return Ok(Token::NotRead);
        }
        let read_entry = || store.find(key).map(|entry| [entry, None]);
        let (found, has_token) = match with_token.then(|| store.find_each([key, host])) {
            Some(Err(error)) if is_outage(&error) => (Err(error), false),
            Some(Ok(found)) => (Ok(found), true),
            // The fault may be with either key, so each is read by itself.
            Some(Err(_)) | None => (read_entry(), false),
        };
        match found {
            Ok([entry, token]) => {
                self.choose(parse(entry, store, key)?, store, Source::OtherEntry);
                return Ok(if has_token { Token::Read(token) } else { Token::NotRead });
            }
            Err(error) if ErrorKind::of(&error) == ErrorKind::Denied => {
                if store.exists(host).is_ok() {
                    recent.record(&denied);
                }
            }
            Err(error) if is_outage(&error) && store.config.offline.is_some() => self.outage = Some(error),
            Err(error) => return Err(error),
        }
        Ok(Token::NotRead)
    }
}
