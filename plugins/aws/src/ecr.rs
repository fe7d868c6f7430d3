//! Logins for Elastic Container Registry. Nothing is stored: each key is a registry's host name.

use credbay_backend::settings::refuse_for;
use credbay_backend::token::{self, Token};
use credbay_backend::{Keys, required_text, time};
use credbay_sdk::{Description, Entry, Error, Problem, Result, Settings, Sharing, Store, Terms};
use data_encoding::BASE64;
use serde_json::json;

use crate::client::Client;
use crate::registry::region_of;

pub struct Ecr {
    client: Client,
    /// If none are listed, all the registries of the region.
    registries: Keys,
}

impl Store for Ecr {
    fn describe() -> Description {
        crate::description::description()
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        refuse_for(settings, "ecr", &["prefix", "secret", "kms_key"])?;
        let client = Client::new(settings, "ecr", "AmazonEC2ContainerRegistry_V20150921")?;
        Ok(Self { client, registries: Keys::new(settings) })
    }

    fn check(&self) -> Result<Vec<String>> {
        self.client.login.sts.verify(&self.client.login)?;
        Ok(Vec::new())
    }

    fn get(&self, _: &str) -> Result<Option<Entry>> {
        token::only_issued()
    }

    fn exists(&self, keys: &[String]) -> Result<Vec<String>> {
        keys.iter().filter_map(|key| self.answers(key).map(|yes| yes.then(|| key.clone())).transpose()).collect()
    }
}

impl Ecr {
    /// One token is good for every registry of the region that the login may use.
    pub fn terms(&self, keys: &[String]) -> Result<Terms> {
        let terms = Terms::new([self.client.endpoint.url()]).sharing(Sharing::Always).serving_hosts();
        Ok(self.exists(keys)?.iter().fold(terms, |terms, key| terms.offer(key, "ecr")))
    }

    fn answers(&self, host: &str) -> Result<bool> {
        let own = &self.client.endpoint.region;
        match region_of(host) {
            _ if !self.registries.allows(host) => Ok(false),
            Some(region) if region != own => Err(Error::invalid(format!(
                "the registry {host} is in {region}, and the store's `region` is {own}; add a store for that region"
            ))),
            Some(_) => Ok(true),
            None => Ok(self.registries.listed().is_some()),
        }
    }

    pub fn issue(&self) -> Result<Token> {
        let answer = self.client.call("GetAuthorizationToken", json!({}))?;
        let encoded = required_text(&answer, "/authorizationData/0/authorizationToken")?;
        let decoded = BASE64.decode(encoded.as_bytes()).ok().and_then(|bytes| String::from_utf8(bytes).ok());
        let login = decoded.as_deref().and_then(|text| text.split_once(':'));
        let (username, password) =
            login.ok_or_else(|| Error::other("ECR's token is not a user name and a password"))?;
        Ok(Token {
            value: json!({ "username": username, "token": password }).to_string(),
            expires_at: time::from_json(&answer["authorizationData"][0]["expiresAt"]),
        })
    }
}
