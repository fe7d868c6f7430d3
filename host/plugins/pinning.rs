//! Pins a store to a build: works out what the config will say, shows it, asks, and saves.
//!
//! All but the last step work on a draft, so the config's lock isn't held while credbay compiles or waits for an answer.

use std::collections::HashSet;
use std::io::IsTerminal;

use anyhow::{Result, bail, ensure};
use toml_edit::DocumentMut;

use super::{Candidate, Request, StoreTable, assignment, consent, copies, store_table, summary, visibility};
use crate::config::{Config, ConfigEdit, HostPattern, Paths, PluginChoice, Selection, StoreConfig, allow};
use crate::sandbox::RequestGrant;
use crate::stores::settings::StoreKey;
use crate::stores::{Caller, Description, Grants, Store, Stores};
use crate::terminal::console;

/// The user's config as it is now, and the stores of the whole config.
pub fn open(selection: &Selection) -> Result<(DocumentMut, Stores)> {
    let edit = ConfigEdit::open(&Paths::find(selection)?)?;
    Ok((edit.document.clone(), Stores::open(edit.preview()?, Caller::COMMAND)?))
}

/// What the command line says about a store.
#[derive(Default)]
pub struct Choices {
    pub hosts: Vec<HostPattern>,
    /// The arguments of `--set`.
    pub settings: Vec<String>,
    pub keys: Vec<StoreKey>,
    /// The name and the source of each `--header`.
    pub headers: Vec<(String, toml_edit::Value)>,
    /// Whether the user has agreed in advance.
    pub yes: bool,
}

pub struct Pinning<'a> {
    stores: &'a Stores,
    /// The user's config as it was when the command began.
    original: DocumentMut,
    name: &'a str,
    /// The store as it is, unless it is new.
    pub old: Option<&'a StoreConfig>,
    choices: Choices,
    assignments: Vec<StoreKey>,
    defaults: Vec<StoreKey>,
    /// The grants that the store doesn't have yet.
    new_grants: Grants,
    /// The grants with headers that the plugin asks for, once they are known.
    asked: Option<Vec<RequestGrant>>,
}

impl<'a> Pinning<'a> {
    pub fn new(stores: &'a Stores, original: DocumentMut, name: &'a str, mut choices: Choices) -> Result<Self> {
        let old = stores.config.store(name).ok();
        if let Some(PluginChoice::Bundled(plugin)) = old.map(|old| &old.plugin) {
            bail!("the store `{name}` uses the bundled plugin `{}`; choose another name", plugin.name);
        }
        if let Some(extension) = old.and_then(|old| old.extension.as_ref()) {
            bail!("the store `{name}` has the plugin of `{}`, which it extends; name that store", extension.owner);
        }
        old.map_or(Ok(()), store_table::ensure_users_own)?;
        let mut seen: HashSet<_> = old.iter().flat_map(|old| old.hosts.clone()).collect();
        choices.hosts.retain(|host| seen.insert(host.clone()));
        let (assignments, defaults, new_grants, asked) = Default::default();
        Ok(Self { stores, original, name, old, choices, assignments, defaults, new_grants, asked })
    }

    /// What the pinned build says it is. Its file may have been changed or lost, which pinning again repairs.
    pub fn old_description(&self) -> Result<Description> {
        self.stores.store(self.name)?.description().cloned()
    }

