//! `import gocd cruise-config.xml`: the stores and the elements that replace GoCD's own plugins, as text.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use toml_edit::{DocumentMut, Item, Table};

use super::fields::STORE;
use super::replacements::Replacement;
use super::{Property, SecretConfig, cruise_config, pem_files, without_form};
use crate::clients::{NAME, shell_word};
use crate::config::{Config, Selection};
use crate::secrets::Secret;
use crate::stores::Stores;
use crate::terminal::console;
use crate::text::{counted, printable};

/// This leaves room for a number, within the 64 characters of a store's name.
const MAX_NAME: usize = 56;
/// The name under which a converted store is checked.
const CHECKED: &str = "converted";

/// `cipher` is the file with GoCD's AES key. With it, the PEM files that the stores need are saved too.
pub fn run(selection: &Selection, xml: &Secret, cipher: Option<&Path>) -> Result<()> {
    let configs = cruise_config::parse(xml.expose())?;
    let stores = Stores::for_command(selection)?;
    // A store that is open to GoCD keeps its name free, so that a second run prints what the first did.
    let taken = stores.config.stores.iter().filter(|store| store.gocd.is_none()).map(|store| store.name.clone());
    let migration = Migration::plan(&configs, &taken.collect::<Vec<_>>(), &|new| check(&stores, new));
    if let Some(cipher) = cipher {
        pem_files::save(&migration.pem_files, cipher, stores.config.paths.config_directory())?;
    }
    let text = migration.to_text();
    text.as_ref().map(console::write).transpose()?;
    for line in migration.skipped.iter().chain(&migration.failed) {
        console::tell(format_args!("credbay: {line}"));
    }
    let failed = counted(migration.failed.len(), "secret configuration");
    ensure!(migration.failed.is_empty(), "{failed} can't be converted");
    ensure!(text.is_some(), "it has no <secretConfig> of GoCD's file, Vault, AWS or Kubernetes plugin");
    Ok(())
}

/// Fails if the plugin or the policy would refuse the store. Its PEM files needn't exist yet.
fn check(stores: &Stores, new: &Replacement) -> Result<()> {
    let mut table = new.store.clone();
    table.remove("tls");
    let config = Config::with_users_text(stores.config.paths.clone(), document_of(CHECKED, table).to_string())?;
    without_form::check(&stores.reopen(config)?.store(CHECKED)?).context("it would not be served")
}

fn document_of(name: &str, store: Table) -> DocumentMut {
    let mut stores = Table::new();
    stores.set_implicit(true);
    stores[name] = Item::Table(store);
    let mut document = DocumentMut::new();
    document["stores"] = Item::Table(stores);
    document
}

#[derive(Default)]
pub struct Migration {
    /// The tables for credbay's config, each under its notes.
    stores: Vec<String>,
    commands: Vec<String>,
    elements: Vec<SecretConfig>,
    /// The name of each file that a store needs, and what it is to hold.
    pem_files: Vec<(String, Property)>,
    /// A line for each configuration of a plugin that credbay doesn't replace.
    pub skipped: Vec<String>,
    /// A line for each configuration that should have been converted and wasn't.
    pub failed: Vec<String>,
}

impl Migration {
    /// `taken` are the names that no new store may have.
    pub fn plan(configs: &[SecretConfig], taken: &[String], check: &dyn Fn(&Replacement) -> Result<()>) -> Self {
        let mut migration = Self::default();
        let mut taken: HashSet<_> = taken.iter().map(|name| name.to_ascii_lowercase()).collect();
        // Configurations that share a database share a store, so that a secret is still changed in one place.
        let mut store_of_database = HashMap::new();
        for old in configs.iter().filter(|old| old.plugin != NAME) {
            let (id, plugin) = (printable(&old.id), printable(&old.plugin));
            match Replacement::of(old, free_name(&old.id, &taken))
                .map(|new| new.and_then(|new| check(&new).map(|()| new)))
            {
                None => migration.skipped.push(format!("`{id}` stays as it is: credbay does not replace {plugin}")),
                Some(Err(error)) => migration.failed.push(format!("can't convert `{id}`: {error:#}")),
                Some(Ok(new)) => {
                    let first_user = |path| store_of_database.entry(path).or_insert_with(|| new.name.clone()).clone();
                    let name = new.database.clone().map_or_else(|| new.name.clone(), first_user);
                    if name == new.name {
                        taken.insert(name.to_ascii_lowercase());
                        migration.add_store(&id, &new);
                    }
                    let store = (STORE.to_owned(), Property::Plain(Secret::new(name)));
                    let properties = [store].into_iter().chain(new.form).collect();
                    migration.elements.push(SecretConfig { plugin: NAME.to_owned(), properties, ..old.clone() });
                }
            }
        }
        migration
    }

    /// TOML up to the first `<!--` that starts a line, and XML from there on. It is `None` if nothing was converted.
    pub fn to_text(&self) -> Option<String> {
        if self.elements.is_empty() {
            return None;
        }
        let mut text = format!("# 1. Add these stores to credbay's config.\n\n{}\n# 2. Run:\n", self.stores.join("\n"));
        text.extend(self.commands.iter().map(|command| format!("#      {command}\n")));
        text += "#      credbay gocd install --dir DIR\n\
                 #\n\
                 # 3. Restart GoCD. Until then it doesn't know the new fields, and saving the form would discard their encrypted values.\n\n\
                 <!-- 4. Under Admin > Config XML, replace each secretConfig with the one below that has its id. -->\n";
        text.extend(self.elements.iter().map(SecretConfig::to_string));
        Some(text)
    }

    fn add_store(&mut self, id: &str, new: &Replacement) {
        let document = document_of(&new.name, new.store.clone());
        self.pem_files.extend(new.pem_files.iter().cloned());
        let notes: String = new.notes.iter().map(|note| format!("# {}\n", printable(note))).collect();
        self.stores.push(format!("# For the secret configuration `{id}`.\n{notes}{document}"));
        if let Some(database) = &new.database {
            // A path that starts with a hyphen would be taken for a flag.
            let (dot, name) = (if database.starts_with('-') { "./" } else { "" }, &new.name);
            self.commands.push(format!("credbay import gocd {dot}{} --store {name}", shell_word(database)));
        }
    }
}

/// A store's name that is as close to the configuration's ID as it can be.
fn free_name(id: &str, taken: &HashSet<String>) -> String {
    let allowed = |c: char| if c.is_ascii_alphanumeric() || c == '_' { c } else { '-' };
    let stem: String = id.chars().map(allowed).skip_while(|c| *c == '-').take(MAX_NAME).collect();
    let stem = if stem.is_empty() { "gocd" } else { &stem };
    let (mut name, mut number) = (stem.to_owned(), 1);
    while taken.contains(&name.to_ascii_lowercase()) {
        number += 1;
        name = format!("{stem}-{number}");
    }
    name
}
