//! What a plugin asks for under a store's settings, and the user's answer.

use anyhow::{Context, Result, bail, ensure};

use super::{Component, assignment, summary};
use crate::config::{Paths, Policy, StoreConfig, allow};
use crate::net::Origin;
use crate::stores::settings::{StoreKey, proposal};
use crate::stores::{self, Access, Grants, Settings, Stores, Target, Value};
use crate::terminal::console;

pub struct Request<'a> {
    store: &'a StoreConfig,
    component: &'a Component,
    paths: &'a Paths,
    settings: Settings,
}

impl<'a> Request<'a> {
    /// This resolves the sources that the store's settings name.
    pub fn new(store: &'a StoreConfig, component: &'a Component, stores: &'a Stores) -> Result<Self> {
        let description = &component.description;
        for access in description.access.iter().filter(|access| !matches!(access, Access::Http(_))) {
            // A grant is printed and written into the config. One for HTTP is exempt, because it holds only the
            // URL's origin.
            if let Some(Target::Setting(name)) = access.target()
                && description.setting(name).is_some_and(|setting| setting.secret)
            {
                bail!(
                    "the plugin asks for a grant that would show its secret setting `{name}`; its author must take \
                     that grant from a setting that isn't secret"
                );
            }
        }
        assignment::ensure_complete(store, description)?;
        let settings = stores.resolve_settings(store, description)?;
        Ok(Self { store, component, paths: &stores.config.paths, settings })
    }

    /// All that the plugin's description and its manifest ask for.
    pub fn all(&self) -> Result<Grants> {
        let mut all = stores::wanted(self.store, &self.component.description, &self.settings, self.paths)?;
        all.narrow_to(&self.store.allow.requests);
        all.extend(&self.proposed()?);
        all.narrow_to(&all.requests.clone());
        Ok(all)
    }

    fn proposed(&self) -> Result<Grants> {
        let manifest = self.component.parse_manifest()?;
        proposal::grants(&manifest, self.store, &self.component.description, &self.settings, self.paths)
    }

    /// The part of these grants that only a person can agree to, so that `--yes` can't: programs, plain http, and each
    /// folder or socket that no `--set` names.
    pub fn needing_answer(&self, grants: &Grants, assignments: &[StoreKey]) -> Grants {
        let texts = assignments.iter().filter_map(|given| self.settings.get(&given.name)).flat_map(Value::texts);
        let named: Vec<_> = texts
            .filter_map(|text| self.paths.config_path(text.strip_prefix("unix://").unwrap_or(text)).ok())
            .collect();
        let mut needing = Grants { variables: Vec::new(), data: false, ..grants.clone() };
        needing.origins.retain(Origin::is_plain_http);
        needing.requests.retain(|grant| grant.origin.is_plain_http());
        needing.directories.retain(|grant| !named.contains(&grant.path));
        needing.sockets.retain(|grant| !named.contains(&grant.path));
        needing.beyond(&Grants::default())
    }

    /// The grants for the requests in the plugin's description that `counts` accepts.
    pub fn only(&self, counts: impl Fn(&Access) -> bool) -> Result<Grants> {
        let mut description = self.component.description.clone();
        description.access.retain(counts);
        let mut grants = stores::wanted(self.store, &description, &self.settings, self.paths)?;
        // Who agrees to an origin also agrees to a part of it.
        grants.requests = self.proposed()?.requests;
        grants.requests.retain(|grant| grants.origins.contains(&grant.origin));
        grants.narrow_to(&self.store.allow.requests);
        Ok(grants)
    }
}

/// Whether the user has just said, with `--set`, what this access leads to.
pub fn is_assigned(access: &Access, assignments: &[StoreKey]) -> bool {
    matches!(access.target(), Some(Target::Setting(name)) if assignments.iter().any(|given| given.name == *name))
}

/// The manifest's defaults that are to go into the config. Its sources and `tls` have a question of their own, because
/// the plugin's grants can't be worked out until its sources have been read or run.
pub fn choose_defaults(
    new: &Component,
    store: &StoreConfig,
    policy: &Policy,
    is_new: bool,
    yes: bool,
    show: fn(String) -> Result<()>,
) -> Result<Vec<StoreKey>> {
    let mut defaults = proposal::defaults(&new.parse_manifest()?, store, &new.description)?;
    // Turning `seal` on would make the values that a store already has unreadable.
    defaults.retain(|default| is_new || default.table.is_some());
    if let Some(default) = defaults.iter().find(|default| default.runs_command()) {
        let advice = || format!("its manifest would run a command for `{}`; give that setting yourself", default.name);
        policy.check_kind("programs").with_context(advice)?;
    }
    let risky = defaults.iter().filter(|default| default.needs_answer()).map(summary::default);
    let title = "Its manifest proposes these, which give it your secrets, run commands or change whom it trusts:";
    let Some(proposed) = summary::section(title, risky) else { return Ok(defaults) };
    show(proposed)?;
    if yes || !ask("Accept them? Their sources are then read or run at once.")? {
        let reason = if yes { ", because --yes never accepts them" } else { "" };
        show(format!("They are left out{reason}.\n"))?;
        defaults.retain(|default| !default.needs_answer());
    }
    Ok(defaults)
}

/// Fails if a grant would put what a source gave into the config.
pub fn ensure_no_secret(grants: &Grants) -> Result<()> {
    ensure!(
        allow::redacted(grants) == *grants,
        "a grant follows from a value that a source gives, which may be a secret and can't be written into the \
         config; give that setting as text"
    );
    Ok(())
}

/// Fails unless there are none. See `Request::needing_answer`.
pub fn ensure_yes_suffices(needing_answer: &Grants) -> Result<()> {
    ensure!(
        *needing_answer == Grants::default(),
        "nothing was changed: --yes never grants programs, or a folder or socket that the plugin names itself, and \
         plain http is for loopback only unless you agree to it. Run this without --yes"
    );
    Ok(())
}

/// Fails unless the answer on stdin is yes.
pub fn confirm(question: &str) -> Result<()> {
    ensure!(ask(question)?, "nothing was changed");
    Ok(())
}

pub fn ask(question: &str) -> Result<bool> {
    let answer = console::ask(&format!("\n{question} [y/N]"))?;
    let answer =
        answer.context("there was no answer, so nothing was changed; to agree without being asked, pass --yes")?;
    Ok(["y", "yes"].iter().any(|word| answer.expose().trim().eq_ignore_ascii_case(word)))
}