    pub fn finish(mut self, candidate: &Candidate) -> Result<()> {
        let (new, old_description) = (&candidate.component, self.old_description().ok());
        self.assignments = assignment::parse_all(&self.choices.settings, &new.description, &self.stores.config.paths)?;
        let config = self.preview(candidate)?;
        console::write(summary::heading(new) + &candidate.provenance().unwrap_or_default())?;
        console::write(summary::manifest(new).unwrap_or_default())?;
        let (store, is_new) = (config.store(self.name)?, self.old.is_none());
        self.defaults = consent::choose_defaults(new, store, &config.policy, is_new, self.choices.yes, console::write)?;

        let config = self.preview(candidate)?;
        let store = config.store(self.name)?;
        let request = Request::new(store, new, self.stores)?;
        let wanted = request.all()?;
        self.new_grants = wanted.beyond(&store.allow);
        self.asked = Some(wanted.requests.clone());
        consent::ensure_no_secret(&self.new_grants)?;
        // In an update, a new grant counts as the user's choice only if the old build asked for the same access, and
        // `--set` has just changed the setting that it follows from.
        let by_user = match self.old {
            Some(_) => request.only(|access| {
                old_description.as_ref().is_some_and(|old| old.access.contains(access))
                    && consent::is_assigned(access, &self.assignments)
            })?,
            None => wanted.clone(),
        };
        let needing_answer = request.needing_answer(&self.new_grants, &self.assignments);
        let config = self.preview(candidate)?;
        // If `--yes` is about to be refused, that error says more than one from validation would.
        let will_be_refused = self.choices.yes && needing_answer != Grants::default();
        let is_unprotected = !will_be_refused && self.validate(config.clone(), candidate)?;

        if let Some(old) = self.old {
            console::write(summary::upgrade(old, old_description.as_ref(), new))?;
            let title =
                format!("It no longer asks to do this, but still may until you edit [stores.{}.allow]:", old.name);
            let unwanted = allow::without_arguments(&config.store(self.name)?.allow.beyond(&wanted));
            console::write(summary::section(&title, summary::grants(&unwanted)).unwrap_or_default())?;
        }
        console::write(self.report(config.store(self.name)?))?;
        console::write(visibility::of_store(config.store(self.name)?, &new.description, &wanted).unwrap_or_default())?;
        let needs_warning = is_unprotected && !self.choices.hosts.is_empty() && !self.offer_ask_first()?;
        self.ask(&self.new_grants.beyond(&by_user), &needing_answer)?;
        self.print_result(&self.save(candidate)?)?;
        if needs_warning {
            let (risk, remedy) = Store::logout_risk(self.name);
            console::tell(format_args!("Warning: {risk}. To prevent that, {remedy}."));
        }
        Ok(())
    }

    /// Brings the pin of the same build up to date, which needs nobody's consent.
    pub fn pin_again(&self, candidate: &Candidate) -> Result<()> {
        self.save(candidate).map(drop)
    }

    /// Asks a person at a terminal whether to keep `tofu logout` from the store. Gives whether they agreed.
    fn offer_ask_first(&mut self) -> Result<bool> {
        let question = "If others share this store, your `tofu logout` would delete their token. Keep your own tokens in the store `local` instead?";
        let has_agreed = !self.choices.yes && std::io::stdin().is_terminal() && consent::ask(question)?;
        self.choices.keys.extend(has_agreed.then(|| StoreKey::ask_first(StoreKey::ASK_FIRST)));
        Ok(has_agreed)
    }

    /// Writes all that has been decided so far into a config.
    fn apply(&self, candidate: &Candidate, document: &mut DocumentMut) -> Result<()> {
        let mut table = StoreTable::of(document, self.name)?;
        candidate.pin(&mut table, self.name);
        table.add_hosts(&self.choices.hosts);
        table.set(self.assignments.iter().chain(&self.choices.keys).chain(&self.defaults))?;
        table.allow(&self.new_grants)?;
        self.asked.as_ref().map_or(Ok(()), |asked| table.add_headers(asked, &self.choices.headers))
    }

    fn preview(&self, candidate: &Candidate) -> Result<Config> {
        let mut draft = self.original.clone();
        self.apply(candidate, &mut draft)?;
        Config::with_users_text(self.stores.config.paths.clone(), draft.to_string())
    }

    /// Has the grants checked and the settings validated, which gives the plugin no access yet. Gives whether the
    /// store is shared, and open to everyone's `tofu logout`.
    fn validate(&self, mut config: Config, candidate: &Candidate) -> Result<bool> {
        for store in config.stores.iter_mut().filter(|store| store.name == self.name) {
            config.policy.check_grants(store, &store.allow)?;
            store.plugin = candidate.before_copying();
            // With this grant, the store's directory would be made before the user has agreed.
            store.allow.data = false;
        }
        let stores = self.stores.reopen(config)?;
        let store = stores.store(self.name)?;
        store.abilities()?;
        store.is_open_to_logout()
    }

