//! From a store's config to all that its plugin's calls are given.

use anyhow::Result;

use super::{Store, access, boundaries, settings};
use crate::sandbox::Scope;

impl Store<'_> {
    pub(super) fn resolve_scope(&self) -> Result<Scope> {
        let (description, paths) = (&self.plugin()?.description, &self.stores.config.paths);
        let settings = settings::resolve(self.config, description, &self.given, paths)?;
        let mut scope = access::scope(self.config, description, settings, paths)?;
        boundaries::check_store(self.stores, self.config, &scope.grants)?;
        scope.tls = settings::resolve_tls(self.config, paths)?;
        Ok(scope)
    }
}
