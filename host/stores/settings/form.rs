//! Which of a store's settings may be filled in from outside the config, as GoCD's form does, or changed by `extends`.

use std::collections::HashSet;

use anyhow::{Result, bail, ensure};

use crate::config::{Node, Paths, Section, Source, StoreConfig};
use crate::sandbox::{Description, Parameter};

const IS_AN_INPUT: &str = "another value is made from it, through a `setting` source";

/// Fails, with the reason, unless the setting can be opened to a form. No grant and no source may
/// depend on what a form gives.
pub fn check_can_open(store: &StoreConfig, description: &Description, paths: &Paths, setting: &str) -> Result<()> {
    ensure!(
        !settings_behind_grants(store, description, paths)?.contains(setting),
        "what the plugin may reach follows from it"
    );
    // Which `[when]` table applies may depend on the machine, so its defaults are left to `check_not_from_form`.
    let top_level = store.sections().get(..1).unwrap_or_default();
    let nodes = settings_in_use(store, description, top_level).chain(store.tls()).chain(&store.headers);
    let is_named = nodes.flat_map(|node| named_in(node, paths, Source::inputs)).any(|name| name == setting);
    ensure!(!is_named, IS_AN_INPUT);
    Ok(())
}

/// Fails if this default is made from a setting that is open to the form.
pub(super) fn check_not_from_form(store: &StoreConfig, node: &Node, paths: &Paths) -> Result<()> {
    let is_named = |opened: &&String| named_in(node, paths, Source::inputs).contains(opened);
    let Some(opened) = store.gocd.iter().flatten().find(is_named) else { return Ok(()) };
    bail!("`{opened}` can't be opened to GoCD's form under these settings: {IS_AN_INPUT}")
}

/// Fails if a store with `extends` changes a setting that a grant follows from, since that could lead the shared login
/// to another server.
pub fn check_overrides(store: &StoreConfig, description: &Description, paths: &Paths) -> Result<()> {
    let Some(extension) = &store.extension else { return Ok(()) };
    let fixed = settings_behind_grants(store, description, paths)?;
    extension.overrides.iter().find(|node| fixed.contains(&node.name)).map_or(Ok(()), |node| {
        Err(node.error(format_args!(
            "a store with `extends` can't set `{}`, because what the plugin may reach follows from it; set it in \
             [stores.{}], or give this store a `plugin` of its own",
            node.name, extension.owner
        )))
    })
}

/// Whether the config gives this setting a value, or the manifest may give it a default.
pub fn has_configured_value(store: &StoreConfig, description: &Description, parameter: &Parameter) -> bool {
    settings_in_use(store, description, store.sections()).any(|node| node.name == parameter.name)
}

/// Whether the manifest's default applies to this setting. Where GoCD's form can give a secret, no secret has a
/// default: a form that was left empty would otherwise read with the server's own login.
pub(super) fn takes_default(store: &StoreConfig, description: &Description, parameter: &Parameter) -> bool {
    let mut opened = store.gocd.iter().flatten().filter_map(|name| description.setting(name));
    !parameter.secret || !opened.any(|setting| setting.secret)
}

/// The config's settings, and each default in these sections of the manifest that the store may take.
fn settings_in_use<'a>(
    store: &'a StoreConfig,
    description: &'a Description,
    sections: &'a [Section],
) -> impl Iterator<Item = &'a Node> {
    let is_taken = |node: &&Node| {
        store.own_settings.iter().all(|own| own.name != node.name)
            && description.setting(&node.name).is_none_or(|parameter| takes_default(store, description, parameter))
    };
    store.own_settings.iter().chain(sections.iter().flat_map(|section| &section.settings).filter(is_taken))
}

/// The settings that a grant or the `tls` table follows from, directly or through other settings.
fn settings_behind_grants(store: &StoreConfig, description: &Description, paths: &Paths) -> Result<HashSet<String>> {
    let sections = &store.manifest()?.sections;
    let names = description.settings.iter().map(|setting| &setting.name);
    let mut pending: Vec<String> = names.filter(|name| description.access_follows(name)).cloned().collect();
    let allowed = sections.iter().filter_map(|section| section.allow.as_ref());
    pending
        .extend(allowed.chain(store.tls()).chain(&store.headers).flat_map(|node| named_in(node, paths, Source::parts)));
    let granting = sections.iter().filter(|section| section.allow.is_some() || !section.tls.is_empty());
    pending.extend(granting.filter_map(|section| Some(section.when.as_ref()?.setting.clone())));

    let mut found = HashSet::new();
    while let Some(name) = pending.pop() {
        if !found.insert(name.clone()) {
            continue;
        }
        let is_it = |node: &&Node| node.name == name;
        let nodes = settings_in_use(store, description, sections).filter(is_it);
        pending.extend(nodes.flat_map(|node| named_in(node, paths, Source::parts)));
        if !store.own_settings.iter().any(|node| is_it(&node)) {
            let setting = sections.iter().filter(|section| section.settings.iter().any(|node| is_it(&node)));
            pending.extend(setting.filter_map(|section| Some(section.when.as_ref()?.setting.clone())));
        }
    }
    Ok(found)
}

/// The settings that `setting` sources name in this node.
fn named_in(node: &Node, paths: &Paths, parts: fn(&Source) -> Vec<&Source>) -> Vec<String> {
    let sources = Source::all_in(node, paths);
    let named = sources.iter().flat_map(parts).filter_map(|part| match part {
        Source::Setting(name) => Some(name.clone()),
        _ => None,
    });
    named.collect()
}
