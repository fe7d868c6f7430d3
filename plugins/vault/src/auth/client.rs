//! Requests with a token, which is renewed or replaced when it has to be.

use credbay_sdk::{Error, ErrorKind, Result};
use serde_json::json;

use super::Method;
use super::login::{Login, log_in};
use crate::api::{Answer, Call, Cluster, Transport};
use crate::memory::{Memory, now};
use crate::path::Path;

pub struct Client<'a> {
    transport: Transport<'a>,
    method: &'a Method,
    /// The store's path, which a live token may ask about.
    path: &'a Path,
    /// The token is from a login in this call and has not worked yet, so another would do no better.
    is_untested: bool,
}

impl<'a> Client<'a> {
    pub fn new(cluster: &'a Cluster, method: &'a Method, path: &'a Path) -> Self {
        Self { transport: Transport::new(cluster), method, path, is_untested: false }
    }

    pub fn method(&self) -> &'a Method {
        self.method
    }

    pub fn memory(&mut self) -> &mut Memory {
        &mut self.transport.memory
    }

    /// Whether the last failure was of a request that Vault may have carried out.
    pub fn is_in_doubt(&self) -> bool {
        self.transport.is_in_doubt()
    }

    pub fn send_anonymous(&mut self, call: &Call) -> Result<Answer> {
        self.transport.send(call, None)
    }

    /// A 403 that comes back from here is a matter of policy: the token itself is good.
    pub fn send(&mut self, call: &Call) -> Result<Answer> {
        loop {
            let token = self.token()?;
            let answer = self.transport.send(call, token.as_deref())?;
            if answer.status != 403 || !self.is_dead(token.as_deref(), &answer) {
                self.is_untested = false;
                return Ok(answer);
            }
            if self.is_untested || !matches!(self.method, Method::Login(_)) {
                return Err(self.dead_token());
            }
            self.log_in(token.as_deref())?;
        }
    }

    /// Asks that the token live for so many seconds from now. Vault need not agree.
    pub fn renew(&mut self, life: u64) -> Result<()> {
        match self.token()? {
            Some(token) => self.renew_token(&token, life),
            None => Ok(()),
        }
    }

    /// Swaps a token that still works for a new one, if there is a login and Vault accepts it.
    pub fn replace_login(&mut self) -> Result<()> {
        let token = self.token()?;
        match self.log_in(token.as_deref()) {
            Err(error) if error.kind() != ErrorKind::Denied => Err(error),
            _ => Ok(()),
        }
    }

    fn token(&mut self) -> Result<Option<String>> {
        match self.method {
            Method::None => return Ok(None),
            Method::Token(given) => return Ok(Some(given.clone()?.token)),
            Method::Login(_) => {}
        }
        let Some(login) = self.memory().state().login.clone().filter(Login::is_alive) else {
            return self.log_in(None);
        };
        // A secret ID that was good for one login can't buy another token.
        if login.renew_at.is_some_and(|time| time <= now()) {
            self.renew_token(&login.token, login.life)?;
        }
        Ok(Some(login.token))
    }

    /// Logs in, unless another call has meanwhile replaced the `spent` token.
    fn log_in(&mut self, spent: Option<&str>) -> Result<Option<String>> {
        let Method::Login(credentials) = self.method else {
            return Ok(None);
        };
        self.memory().lock();
        let latest = self.memory().state().login.clone().filter(Login::is_alive);
        if let Some(login) = latest.filter(|login| Some(login.token.as_str()) != spent) {
            return Ok(Some(login.token));
        }
        let login = log_in(&mut self.transport, credentials)?;
        self.is_untested = true;
        Ok(Some(login.token))
    }

    fn renew_token(&mut self, token: &str, life: u64) -> Result<()> {
        // Unasked, Vault grants what it granted last time, which may have been less.
        let call = Call::post("auth/token/renew-self", &json!({ "increment": life })).repeatable();
        let answer = self.transport.send(&call, Some(token))?;
        self.memory().update(|state| match &mut state.login {
            Some(login) if login.token != token => {}
            Some(login) if answer.status == 200 => {
                *login = Login { life: login.life, ..Login::new(token, &answer.json()["auth"]) };
            }
            Some(login) => login.renew_at = None,
            None => {}
        });
        Ok(())
    }

    /// Older servers word a dead token as they do a missing right, so ask something that any live
    /// token may ask and that costs none of its uses.
    fn is_dead(&mut self, token: Option<&str>, denial: &Answer) -> bool {
        if denial.says("preflight") {
            return false;
        }
        denial.says("invalid token")
            || (self.transport.send(&Call::mount_of(self.path), token))
                .is_ok_and(|probe| probe.status == 403 && probe.says("permission denied"))
    }

    fn dead_token(&self) -> Error {
        Error::denied(match self.method {
            Method::Token(Ok(given)) => format!(
                "the Vault token in {} has expired, was revoked or is not for this Vault; \
                 get a new one, as with `vault login`",
                given.source
            ),
            Method::None => "Vault got no valid token; with auth = \"none\", `address` must be \
                             a Vault Proxy that has logged in and has use_auto_auth_token set"
                .to_owned(),
            _ => "Vault rejects the token from a new login; check the role's \
                  token_bound_cidrs, token_ttl and token_num_uses"
                .to_owned(),
        })
    }
}
