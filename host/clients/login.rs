//! What Docker and git share: a user name and a password, from the same stores as OpenTofu's tokens.
//!
//! Each reads its own entry first, then the host's. It writes and erases only its own, so neither can
//! destroy a token that was stored for OpenTofu.

use anyhow::{Context, Result, ensure};

use crate::config::Hostname;
use crate::secret::Secret;
use crate::stores::{Credentials, Found, Route, Stores};

/// Registries and forges that take a token as the password accept this, or any name.
const DEFAULT_USERNAME: &str = "x-access-token";

pub struct Login {
    pub username: String,
    pub password: Secret,
}

/// One client's view of one host.
pub struct Logins<'a> {
    route: Route<'a>,
    host: Hostname,
    own_key: String,
}

impl<'a> Logins<'a> {
    /// `client` is `docker` or `git`.
    pub fn of(stores: &'a Stores, client: &str, host: Hostname) -> Result<Self> {
        Ok(Self { route: stores.route(&host)?, own_key: format!("{client}:{host}"), host })
    }

    /// The client's own entry, if it has one.
    pub fn own(&self) -> Result<Option<Found<'a>>> {
        self.route.find(&self.own_key)
    }

    /// With `username`, an entry that names another user is passed over.
    pub fn find(&self, username: Option<&str>) -> Result<Option<Login>> {
        let own = self.own()?.filter(|own| is_for(own, username));
        if let Some(own) = own.as_ref().filter(|own| own.credentials.token().is_some()) {
            return login(own, username).map(Some);
        }
        let Some(shared) = self.route.find(self.host.as_str())? else { return Ok(None) };
        // An own entry with no token holds the user name that goes with the host's.
        match own.and_then(|own| own.credentials.text("username")) {
            Some(own_name) => Login::new(own_name, &shared).map(Some),
            None => is_for(&shared, username).then(|| login(&shared, username)).transpose(),
        }
    }

    /// Clients hand back what they were just given. A copy of the host's token would outlive its
    /// rotation, so of a login with that token only the user name is kept, and only if it is news.
    pub fn remember(&self, new: &Login, asks_by_name: bool, server_url: Option<&str>) -> Result<()> {
        ensure!(!new.username.contains(char::is_control), "the user name holds a control character");
        let asked_for = asks_by_name.then_some(new.username.as_str());
        let served = self.find(asked_for);
        if served
            .is_ok_and(|served| served.is_some_and(|old| old.username == new.username && old.password == new.password))
        {
            return Ok(());
        }
        let mut object = serde_json::json!({ "username": new.username });
        match self.route.find(self.host.as_str())? {
            Some(shared) if shared.credentials.token() == Some(&new.password) => {}
            // An issued token may have been replaced since the client was given it.
            Some(shared) if shared.expires_at.is_some() && username(&shared, asked_for) == new.username => {
                return Ok(());
            }
            _ => object["token"] = new.password.expose().into(),
        }
        if let Some(url) = server_url {
            object["server_url"] = url.into();
        }
        let credentials = Credentials::from_json(Secret::new(object.to_string()).expose())?;
        self.route.put(&self.own_key, &credentials).map(drop)
    }

    /// With a user name or a password, an entry that has another is left alone.
    pub fn erase(&self, username: Option<&str>, password: Option<&Secret>) -> Result<()> {
        let fits = |own: &Found<'_>| {
            is_for(own, username) && password.zip(own.credentials.token()).is_none_or(|(a, b)| a == b)
        };
        if username.is_none() && password.is_none() || self.own()?.as_ref().is_some_and(fits) {
            self.route.forget(&self.own_key)?;
        }
        Ok(())
    }
}

impl Login {
    fn new(username: String, found: &Found<'_>) -> Result<Self> {
        let store = &found.store.name;
        let token = found
            .credentials
            .token()
            .with_context(|| format!("the credentials in the store `{store}` have no `token`"))?;
        ensure!(!username.contains(char::is_control), "the stored `username` holds a control character");
        Ok(Self { username, password: token.clone() })
    }
}

fn is_for(found: &Found<'_>, username: Option<&str>) -> bool {
    username.is_none_or(|wanted| found.credentials.text("username").is_none_or(|named| named == wanted))
}

pub fn username(found: &Found<'_>, asked_for: Option<&str>) -> String {
    let fallback = || asked_for.or(found.store.username.as_deref()).unwrap_or(DEFAULT_USERNAME).to_owned();
    found.credentials.text("username").unwrap_or_else(fallback)
}

fn login(found: &Found<'_>, asked_for: Option<&str>) -> Result<Login> {
    Login::new(username(found, asked_for), found)
}
