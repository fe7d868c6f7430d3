//! Credentials for other programs. Each key names a role to assume, or the store's own login.

use std::time::Duration;

use credbay_backend::aws::Credentials;
use credbay_backend::settings::refuse_for;
use credbay_backend::token::{self, Login as _, Token};
use credbay_sdk::{Abilities, Description, Entry, Page, Problem, Result, Settings, Store, Terms};
use serde_json::{Value, json};

use crate::login::Login;

/// The key for the store's own login.
const OWN: &str = "default";

/// AWS's own tools replace credentials that have less than this left.
const MIN_TTL: Duration = Duration::from_secs(15 * 60);

pub struct Roles {
    login: Login,
    /// Each key, with the ARN of its role.
    roles: Vec<(String, String)>,
}

impl Store for Roles {
    fn describe() -> Description {
        crate::description::description()
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        refuse_for(settings, "credentials", &["prefix", "secret", "kms_key", "keys"])?;
        let roles = settings.map("roles").to_vec();
        if let Some((key, _)) = roles.iter().find(|(key, arn)| key == OWN || !arn.starts_with("arn:")) {
            let problem = if key == OWN { "stands for the store's own login" } else { "must have a role's ARN" };
            return Err(Problem::new("roles", format!("the name `{key}` {problem}")).into());
        }
        Ok(Self { login: Login::new(settings)?, roles })
    }

    fn abilities(&self) -> Abilities {
        Abilities { list: true, ..Abilities::default() }
    }

    fn check(&self) -> Result<Vec<String>> {
        self.login.sts.verify(&self.login).map(|()| Vec::new())
    }

    fn get(&self, _: &str) -> Result<Option<Entry>> {
        token::only_issued()
    }

    fn exists(&self, keys: &[String]) -> Result<Vec<String>> {
        Ok(keys.iter().filter(|key| self.has(key)).cloned().collect())
    }

    fn list(&self, cursor: Option<&str>) -> Result<Page> {
        Ok(Page::of(self.roles.iter().map(|(key, _)| key.clone()).chain([OWN.to_owned()]).collect(), cursor))
    }
}

impl Roles {
    pub fn terms(&self, keys: &[String]) -> Terms {
        let terms = Terms::new([self.login.sts.url()]).min_ttl(MIN_TTL);
        keys.iter().filter(|key| self.has(key)).fold(terms, |terms, key| terms.offer(key, key))
    }

    /// The value is what a credential process prints.
    pub fn issue(&self, key: &str) -> Result<Token> {
        let mut token = self.login.log_in().map_err(|error| error.context("can't log in"))?;
        if let Some(arn) = self.arn_of(key) {
            token = self.login.sts.assume_role(&Credentials::parse(&token.value)?, arn)?;
        }
        let Credentials { access_key_id, secret_access_key, session_token } = Credentials::parse(&token.value)?;
        let fields = [
            ("Version", Some(json!(1))),
            ("AccessKeyId", Some(access_key_id.into())),
            ("SecretAccessKey", Some(secret_access_key.into())),
            ("SessionToken", session_token.map(Value::from)),
            ("Expiration", token.expires_at.map(|time| humantime::format_rfc3339_seconds(time).to_string().into())),
        ];
        let value: Value = fields.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
        Ok(Token { value: value.to_string(), ..token })
    }

    fn has(&self, key: &str) -> bool {
        key == OWN || self.arn_of(key).is_some()
    }

    fn arn_of(&self, key: &str) -> Option<&str> {
        self.roles.iter().find(|(name, _)| name == key).map(|(_, arn)| arn.as_str())
    }
}
