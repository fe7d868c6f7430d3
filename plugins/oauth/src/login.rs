//! What is kept of a person's login, in the host's sealed state. Releases up to 0.2 kept other grants' tokens here too,
//! and `forget` still revokes those. Times are seconds since 1970.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use credbay_backend::time::{now, unix_seconds};
use credbay_backend::{oauth, token};
use credbay_sdk::{Error, Lease, Lifetime, Result, clock, state};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// Replaced tokens that `forget` still revokes. Older ones are left to expire.
const MAX_RETIRED: usize = 20;

/// An access token.
#[derive(Clone, Serialize, Deserialize)]
pub struct AccessToken {
    pub token: String,
    pub username: Option<String>,
    pub expires_at: Option<u64>,
    pub replace_at: u64,
}

impl AccessToken {
    pub fn new(token: &str, expires_at: Option<SystemTime>) -> Result<Self> {
        if token.is_empty() {
            return Err(Error::other("the server issued an empty token"));
        }
        let now = clock::now();
        let replace_at = unix_seconds(now + token::reuse_period(expires_at, now));
        Ok(Self { token: token.to_owned(), username: None, expires_at: expires_at.map(unix_seconds), replace_at })
    }

    pub fn from_answer(answer: &Value) -> Result<Self> {
        let token = oauth::access_token(answer)?;
        Self::new(&token.value, token.expires_at)
    }

    /// The value is the bare token, so that a `secret` source can pass it on, unless it comes with a user name.
    pub fn into_lease(self) -> Lease {
        let object = self.username.map(|username| json!({ "token": self.token, "username": username }).to_string());
        let expires_at = self.expires_at.map(|seconds| UNIX_EPOCH + Duration::from_secs(seconds));
        Lease::new(object.unwrap_or_else(|| self.token.clone()), Lifetime::until(expires_at).fixed())
            .with_id(self.token)
    }

    fn is_live(&self) -> bool {
        self.expires_at.is_none_or(|end| end > now())
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Login {
    current: Option<AccessToken>,
    /// A hash of the secrets that `current` was issued for.
    credentials: String,
    pub refresh_token: Option<String>,
    /// Saved before a refresh is sent, and cleared once it is known how that ended.
    #[serde(default)]
    pub is_refresh_pending: bool,
    /// The last refresh showed that the server doesn't rotate refresh tokens.
    #[serde(default)]
    is_refresh_token_reusable: bool,
    /// Replaced access tokens. They are not revoked at once, because a run may still be using one.
    retired: Vec<AccessToken>,
    retired_refresh_tokens: Vec<String>,
}

impl Login {
    pub fn load(name: &str) -> Result<Option<Self>> {
        let parse = |text: String| serde_json::from_str(&text).map_err(|_| Error::other("the saved login is damaged"));
        state::get(name)?.map(parse).transpose()
    }

    pub fn save(&self, name: &str) -> Result<()> {
        let text = serde_json::to_string(self).map_err(|_| Error::other("the login can't be written as JSON"))?;
        state::put(name, &text, None)
    }

    /// The token, if it was issued for these credentials and isn't due to be replaced.
    pub fn fresh_token(&self, credentials: &str) -> Option<AccessToken> {
        self.current.clone().filter(|token| self.credentials == credentials && token.replace_at > now())
    }

    pub fn live_token(&self) -> Option<AccessToken> {
        self.current.clone().filter(AccessToken::is_live)
    }

    pub fn is_usable(&self) -> bool {
        self.refresh_token.is_some() || self.live_token().is_some()
    }

    pub fn accept(&mut self, token: AccessToken, credentials: &str) {
        self.retired.extend(self.current.replace(token));
        self.retired.retain(AccessToken::is_live);
        keep_last(&mut self.retired);
        credentials.clone_into(&mut self.credentials);
    }

    /// Forgets an access token that has been revoked.
    pub fn drop_token(&mut self, token: &str) {
        self.current.take_if(|current| current.token == token);
        self.retired.retain(|retired| retired.token != token);
    }

    /// Takes the refresh token in a token endpoint's answer. If that has none, the old one stays valid.
    pub fn accept_refresh_token(&mut self, answer: &Value) {
        let new = answer["refresh_token"].as_str().filter(|text| !text.is_empty());
        let old = self.refresh_token.as_deref();
        self.is_refresh_token_reusable = old.is_some() && (new.is_none() || new == old);
        self.refresh_token = new.or(old).map(str::to_owned);
    }

    /// Keeps the refresh token only for `forget` to revoke.
    pub fn retire_refresh_token(&mut self) {
        self.retired_refresh_tokens.extend(self.refresh_token.take());
        keep_last(&mut self.retired_refresh_tokens);
        (self.is_refresh_pending, self.is_refresh_token_reusable) = (false, false);
    }

    /// Whether the server may have replaced the refresh token, in an answer that never arrived.
    pub fn may_be_spent(&self) -> bool {
        self.is_refresh_pending && !self.is_refresh_token_reusable
    }

    /// Each token that may still work, with its `token_type_hint`.
    pub fn revocable(&self) -> impl Iterator<Item = (&str, &'static str)> {
        let refresh = self.refresh_token.iter().chain(&self.retired_refresh_tokens);
        let access = self.current.iter().chain(&self.retired).filter(|issued| issued.is_live());
        refresh
            .map(|token| (token.as_str(), "refresh_token"))
            .chain(access.map(|issued| (issued.token.as_str(), "access_token")))
    }
}

fn keep_last<T>(items: &mut Vec<T>) {
    items.drain(..items.len().saturating_sub(MAX_RETIRED));
}

pub fn hash(parts: &impl Serialize) -> String {
    token::fingerprint(&serde_json::to_string(parts).unwrap_or_default())
}
