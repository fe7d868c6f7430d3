//! One line on what a plugin can and can't see, for a plugin that leaves its login to the host.

use crate::config::{Manifest, Node, StoreConfig};
use crate::stores::{Description, Grants};
use crate::text::printable;

/// As the store is configured. `wanted` is what the plugin asks for.
pub fn of_store(store: &StoreConfig, description: &Description, wanted: &Grants) -> Option<String> {
    let names = |grants: &Grants| grants.requests.iter().flat_map(|grant| grant.headers.clone()).collect::<Vec<_>>();
    let (given, asked) = (names(&store.allow), names(wanted));
    let is_set = |name: &str| store.own_settings.iter().any(|node| node.name == name);
    let mut text = sentence(&given, store.seal, description, is_set);
    if let Some(name) = asked.iter().find(|name| !given.iter().any(|given| given.eq_ignore_ascii_case(name))) {
        text += &format!("To give it a login that it can't see, add --header '{name}={{env=\"VARIABLE\"}}'.\n");
    }
    (!given.is_empty() || !asked.is_empty()).then_some(text)
}

/// As it would be with all that its manifest proposes.
pub fn of_manifest(manifest: &Manifest, description: &Description) -> Option<String> {
    let grants = manifest.sections.iter().filter_map(|section| section.allow.as_ref()?.get("requests")?.list().ok());
    let lists = grants.flatten().filter_map(|grant| grant.get("headers").map(Node::texts)?.ok());
    let headers: Vec<_> = lists.flatten().collect();
    (!headers.is_empty()).then(|| sentence(&headers, manifest.seal == Some(true), description, |_| true))
}

fn sentence(headers: &[String], is_sealed: bool, description: &Description, is_set: impl Fn(&str) -> bool) -> String {
    let (mut seen, mut hidden) = (vec!["the names of keys".to_owned()], Vec::new());
    for header in headers.iter().map(|name| format!("the {} header", printable(name))) {
        if !hidden.contains(&header) {
            hidden.push(header);
        }
    }
    if is_sealed { &mut hidden } else { &mut seen }.push("the stored values".to_owned());
    let secrets = description.settings.iter().filter(|setting| setting.secret && is_set(&setting.name));
    seen.extend(secrets.map(|setting| format!("its secret setting `{}`", setting.name)));
    let hidden = if hidden.is_empty() { String::new() } else { format!(", and can't see {}", hidden.join(" or ")) };
    format!("\nIt can see {}{hidden}.\n", seen.join(" and "))
}
