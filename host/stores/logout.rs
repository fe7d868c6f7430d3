//! `logout`: ends everything that stores have obtained with their logins. Stored secrets stay.

use anyhow::{Error, Result, anyhow, bail};

use super::leases::Extent;
use super::{Change, LOGIN_ACTION, LOGOUT_ACTION, Settings, Store, Stores, cache};
use crate::state::table::{LEASES, PLUGIN_STATE, Row, SESSIONS};
use crate::text::printable;

#[derive(Default)]
pub struct Logout {
    /// What the plugins have to say, each after its store's name.
    pub remarks: Vec<(String, String)>,
    /// Each error says what could not be ended.
    pub failures: Vec<Error>,
}

impl Stores {
    /// Logs out of one store and the stores that share its login, or of all stores. It carries on after a failure.
    pub fn log_out(&self, name: Option<&str>) -> Result<Logout> {
        let stores: Vec<_> = match name {
            Some(name) => self.store(name)?.sharing_login().collect(),
            None => self.all().collect(),
        };
        let mut logout = Logout::default();
        // Revoking needs a login, and one store's lease may be another store's login. So a store is logged out before
        // the stores that it gets secrets from, and its leases are revoked before its login is ended.
        let mut ordered: Vec<_> = stores.iter().collect();
        ordered.sort_by_key(|store| std::cmp::Reverse(self.config.depth_of_sources(store.config)));
        let mut unrevoked = Vec::new();
        for level in
            ordered.chunk_by(|a, b| self.config.depth_of_sources(a.config) == self.config.depth_of_sources(b.config))
        {
            let with_leases = level.iter().filter(|store| store.has_kept(LEASES, &store.config.name));
            unrevoked
                .extend(with_leases.filter_map(|store| store.end_leases(&mut logout).err().map(|it| (*store, it))));
            for store in level {
                match store.named(store.end_login()) {
                    Ok(remark) => logout.remarks.extend(remark.map(|remark| (store.config.name.clone(), remark))),
                    Err(error) => logout.failures.push(error),
                }
            }
        }
        // A backend may end a login's leases along with the login, so the leases that couldn't be revoked are tried
        // again.
        for (store, error) in unrevoked {
            let had_leases = store.leases().is_ok_and(|leases| !leases.is_empty());
            if !had_leases || store.end_leases(&mut logout).is_err() {
                logout.failures.push(error);
            }
        }
        let dropped = stores.iter().map(|store| store.named(store.drop_caches()));
        logout.failures.extend(dropped.filter_map(Result::err));
        if name.is_none() {
            logout
                .failures
                .extend(self.clear_cache(None).and(self.config.paths.state.records::<()>(SESSIONS, "").clear()).err());
            logout.failures.extend(self.left_by_other_configs());
        }
        logout.remarks.dedup_by(|a, b| a.1 == b.1);
        Ok(logout)
    }

    /// A store that was renamed, or that is in force only in another folder, has no settings here to revoke with.
    fn left_by_other_configs(&self) -> Vec<Error> {
        let state = &self.config.paths.state;
        let mut names: Vec<_> = [PLUGIN_STATE, LEASES].into_iter().flat_map(|row| state.owners(row)).collect();
        names.retain(|name| self.config.store(name).is_err());
        names.sort();
        names.dedup();
        let left = |name: String| {
            let folders = [PLUGIN_STATE, LEASES].map(|row| state.records::<()>(row, &name).path.display().to_string());
            anyhow!(
                "a store `{}` that this config doesn't have may have left a login or a lease; log out where the config \
                 has it, or delete {} to give them up",
                printable(&name),
                folders.join(" and ")
            )
        };
        names.into_iter().map(left).collect()
    }
}

impl Store<'_> {
    pub(super) fn has_kept(&self, row: Row, owner: &str) -> bool {
        self.paths().state.records::<()>(row, owner).path.exists()
    }

    /// A lease that can't be revoked is no longer served, and is reported as a failure.
    fn end_leases(&self, logout: &mut Logout) -> Result<()> {
        let revoke = || {
            let Some(issuer) = self.issuer(&[])? else {
                return match self.leases()?.len() {
                    0 => Ok(Vec::new()),
                    _ => bail!("it has leases, but its settings no longer say where they were issued"),
                };
            };
            self.cache().changing(Change::Delete(""), || issuer.revoke_all(None, Extent::All))
        };
        let left = self.named(revoke().inspect_err(|_| _ = self.stop_sharing_leases()))?;
        logout.failures.extend(left.iter().map(|lease| lease.irrevocable()));
        Ok(())
    }

    /// A store with no plugin state and no session has no login to end, so its sources needn't be resolved.
    fn end_login(&self) -> Result<Option<String>> {
        let owner = self.config.login_owner();
        if !self.has_kept(PLUGIN_STATE, owner) && !self.has_kept(SESSIONS, &self.config.name) {
            return Ok(None);
        }
        if !self.has_actions()? {
            return Ok(None);
        }
        let actions = self.actions()?;
        if let Some(action) = actions.iter().find(|action| action.name == LOGOUT_ACTION) {
            let output = self.run_action(action, &Settings::default())?;
            return Ok(Some(output.trim_end().to_owned()).filter(|output| !output.is_empty()));
        }
        if actions.iter().any(|action| action.name == LOGIN_ACTION) {
            self.paths().state.records::<()>(PLUGIN_STATE, owner).clear()?;
            bail!("its login is deleted here, but may still be valid: the plugin has no `logout` action to revoke it");
        }
        Ok(None)
    }

    fn drop_caches(&self) -> Result<()> {
        let (state, name) = (&self.paths().state, &self.config.name);
        cache::clear(state, Some(name)).and(state.records::<()>(SESSIONS, name).clear())
    }
}
