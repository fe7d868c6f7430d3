//! Which of a store's settings may be filled in from outside the config, as GoCD's form does.

use std::collections::HashSet;

use anyhow::{Result, ensure};

use super::resolver;
use crate::config::{Node, Source};
use crate::sandbox::Parameter;
use crate::stores::Store;

impl Store<'_> {
    /// Fails, with the reason, unless the setting can be opened to a form. No grant and no source may
    /// depend on what a form gives.
    pub fn check_can_open(&self, setting: &str) -> Result<()> {
        ensure!(!self.settings_behind_grants()?.contains(setting), "what the plugin may reach follows from it");
        let nodes = self.config.settings().chain(self.config.tls());
        let is_named = nodes.flat_map(|node| self.named_in(node, Source::inputs)).any(|name| name == setting);
        ensure!(!is_named, "another value is made from it, through a `setting` source");
        Ok(())
    }

    /// Whether the config sets it, or the manifest may.
    pub fn has_configured_value(&self, parameter: &Parameter) -> bool {
        let is_it = |node: &Node| node.name == parameter.name;
        let takes_default = |description| resolver::takes_default(self.config, description, parameter);
        self.config.own_settings.iter().any(is_it)
            || (self.description().is_ok_and(takes_default) && self.config.settings().any(is_it))
    }

    /// The settings that a grant or the `tls` table follows from, directly or through others.
    fn settings_behind_grants(&self) -> Result<HashSet<String>> {
        let (description, sections) = (self.description()?, &self.config.manifest()?.sections);
        let names = description.settings.iter().map(|setting| &setting.name);
        let mut pending: Vec<String> = names.filter(|name| description.access_follows(name)).cloned().collect();
        let allowed = sections.iter().filter_map(|section| section.allow.as_ref());
        pending.extend(allowed.chain(self.config.tls()).flat_map(|node| self.named_in(node, Source::parts)));
        let granting = sections.iter().filter(|section| section.allow.is_some() || !section.tls.is_empty());
        pending.extend(granting.filter_map(|section| Some(section.when.as_ref()?.setting.clone())));

        let mut found = HashSet::new();
        while let Some(name) = pending.pop() {
            if !found.insert(name.clone()) {
                continue;
            }
            let is_it = |node: &&Node| node.name == name;
            pending.extend(self.config.settings().filter(is_it).flat_map(|node| self.named_in(node, Source::parts)));
            if !self.config.own_settings.iter().any(|node| is_it(&node)) {
                let setting = sections.iter().filter(|section| section.settings.iter().any(|node| is_it(&node)));
                pending.extend(setting.filter_map(|section| Some(section.when.as_ref()?.setting.clone())));
            }
        }
        Ok(found)
    }

    /// The settings that `setting` sources name in this node.
    fn named_in(&self, node: &Node, parts: fn(&Source) -> Vec<&Source>) -> Vec<String> {
        let sources = Source::all_in(node, &self.stores.config.paths);
        let named = sources.iter().flat_map(parts).filter_map(|part| match part {
            Source::Setting(name) => Some(name.clone()),
            _ => None,
        });
        named.collect()
    }
}
