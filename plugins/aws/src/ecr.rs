//! Logins for Elastic Container Registry. Nothing is stored: each key is a registry's host name.

use credbay_backend::token::{self, Token};
use credbay_backend::{required_text, time};
use credbay_sdk::{Description, Entry, Error, Problem, Result, Settings, Store};
use data_encoding::BASE64;
use serde_json::json;

use crate::client::Client;

pub struct Ecr {
    client: Client,
    /// If empty, all the registries of the region.
    registries: Vec<String>,
}

impl Store for Ecr {
    fn describe() -> Description {
        crate::description::description()
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        if let Some(name) = ["prefix", "secret", "kms_key"].into_iter().find(|name| settings.is_set(name)) {
            return Err(Problem::new(name, "it doesn't apply to service = \"ecr\"").into());
        }
        let client = Client::new(settings, "ecr", "AmazonEC2ContainerRegistry_V20150921")?;
        Ok(Self { client, registries: settings.list("keys").to_vec() })
    }

    fn check(&self) -> Result<Vec<String>> {
        self.client.login.sts.verify(&self.client.login)?;
        Ok(Vec::new())
    }

    fn get(&self, key: &str) -> Result<Option<Entry>> {
        if !self.answers(key)? {
            return Ok(None);
        }
        // One token is good for every registry of the region that the login may use.
        let Token { value, expires_at } = token::cached("ecr", || self.issue())?;
        Ok(Some(expires_at.into_iter().fold(Entry::new(key, value), Entry::expires_at)))
    }

    fn exists(&self, keys: &[String]) -> Result<Vec<String>> {
        keys.iter().filter_map(|key| self.answers(key).map(|yes| yes.then(|| key.clone())).transpose()).collect()
    }
}

impl Ecr {
    fn answers(&self, host: &str) -> Result<bool> {
        let own = &self.client.endpoint.region;
        match region_of(host) {
            _ if !self.registries.is_empty() && !self.registries.iter().any(|listed| listed == host) => Ok(false),
            Some(region) if region != own => Err(Error::invalid(format!(
                "the registry {host} is in {region}, and the store's `region` is {own}; add a store for that region"
            ))),
            Some(_) => Ok(true),
            None => Ok(!self.registries.is_empty()),
        }
    }

    fn issue(&self) -> Result<Token> {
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

/// The region of a host that is one of ECR's own.
fn region_of(host: &str) -> Option<&str> {
    let labels: Vec<_> = host.split('.').collect();
    let (account, region) = match labels[..] {
        [account, "dkr", "ecr" | "ecr-fips", region, "amazonaws", "com"]
        | [account, "dkr", "ecr", region, "amazonaws", "com", "cn"]
        | [account, "dkr-ecr" | "dkr-ecr-fips", region, "on", "aws"] => (account, region),
        _ => return None,
    };
    // Others can have names of this shape under labels such as `s3`, so the label must look like a region.
    let is_region = region.split('-').count() >= 3
        && region.ends_with(|c: char| c.is_ascii_digit())
        && region.split('-').rev().skip(1).all(|word| word.bytes().all(|byte| byte.is_ascii_lowercase()));
    (account.len() == 12 && account.bytes().all(|byte| byte.is_ascii_digit()) && is_region).then_some(region)
}

#[cfg(test)]
mod tests {
    use super::region_of;

    #[test]
    fn only_ecrs_own_hosts_have_a_region() {
        for host in
            ["dkr.ecr.eu-west-1.amazonaws.com", "dkr.ecr-fips.eu-west-1.amazonaws.com", "dkr-ecr.eu-west-1.on.aws"]
        {
            assert_eq!(region_of(&format!("123456789012.{host}")), Some("eu-west-1"));
        }
        for host in [
            "123456789012.dkr.ecr.eu-west-1.amazonaws.com.example",
            "123456789012.dkr.ecr.eu-west-1.amazonaws.com:8443",
            "123456789012.dkr.ecr.s3-eu-west-1.amazonaws.com",
            "docker:123456789012.dkr.ecr.eu-west-1.amazonaws.com",
            "a.123456789012.dkr.ecr.eu-west-1.amazonaws.com",
            "public.ecr.aws",
        ] {
            assert_eq!(region_of(host), None, "{host}");
        }
    }
}
