//! The logins that stores take from variables, which a command inherits.

use crate::config::{KeyLocation, Node, Source};
use crate::secrets::{Secret, Untrusted};
use crate::stores::{Store, Stores};

impl Stores {
    /// The value of each variable that may give a store its login, or that gives the key ring.
    pub fn logins_in_variables(&self) -> Vec<Secret> {
        let env = self.config.paths.env;
        let mut sources: Vec<_> = self.all().flat_map(|store| secret_sources(&store)).collect();
        if let KeyLocation::Source(source) = &self.config.key {
            sources.push(source.clone());
        }
        let named = sources.iter().flat_map(Source::variables_in_value).filter_map(|name| env.get(name)?.to_str());
        // A grant doesn't say whether its variable holds a secret, so each granted value is judged by how it looks.
        let grants: Vec<_> = self.config.stores.iter().flat_map(|store| &store.allow.variables).collect();
        let granted = env.all().filter(|(name, _)| grants.iter().any(|grant| grant.matches(&name.to_string_lossy())));
        let granted = granted.filter_map(|(_, value)| value.to_str()).filter(|it| !Untrusted::location(it).is_plain());
        named.chain(granted).map(Secret::new).collect()
    }
}

/// The sources of a store's secrets. If its plugin can't be loaded, every setting counts as a secret.
fn secret_sources(store: &Store<'_>) -> Vec<Source> {
    let description = store.description().ok();
    let is_secret =
        |node: &&Node| description.and_then(|it| it.setting(&node.name)).is_none_or(|setting| setting.secret);
    let nodes = store.config.settings().filter(is_secret).chain(store.config.tls().filter(|node| node.name == "key"));
    nodes.chain(&store.config.headers).flat_map(|node| Source::all_in(node, store.paths())).collect()
}
