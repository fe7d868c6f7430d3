//! Keeps credbay's secrets in the data keys of one Kubernetes Secret.

#![forbid(unsafe_code)]

mod client;
mod login;

use credbay_backend::names::{NameRules, Names};
use credbay_backend::settings::{parameter, text};
use credbay_sdk::{Abilities, Access, Description, Entry, Error, Kind, Page, Problem, Result, Settings, Store, Target};
use data_encoding::BASE64;
use serde_json::{Value, json};

use client::Client;

const NAME_RULES: NameRules = NameRules {
    punctuation: "._-",
    escape: '_',
    max_length: 253,
    ignores_case: false,
    is_well_formed: |name| name != "." && !name.starts_with(".."),
    is_also_readable: |_| false,
};

/// Where `kubectl apply` keeps a copy of all that it applied, the values too.
const LAST_APPLIED: &str = "kubectl.kubernetes.io/last-applied-configuration";

const FILLED_IN: &str = "Filled in by credbay. Leave it alone.";

struct SecretKeys {
    client: Client,
    names: Names,
}

impl Store for SecretKeys {
    #[rustfmt::skip]
    fn describe() -> Description {
        let settings = [
            text("address", "Address", "The URL of the cluster's API server.").required(),
            text("namespace", "Namespace", "The namespace that the Secret is in.").required(),
            text("secret", "Secret", "The name of the Secret whose data keys are served. It must exist.").required(),
            text("auth", "Login method", "How to log in: auto, token, in_cluster or kubectl.").default("token"),
            text("token", "Token", "A bearer token, such as a service account's.").secret(),
            text("context", "Context", "For kubectl: the kubeconfig's context, in place of the current one."),
            text("kubeconfig", "The context's entries", FILLED_IN).secret(),
            text("exec_credential", "The exec plugin's output", FILLED_IN).secret(),
            parameter("configured", Kind::List, "What the config sets", FILLED_IN),
        ];
        let bare = Description::new("kubernetes", env!("CARGO_PKG_VERSION"), "Keeps secrets in the keys of a Kubernetes Secret")
            .access(Access::http(Target::setting("address")));
        settings.into_iter().chain(Names::settings()).fold(bare, Description::setting)
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        Ok(Self { client: Client::new(settings)?, names: Names::new(settings, NAME_RULES)? })
    }

    fn abilities(&self) -> Abilities {
        Abilities::ALL
    }

    fn check(&self) -> Result<Vec<String>> {
        let is_immutable = self.client.get()?["immutable"] == true;
        Ok(is_immutable
            .then(|| "the Secret is immutable, so nothing can be stored or deleted".into())
            .into_iter()
            .collect())
    }

    fn get(&self, key: &str) -> Result<Option<Entry>> {
        Ok(self.get_many(&[key.to_owned()])?.pop())
    }

    fn get_many(&self, keys: &[String]) -> Result<Vec<Entry>> {
        let secret = self.client.get()?;
        keys.iter().try_for_each(|key| self.ensure_not_foreign(&secret, key))?;
        let found = keys.iter().filter_map(|key| Some((key, secret["data"].get(self.names.name(key)?)?)));
        let entry = |(key, encoded): (&String, &Value)| {
            let bytes = BASE64.decode(encoded.as_str().unwrap_or_default().as_bytes()).ok();
            let text = bytes.and_then(|bytes| String::from_utf8(bytes).ok());
            let text = text.ok_or_else(|| Error::other(format!("the value of `{key}` is not UTF-8 text")))?;
            Ok(Entry::new(key, self.names.served_value(text)))
        };
        found.map(entry).collect()
    }

    fn set(&self, key: &str, value: &str) -> Result<()> {
        self.ensure_can_change(key)?;
        let encoded = BASE64.encode(self.names.stored_value(value)?.as_bytes());
        self.change(&self.names.name_to_write(key)?, &encoded.into())
    }

    fn delete(&self, key: &str) -> Result<()> {
        self.ensure_can_change(key)?;
        self.names.name(key).map_or(Ok(()), |name| self.change(&name, &Value::Null))
    }

    fn list(&self, cursor: Option<&str>) -> Result<Page> {
        let secret = self.client.get()?;
        let names = secret["data"].as_object().into_iter().flat_map(|data| data.keys());
        Ok(Page::of(names.filter_map(|name| self.names.key(name)).collect(), cursor))
    }
}

impl SecretKeys {
    /// A data key that another tool wrote under the unescaped name must not pass for absent, or for deleted.
    fn ensure_not_foreign(&self, secret: &Value, key: &str) -> Result<()> {
        let has = |name: &String| secret["data"].get(name).is_some();
        match self.names.plain_name(key).filter(has) {
            Some(name) if !self.names.name(key).as_ref().is_some_and(has) => Err(Names::foreign_error(&name)),
            _ => Ok(()),
        }
    }

    fn ensure_can_change(&self, key: &str) -> Result<()> {
        self.names.plain_name(key).map_or(Ok(()), |_| self.ensure_not_foreign(&self.client.get()?, key))
    }

    /// Sets one data key, or with null removes it. A merge patch does that atomically, and touches no other.
    fn change(&self, name: &str, encoded: &Value) -> Result<()> {
        let secret = self.client.patch(&json!({ "data": { name: encoded } }))?;
        if secret["data"][name] != *encoded {
            return Err(Error::other("the API server took the change, but something undid it, such as a webhook"));
        }
        let metadata = &secret["metadata"];
        let mut applied: Value =
            serde_json::from_str(metadata["annotations"][LAST_APPLIED].as_str().unwrap_or_default())
                .unwrap_or_default();
        let copies = ["data", "stringData"].map(|field| applied.get_mut(field)?.as_object_mut()?.remove(name));
        if copies.iter().any(Option::is_some) {
            // With the version, this fails rather than bring back what another writer has just removed.
            let metadata = json!({ "resourceVersion": metadata["resourceVersion"], "annotations": { LAST_APPLIED: applied.to_string() } });
            let cleared = self.client.patch(&json!({ "metadata": metadata }));
            cleared
                .map_err(|error| error.context(format!("the old value is still in the annotation {LAST_APPLIED}")))?;
        }
        Ok(())
    }
}

credbay_sdk::export!(SecretKeys);
credbay_sdk::export_manifest!(include_str!("../manifest.toml"));
