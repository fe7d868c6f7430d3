//! Has an OAuth 2.0 server issue credbay's tokens, so that no token need be stored.

#![forbid(unsafe_code)]

mod description;
mod device;
mod github_app;
mod grant;
mod login;
mod server;

use credbay_backend::{Keys, oauth, token};
use credbay_sdk::http::may_have_happened;
use credbay_sdk::login::needed as login_needed;
use credbay_sdk::{Abilities, Action, Actions, Description, Entry, Error, ErrorKind, IssueError, Lease, Leases};
use credbay_sdk::{Page, Problem, Result, Settings, Sharing, Store, Terms, state};
use serde_json::Value;

use grant::Grant;
use login::{AccessToken, Login};
use server::Server;

const LOGGED_OUT: &str = "nobody is logged in";

struct Issuer {
    server: Server,
    grant: Grant,
    /// Any repository can name a host, so only these get the token.
    keys: Keys,
    /// What the names of all this client's logins start with, whatever their scope.
    client: String,
    /// The name of the [`Login`] in the state, and of its lock.
    entry: String,
    /// A hash of the secrets that a token is issued for. Other secrets don't get that token.
    credentials: String,
}

impl Store for Issuer {
    fn describe() -> Description {
        description::description()
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        let (grant, server) = (Grant::new(settings)?, Server::new(settings)?);
        let keys = Keys::new(settings);
        if keys.listed().is_none() {
            return Err(Problem::new("keys", "name the hosts or keys that may be given the token").into());
        }
        // GitHub's URL differs for each job, and its tokens are told apart by `request_token`.
        let url = if matches!(grant, Grant::GitHubActions { .. }) { "" } else { server.token_url.as_str() };
        let text = |name| settings.text(name).unwrap_or_default();
        let client = format!("1/{}/", login::hash(&(url, text("client_id"))));
        let login = ["grant", "scope", "audience", "provider_name"].map(text);
        let entry = format!("{client}{}", login::hash(&(login, settings.map("parameters"))));
        let credentials = login::hash(&["client_secret", "subject_token", "request_token"].map(text));
        Ok(Self { server, grant, keys, client, entry, credentials })
    }

    fn abilities(&self) -> Abilities {
        Abilities { set: false, delete: true, list: true }
    }

    /// A token endpoint can't be tried without having it issue a token, so this looks only at the state.
    fn check(&self) -> Result<Vec<String>> {
        if !self.can_issue()? {
            return Err(login_needed(LOGGED_OUT));
        }
        let unsaved = state::check_writable().err().map(|error| format!("tokens can't be kept or revoked: {error}"));
        Ok(Vec::from_iter(unsaved))
    }

    fn get(&self, _: &str) -> Result<Option<Entry>> {
        token::only_issued()
    }

    fn exists(&self, keys: &[String]) -> Result<Vec<String>> {
        let can_issue = self.can_issue()?;
        Ok(keys.iter().filter(|key| can_issue && self.keys.allows(key)).cloned().collect())
    }

    /// All keys share one login, so forgetting one ends it for all.
    fn delete(&self, key: &str) -> Result<()> {
        if self.keys.allows(key) { self.end_logins().map(drop) } else { Ok(()) }
    }

    fn list(&self, cursor: Option<&str>) -> Result<Page> {
        Ok(Page::of(self.exists(self.keys.listed().unwrap_or_default())?, cursor))
    }
}

impl Leases for Issuer {
    /// All keys share one token, which outlives a run as a stored token would.
    fn terms(&self, keys: &[String]) -> Result<Option<Terms>> {
        let terms = match &self.grant {
            Grant::GitHubApp(app) => Terms::new([app.api_url.clone()]).revocable(true),
            // This token URL differs for each job.
            Grant::GitHubActions { .. } => Terms::new(["GitHub Actions".to_owned()]).login(self.identity()),
            _ => Terms::new([self.server.token_url.clone()]).revocable(self.server.can_revoke()).login(self.identity()),
        };
        let terms = terms.sharing(Sharing::Always).serving_hosts();
        let keys = keys.iter().filter(|key| self.keys.allows(key));
        Ok(Some(keys.fold(terms, |terms, key| terms.offer(key, "access token"))))
    }

    /// A refresh that got no answer is not reported as a lost token: `forget` ends the whole login.
    fn issue(&self, _: &str) -> Result<Lease, IssueError> {
        let token = if self.is_device() { self.token_of_person()? } else { self.grant.request(&self.server)? };
        Ok(token.into_lease())
    }

    fn revoke(&self, token: &str) -> Result<()> {
        if let Grant::GitHubApp(app) = &self.grant {
            return app.revoke(token);
        }
        self.server.revoke(token, "access_token")?;
        let _lock = state::lock(&self.entry);
        let Some(mut login) = Login::load(&self.entry)? else { return Ok(()) };
        login.drop_token(token);
        login.save(&self.entry)
    }
}