    fn report(&self, store: &StoreConfig) -> String {
        let (title, nothing) = match self.old {
            Some(_) => ("Beyond what it was granted, it asks to:", "\nIt asks for no new access.\n"),
            None => ("It asks to:", "\nIt asks for no access.\n"),
        };
        let mut text = summary::section(title, summary::grants(&self.new_grants)).unwrap_or(nothing.into());
        let hosts = self.choices.hosts.iter().map(HostPattern::to_string);
        text.extend(summary::section("It will be given the credentials of:", hosts));
        let names = self.assignments.iter().map(|assignment| assignment.name.clone());
        text.extend(summary::section("These settings change:", names).filter(|_| self.old.is_some()));
        text.extend(summary::section("Its manifest adds to the config:", self.defaults.iter().map(summary::default)));
        let data = self.stores.config.paths.store_data(self.name);
        if self.new_grants.data && data.read_dir().is_ok_and(|mut entries| entries.next().is_some()) {
            text +=
                &format!("\nIt will see the files that an earlier store of this name left in {}.\n", data.display());
        }
        if store.allow.data && !store.seal {
            text += &format!(
                "\nAny tokens that it keeps in {} are in clear. To have credbay encrypt them, put `seal = true` under \
                 [stores.{}] before you store the first.\n",
                data.display(),
                self.name
            );
        }
        text
    }

    /// `by_plugin` is the part of the new grants that a newer build asks for by itself.
    fn ask(&self, by_plugin: &Grants, needing_answer: &Grants) -> Result<()> {
        match (self.choices.yes, self.old) {
            (true, _) if *by_plugin != Grants::default() => bail!(
                "nothing was changed: --yes never lets a newer build widen a grant. Run this without --yes, or, {}",
                allow::advice(by_plugin, self.name)
            ),
            (true, _) => consent::ensure_yes_suffices(needing_answer),
            (false, Some(_)) => consent::confirm(&format!("Move the store `{}` to this build?", self.name)),
            (false, None) => consent::confirm(&format!("Add it as the store `{}`?", self.name)),
        }
    }

    /// Makes the changes in the config as it is by now, so that edits made in the meantime are kept.
    fn save(&self, candidate: &Candidate) -> Result<Config> {
        let paths = &self.stores.config.paths;
        let mut edit = ConfigEdit::open(paths)?;
        ensure!(
            store_table::text_of(&edit.document, self.name) == store_table::text_of(&self.original, self.name),
            "nothing was changed: [stores.{}] was edited while this command ran; run it again",
            self.name
        );
        self.apply(candidate, &mut edit.document)?;
        let config = edit.preview()?;
        // An edit to another store may conflict with this one's grants.
        let stores = self.stores.reopen(config.clone())?;
        let copy = candidate.keep(self.name, paths)?;
        edit.save().inspect_err(|_| copies::discard_copy(&self.stores.config, self.name, &copy))?;
        let (validated, mut released) = (candidate.before_copying(), Vec::new());
        if let PluginChoice::Pinned { path, .. } = &validated {
            released.push(path.as_path());
        }
        if let Some(PluginChoice::Pinned { path, .. }) = self.old.map(|old| &old.plugin) {
            copies::discard_copy(&config, self.name, path);
            released.push(path);
        }
        released.retain(|path| *path != copy);
        // Loading the copy marks its code as used, so that no command under another config prunes it.
        let _ = stores.store(self.name)?.prepare();
        stores.prune_compile_cache(&released);
        Ok(config)
    }

    fn print_result(&self, config: &Config) -> Result<()> {
        let (name, file) = (self.name, config.paths.config_file.display());
        let verb = if self.old.is_some() { "Updated" } else { "Added" };
        console::say(format_args!("\n{verb} the store `{name}` in {file}."))?;
        let store = config.store(name)?;
        if store.hosts.is_empty() && store.gocd.is_none() && !config.fallback.contains(&store.name) {
            console::say("It serves no host yet: add it again with --host, or put it in `fallback`.")?;
        }
        console::say(format_args!("To check it: credbay plugin test --store {name}"))
    }
}
