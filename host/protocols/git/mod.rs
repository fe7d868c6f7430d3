//! git's credential helper protocol.

pub mod request;

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};

use super::open_for_one_answer;
use crate::config::{Hostname, Paths, Selection};
use crate::logins::recent::MAX_AGE;
use crate::logins::{Answer, Event, Login, LoginClient, Logins, Recent};
use crate::platform::Environment;
use crate::secrets::Secret;
use crate::terminal::Streams;
use request::{Request, is_true};

const CLIENT: LoginClient = LoginClient::Git;

pub fn run(env: &'static Environment, arguments: &[OsString], streams: &mut Streams) -> Result<ExitCode> {
    let (selection, words) = Selection::parse(env, arguments)?;
    match words[..] {
        [verb @ ("get" | "store" | "erase")] => {
            let request = Request::read(&mut streams.input).context("can't read git's request")?;
            if request.protocol == "https" {
                let (host, paths) = (Hostname::of_client(&request.host)?, Paths::find(&selection)?);
                let call = Call { selection: &selection, recent: Recent::of(&paths, &host), host, request };
                match verb {
                    "get" => call.get(streams),
                    "store" => call.store(),
                    _ => call.erase(streams),
                }
                .with_context(|| format!("can't {verb} git's credentials for {}", call.host))?;
            }
        }
        ["capability"] => streams.say("version 0\ncapability authtype")?,
        // git asks its helpers to ignore what they don't know.
        [_] => {}
        _ => bail!("this is a credential helper for git, which takes get, store or erase; try `credbay --help`"),
    }
    Ok(ExitCode::SUCCESS)
}

struct Call<'a> {
    selection: &'a Selection,
    host: Hostname,
    request: Request,
    recent: Recent,
}

impl Call<'_> {
    fn get(&self, streams: &mut Streams) -> Result<()> {
        let (takes_authtype, can_prompt) = (self.request.takes_authtype, can_prompt(self.selection.env));
        let is_usable = |login: &Login| {
            (takes_authtype || login.credential.is_none() || login.password.is_some())
                && !(can_prompt && self.was_rejected(login))
        };
        let logins = self.logins()?;
        let Some(answer) = logins.find_usable(&self.request.login, &is_usable)? else { return Ok(()) };
        logins.record_served(&answer);
        streams.say(attributes(&answer.login, takes_authtype)?.expose())
    }

    /// git calls this with each password that worked, wherever that came from.
    fn store(&self) -> Result<()> {
        let login = &self.request.login;
        let is_whole = login.username.is_some() && login.password.is_some()
            || login.authtype.is_some() && login.credential.is_some();
        if !is_whole || self.request.is_ephemeral || login.is_expired() {
            return Ok(());
        }
        self.rejection(login).iter().for_each(|event| self.recent.forget(event));
        if Event::served(CLIENT, login).is_some_and(|event| self.recent.has(&event)) {
            return Ok(());
        }
        self.logins()?.remember(login.clone(), &|token| self.was_rejected(token)).map(drop)
    }

    /// git calls this when the server has refused a password.
    fn erase(&self, streams: &mut Streams) -> Result<()> {
        let (logins, refused) = (self.logins()?, &self.request.login);
        let erased = logins.erase(refused);
        // What would be served again isn't git's to erase, such as the host's token.
        let is_refused = |login: &Login| login.secret().is_none_or(|secret| Some(secret) == refused.secret());
        if refused.secret().is_some()
            && let Ok(Some(answer)) = logins.find_usable(refused, &is_refused)
            && let Some(message) = self.record_rejection(&answer)
        {
            streams.tell(format_args!("credbay: {message}"));
        }
        logins.drop_cached().and(erased.map(drop))
    }

    /// Keeps a rejected token from git for a while, so that git prompts. Gives what to tell the user.
    fn record_rejection(&self, answer: &Answer<'_>) -> Option<String> {
        let event = self.rejection(&answer.login)?;
        let rejected = format!("{} rejected the token from the store `{}`", self.host, answer.store.name);
        let advice = format!("`credbay doctor {}` shows where it is kept", self.host);
        if !can_prompt(self.selection.env) {
            Some(format!("{rejected}; {advice}"))
        } else if self.recent.has(&event) {
            None
        } else if self.recent.record(&event) {
            let minutes = MAX_AGE.as_secs() / 60;
            Some(format!("{rejected}. For {minutes} minutes, or until it changes, git will ask you instead; {advice}"))
        } else {
            Some(format!("{rejected}, and credbay can't write its state folder to remember that; {advice}"))
        }
    }

    fn logins(&self) -> Result<Logins<'static>> {
        Logins::of(open_for_one_answer(self.selection, CLIENT.name())?, CLIENT, &self.host)
    }

    fn rejection<'e>(&'e self, login: &'e Login) -> Option<Event<'e>> {
        Some(Event::Rejected { path: self.request.login.path.as_deref(), secret: login.secret()? })
    }

    fn was_rejected(&self, login: &Login) -> bool {
        self.rejection(login).is_some_and(|event| self.recent.has(&event))
    }
}

