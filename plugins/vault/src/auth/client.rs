//! Requests with a token, which is renewed or replaced when it has to be.

use credbay_backend::token;
use credbay_sdk::http::MAX_IN_FLIGHT;
use credbay_sdk::{Backoff, Error, ErrorKind, Result, Retry, state};
use serde_json::json;

use super::Method;
use super::login::{self, Login, log_in};
use super::method::Credentials;
use crate::api::{Answer, Call, Cluster, Server, Transport};
use crate::path::Path;
use crate::state::Saved;

pub struct Client<'a> {
    transport: Transport<'a>,
    method: &'a Method,
    /// The store's path, which a live token may ask about.
    path: &'a Path,
    /// The token is from a login in this call and has not worked yet, so another would do no better.
    is_untested: bool,
    /// The last request got a final answer, so its node and its token are fit for parallel requests.
    is_proven: bool,
}

impl<'a> Client<'a> {
    pub fn new(cluster: &'a Cluster, method: &'a Method, path: &'a Path) -> Self {
        let transport = Transport::new(cluster, Saved::new(&cluster.server, method));
        Self { transport, method, path, is_untested: false, is_proven: false }
    }

    /// A client for the same Vault, with another token.
    pub fn with_method<'b>(&self, method: &'b Method) -> Client<'b>
    where
        'a: 'b,
    {
        Client::new(self.transport.cluster, method, self.path)
    }

    pub fn method(&self) -> &'a Method {
        self.method
    }

    pub fn server(&self) -> &'a Server {
        &self.transport.cluster.server
    }

    pub fn saved(&mut self) -> &mut Saved<'a> {
        &mut self.transport.saved
    }

    /// Whether the last failure was of a request that Vault may have carried out.
    pub fn is_in_doubt(&self) -> bool {
        self.transport.is_in_doubt()
    }

    pub fn send_anonymous(&mut self, call: &Call) -> Result<Answer> {
        self.transport.send(call, None)
    }

    /// A denial that comes back from here is a matter of policy: the token itself is good.
    pub fn send(&mut self, call: &Call) -> Result<Answer> {
        let token = self.token()?;
        self.send_with(call, token)
    }

    /// As `send`, except that no denial leads to a new login.
    pub fn send_as_is(&mut self, call: &Call) -> Result<Answer> {
        let token = self.token()?;
        self.transport.send(call, token.as_deref())
    }

    /// Whether Vault still takes the token.
    pub fn is_alive(&mut self) -> Result<bool> {
        let (token, answer) = (self.token()?, self.send_as_is(&Call::read("auth/token/lookup-self"))?);
        Ok(!answer.is_denial() || answer.says("disabled") || !self.is_dead(token.as_deref(), &answer))
    }

    /// Logs a person in, and gives a line to show them.
    pub fn log_in_person(&mut self) -> Result<String> {
        let Method::Login(credentials @ Credentials { person: Some(person), .. }) = self.method else {
            return Err(Error::unsupported("only `oidc`, `ldap` and `userpass` need a person to log in"));
        };
        let answer = person.log_in(&mut self.transport, credentials)?;
        login::keep(&mut self.transport, credentials, &answer)?;
        Ok(format!("Logged in to {}.", self.server()))
    }

    fn send_with(&mut self, call: &Call, mut token: Option<String>) -> Result<Answer> {
        let (mut backoff, mut is_repeat) = (Backoff::new(), false);
        loop {
            let answer = self.transport.send(call, token.as_deref())?;
            let is_dead = answer.is_denial() && self.is_dead(token.as_deref(), &answer);
            // A standby may have learnt of a new token between the denial and the probe, hence one repeat.
            let may_be_lag = answer.is_denial() && (is_dead || !is_repeat) && self.may_be_unknown_to_standby();
            if may_be_lag && backoff.wait(Retry::UntilDeadline, None) {
                is_repeat = !is_dead;
            } else if !is_dead {
                (self.is_untested, self.is_proven) = (false, true);
                return Ok(answer);
            } else if self.is_untested || !matches!(self.method, Method::Login(_)) {
                return Err(self.dead_token());
            } else {
                token = self.log_in(token.as_deref())?;
            }
        }
    }

    /// As `send` for each of these repeatable calls, but in parallel. The answers are in the same order.
    pub fn send_all(&mut self, calls: &[Call]) -> Result<Vec<Answer>> {
        let mut answers: Vec<Option<Answer>> = calls.iter().map(|_| None).collect();
        let mut is_repeat = false;
        loop {
            let open: Vec<_> = (0..calls.len()).filter(|&index| answers[index].is_none()).collect();
            let Some(&first) = open.first() else {
                return Ok(answers.into_iter().flatten().collect());
            };
            // One request first would prove the node and the token. For a small batch that round trip isn't worth it.
            let is_small = !is_repeat && calls.len() <= MAX_IN_FLIGHT && self.transport.has_one_node();
            let token = self.token()?;
            let has_limited_uses = self.login().is_some_and(|login| login.has_limited_uses);
            if open.len() == 1 || !(self.is_proven || is_small) || has_limited_uses {
                answers[first] = Some(self.send_with(&calls[first], token)?);
                continue;
            }
            let batch: Vec<_> = open.iter().map(|&index| &calls[index]).collect();
            let batch = self.transport.send_all(&batch, token.as_deref());
            let distrusts_denials = batch.iter().flatten().find(|answer| answer.is_denial()).is_some_and(|denial| {
                (!is_repeat && self.may_be_unknown_to_standby()) || self.is_dead(token.as_deref(), denial)
            });
            for (index, answer) in open.into_iter().zip(batch) {
                answers[index] = answer.filter(|answer| !(distrusts_denials && answer.is_denial()));
                self.is_proven &= answers[index].is_some();
            }
            is_repeat = true;
        }
    }

    /// Asks that the token live for so many seconds from now. Vault need not agree.
    pub fn renew(&mut self, life: u64) -> Result<()> {
        self.token()?.map_or(Ok(()), |token| self.renew_token(&token, life))
    }

    /// Swaps a token that still works for a new one, if there is a login and Vault accepts it.
    pub fn replace_login(&mut self) -> Result<()> {
        let token = self.token()?;
        match self.log_in(token.as_deref()) {
            Err(error) if error.kind() != ErrorKind::Denied => Err(error),
            _ => Ok(()),
        }
    }

    pub fn token(&mut self) -> Result<Option<String>> {
        match self.method {
            Method::None => return Ok(None),
            Method::Token(given) => return Ok(Some(given.clone()?.token)),
            Method::Login(_) => {}
        }
        let Some(login) = self.login() else {
            return self.log_in(None);
        };
        // A token is renewed rather than replaced, because its secret ID may have been good for one login.
        if login.is_due() && self.claim_renewal(&login.token) {
            self.renew_token(&login.token, login.life)?;
        }
        Ok(Some(login.token))
    }

    /// The saved login, if it can be used.
    pub fn login(&mut self) -> Option<Login> {
        let Method::Login(credentials) = self.method else {
            return None;
        };
        self.saved().get().login.clone().filter(|login| login.serves(credentials))
    }

    /// Logs in, unless another call has meanwhile replaced the `spent` token.
    fn log_in(&mut self, spent: Option<&str>) -> Result<Option<String>> {
        let Method::Login(credentials) = self.method else {
            return Ok(None);
        };
        // Two digits of the id let different logins proceed side by side, with a bounded number of locks.
        let lock = format!("login-{:.2}", credentials.id.as_deref().unwrap_or_default());
        let saved = |client: &mut Self| {
            client.saved().reload();
            Ok(client.login().filter(|login| Some(login.token.as_str()) != spent))
        };
        let obtain =
            |client: &mut Self| log_in(&mut client.transport, credentials).inspect(|_| client.is_untested = true);
        Ok(Some(token::saved_or_new(self, &lock, saved, obtain)?.token))
    }

    /// Lets one call renew the token, while the others go on using it without waiting.
    fn claim_renewal(&mut self, token: &str) -> bool {
        let mut is_claimed = false;
        self.saved().update(|saved| {
            if let Some(login) = saved.login.as_mut().filter(|login| login.token == token && login.is_due()) {
                login.postpone_renewal();
                is_claimed = true;
            }
        });
        is_claimed
    }

    /// Does nothing if another call has renewed it since this one read its snapshot.
    fn renew_token(&mut self, token: &str, life: u64) -> Result<()> {
        let seen = self.saved().get().renewals;
        let _lock = state::lock("renewal");
        if self.saved().reload().renewals != seen {
            return Ok(());
        }
        // Without an increment Vault grants what it granted last time, which may have been less.
        let call = Call::post("auth/token/renew-self", &json!({ "increment": life })).repeatable();
        let answer = self.transport.send(&call, Some(token))?;
        self.saved().update(|saved| {
            saved.renewals += 1;
            match saved.login.as_mut().filter(|login| login.token == token) {
                Some(login) if answer.is_success() => login.extend(&answer.json()["auth"]),
                Some(login) if answer.is_from_vault() => login.renew_at = None,
                _ => {}
            }
        });
        Ok(())
    }

    /// A standby that serves reads refuses a new token until the login has been replicated to it.
    fn may_be_unknown_to_standby(&mut self) -> bool {
        // A token with limited uses that has worked once is more likely to be used up.
        self.login().is_some_and(|login| login.is_new() && (self.is_untested || !login.has_limited_uses))
    }

    /// Older servers answer a dead token as they do a missing right. So this asks something that any
    /// live token may ask, and that costs none of its uses.
    fn is_dead(&mut self, token: Option<&str>, denial: &Answer) -> bool {
        if denial.says("preflight") {
            return false;
        }
        denial.says("invalid token")
            || (self.transport.send(&Call::mount_of(self.path), token))
                .is_ok_and(|probe| probe.is_denial() && probe.says("permission denied"))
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
