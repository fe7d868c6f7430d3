//! Access tokens for other programs, and for Artifact Registry's hosts.

use credbay_backend::Keys;
use credbay_backend::settings::{base_url, identifier, refuse_for};
use credbay_backend::token::{self, Login as _, Token};
use credbay_sdk::{Abilities, Description, Entry, Page, Problem, Result, Settings, Store, Terms};
use serde_json::Value;

use crate::adc::impersonate;
use crate::login::Login;

pub struct Tokens {
    login: Login,
    /// Any repository can name a host, so only these get a token.
    keys: Keys,
    /// The service account to act as, and the URL that gives its tokens.
    impersonation: Option<(String, String)>,
}

impl Store for Tokens {
    fn describe() -> Description {
        crate::description::description()
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        refuse_for(settings, "token", &["prefix", "secret", "location"])?;
        let keys = Keys::new(settings);
        if keys.listed().is_none() {
            return Err(Problem::new("keys", "name the hosts or keys that may be given a token").into());
        }
        let impersonation = identifier(settings, "impersonate", "-._@")?.map(|account| {
            let url = base_url(settings, "endpoint")?;
            let url = format!("{url}/v1/projects/-/serviceAccounts/{account}:generateAccessToken");
            Ok::<_, Problem>((account.to_owned(), url))
        });
        Ok(Self { login: Login::new(settings)?, keys, impersonation: impersonation.transpose()? })
    }

    fn abilities(&self) -> Abilities {
        Abilities { list: true, ..Abilities::default() }
    }

    /// A login can't be tried without having a token issued.
    fn check(&self) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    fn get(&self, _: &str) -> Result<Option<Entry>> {
        token::only_issued()
    }

    fn exists(&self, keys: &[String]) -> Result<Vec<String>> {
        Ok(keys.iter().filter(|key| self.keys.allows(key)).cloned().collect())
    }

    fn list(&self, cursor: Option<&str>) -> Result<Page> {
        Ok(Page::of(self.keys.listed().unwrap_or_default().to_vec(), cursor))
    }
}

impl Tokens {
    pub fn terms(&self, keys: &[String]) -> Terms {
        let terms = Terms::new(["Google Cloud".to_owned()]).serving_hosts();
        keys.iter().filter(|key| self.keys.allows(key)).fold(terms, |terms, key| terms.offer(key, "access token"))
    }

    pub fn issue(&self) -> Result<Token> {
        let own = self.login.log_in().map_err(|error| error.context("can't log in"))?;
        let Some((account, url)) = &self.impersonation else { return Ok(own) };
        impersonate(url, &Value::Null, &own).map_err(|error| error.context(format_args!("can't act as {account}")))
    }
}