/// Whether git could ask a person for another password.
fn can_prompt(env: &Environment) -> bool {
    env.get("CI").is_none() && env.get("GIT_TERMINAL_PROMPT").is_none_or(|value| is_true(&value.to_string_lossy()))
}

/// The lines of an answer. Of an expired password, git gets what another helper needs to renew it.
fn attributes(login: &Login, takes_authtype: bool) -> Result<Secret> {
    let is_live = !login.is_expired();
    let credential = login.credential.as_ref().filter(|_| is_live && takes_authtype);
    let expiry = login.password_expiry_utc.filter(|_| is_live).map(|time| time.to_string());
    let attributes = [
        ("capability[]", credential.and(Some("authtype"))),
        ("authtype", credential.and(login.authtype.as_deref())),
        ("credential", credential.map(Secret::expose)),
        ("username", login.username.as_deref()),
        ("password", login.password.as_ref().filter(|_| is_live).map(Secret::expose)),
        ("password_expiry_utc", expiry.as_deref()),
        ("oauth_refresh_token", login.oauth_refresh_token.as_ref().map(Secret::expose)),
    ];
    let mut lines = zeroize::Zeroizing::new(Vec::new());
    for (key, value) in attributes.into_iter().filter_map(|(key, value)| Some((key, value?))) {
        ensure!(!value.contains(['\n', '\r', '\0']), "the stored {key} holds a line break or a null character");
        lines.push(format!("{key}={value}"));
    }
    Ok(Secret::new(lines.join("\n")))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn echoed(request: &str, takes_authtype: bool) -> String {
        attributes(&Request::read(request.as_bytes()).unwrap().login, takes_authtype).unwrap().expose().to_owned()
    }

    #[test]
    fn an_expired_login_keeps_only_what_renews_it() {
        let login = |expiry| format!("username=\npassword=p\npassword_expiry_utc={expiry}\noauth_refresh_token=r");
        assert_eq!(echoed(&login("99999999999"), false), login("99999999999"));
        assert_eq!(echoed(&login("5"), false), "username=\noauth_refresh_token=r");
        assert_eq!(echoed(&login("0"), false), "username=\npassword=p\noauth_refresh_token=r");
    }

    #[test]
    fn a_credential_goes_only_to_a_git_that_takes_one() {
        let bearer = "capability[]=authtype\nauthtype=Bearer\ncredential=c";
        assert_eq!(echoed(bearer, true), bearer);
        assert_eq!(echoed(bearer, false), "");
    }

    #[test]
    fn a_url_stands_for_its_parts_and_cannot_add_a_line() {
        assert_eq!(echoed("password=old\nurl=https://a%40b:c:d@h.example/x", false), "username=a@b\npassword=c:d");
        assert!(Request::read(&b"url=https://a%0Ahost=b@h.example"[..]).is_err());
    }
}