impl Actions for Issuer {
    fn actions(settings: &Settings) -> Vec<Action> {
        let login = Action::reading("login", "Logs in with a code that you approve in a browser");
        let logout = Action::reading("logout", "Revokes the login");
        if settings.text("grant") == Some("device") { vec![login, logout] } else { Vec::new() }
    }

    fn run(&self, action: &str, _: &Settings) -> Result<String> {
        if action == "logout" {
            let unrevoked =
                "the login is deleted here, but is still valid at the server: the store has no `revocation_url`";
            let is_left = self.end_logins()? && !self.server.can_revoke();
            return if is_left { Err(Error::other(unrevoked)) } else { Ok(String::new()) };
        }
        let Grant::Device { url } = &self.grant else {
            return Err(Error::unsupported("only grant = \"device\" has a login"));
        };
        let answer = device::log_in(&self.server, url)?;
        let _lock = state::lock(&self.entry);
        let mut login = self.login()?;
        // An earlier login is left for `forget` to revoke: some servers would end the new one along with it.
        login.retire_refresh_token();
        self.accept(&mut login, &answer)?;
        login.save(&self.entry)?;
        Ok(match login.refresh_token {
            Some(_) => "Logged in.".into(),
            None => {
                "Logged in until this token expires. The server gave no refresh token: `scope` may need offline_access."
                    .into()
            }
        })
    }
}

impl Issuer {
    fn is_device(&self) -> bool {
        matches!(self.grant, Grant::Device { .. })
    }

    fn identity(&self) -> String {
        format!("{} {}", self.entry, self.credentials)
    }

    fn can_issue(&self) -> Result<bool> {
        Ok(!self.is_device() || Login::load(&self.entry)?.is_some_and(|login| login.is_usable()))
    }

    fn login(&self) -> Result<Login> {
        Ok(Login::load(&self.entry)?.unwrap_or_default())
    }

    /// A refresh token may work only once, so just one call spends it, and the others read its answer.
    fn token_of_person(&self) -> Result<AccessToken> {
        let saved = |login: &mut Login| {
            *login = self.login()?;
            Ok(login.fresh_token(&self.credentials))
        };
        token::saved_or_new(&mut Login::default(), &self.entry, saved, |login| self.refresh(std::mem::take(login)))
    }

    fn refresh(&self, mut login: Login) -> Result<AccessToken> {
        // A server that rotates refresh tokens takes a second use for theft, and revokes the whole login.
        if login.may_be_spent() {
            login.retire_refresh_token();
            login.save(&self.entry)?;
            let cause = "the last refresh got no answer, and its token may be spent";
            return login.live_token().ok_or_else(|| login_needed(cause));
        }
        let Some(refresh_token) = login.refresh_token.clone() else {
            return login.live_token().ok_or_else(|| login_needed(LOGGED_OUT));
        };
        login.is_refresh_pending = true;
        login
            .save(&self.entry)
            .map_err(|error| error.context("the login was not refreshed, since the result couldn't be kept"))?;
        let outcome = self.server.refresh(&refresh_token);
        login.is_refresh_pending = may_have_happened(&outcome);
        let token = match oauth::answer(server::NAME, outcome) {
            Ok(answer) => self.accept(&mut login, &answer),
            Err(failure) if server::says_login_has_ended(&failure) => {
                login.retire_refresh_token();
                Err(login_needed(format!("the login has ended: {}", failure.error)))
            }
            // The refresh was early, so the token that it was to replace may outlast the outage.
            Err(failure) if failure.error.kind() == ErrorKind::Unavailable => login.live_token().ok_or(failure.error),
            Err(failure) => Err(failure.error),
        };
        login.save(&self.entry).and(token)
    }

    /// The refresh token is taken even if the access token is of no use, since the old one may be spent.
    fn accept(&self, login: &mut Login, answer: &Value) -> Result<AccessToken> {
        login.accept_refresh_token(answer);
        AccessToken::from_answer(answer).inspect(|token| login.accept(token.clone(), &self.credentials))
    }

    /// Revokes and deletes this client's logins, and gives whether any had a token that may have worked.
    fn end_logins(&self) -> Result<bool> {
        let mut had_token = false;
        for entry in state::names()?.iter().filter(|entry| entry.starts_with(&self.client)) {
            let _lock = state::lock(entry);
            if let Some(login) = Login::load(entry)? {
                had_token |= login.revocable().next().is_some();
                login.revocable().try_for_each(|(token, kind)| self.server.revoke(token, kind))?;
                state::remove(entry)?;
            }
        }
        if self.server.can_revoke() {
            state::check_writable()
                .map_err(|error| error.context("tokens may have been issued that are not known here"))?;
        }
        Ok(had_token)
    }
}

credbay_sdk::export!(Issuer, actions);
credbay_sdk::export_leases!(Issuer);
credbay_sdk::export_manifest!(include_str!("../manifest.toml"));
