//! A plugin: its description, which is at hand, and its code, which is loaded by the first call.

use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::code::{self, Code, Source};
use super::{Description, Sandbox, Scope, identity};
use crate::bundled::BundledPlugin;
use crate::platform::locked;
use crate::secrets::cipher;
use crate::terminal::trace;

pub struct Plugin {
    pub(super) sandbox: Arc<Sandbox>,
    /// A bundled plugin's name, or another's SHA-256.
    pub(super) identity: String,
    /// Whoever holds this lock is loading the code.
    source: Mutex<Source>,
    code: OnceLock<Code>,
    pooled_code: OnceLock<Option<Code>>,
    pub(super) is_bundled: bool,
    /// Checked against the contract, and safe to show.
    pub description: Description,
}

/// In each of these, `timeout` is for the plugin's `describe`. Compiling has none.
impl Plugin {
    pub fn bundled(sandbox: &Arc<Sandbox>, plugin: &'static BundledPlugin) -> Result<Self> {
        let description = postcard::from_bytes(plugin.description)?;
        Ok(Self { description, ..Self::new(sandbox, plugin.name, Source::Bundled(plugin)) })
    }

    /// Runs the file only if it has this SHA-256.
    pub fn pinned(sandbox: &Arc<Sandbox>, path: &Path, sha256: &str, timeout: Duration) -> Result<Self> {
        let plugin = Self::new(sandbox, sha256, Source::Pinned { path: path.into(), sha256: sha256.into() });
        let is_unchanged = path.metadata().is_ok_and(|metadata| sandbox.cache.is_unchanged(path, &metadata, sha256));
        if let Some(description) = is_unchanged.then(|| sandbox.cache.description(sha256)).flatten() {
            return Ok(Self { description, ..plugin });
        }
        plugin.load()?;
        plugin.described(timeout).with_context(|| format!("can't load the plugin {}", path.display()))
    }

    /// For a file that the user has just named. What is compiled is cached.
    pub fn from_bytes(sandbox: &Arc<Sandbox>, bytes: &[u8], timeout: Duration) -> Result<Self> {
        let sha256 = cipher::sha256(bytes);
        let plugin = Self::new(sandbox, &sha256, Source::Compiled(code::compile(sandbox, &sha256, bytes)?));
        plugin.load()?;
        plugin.described(timeout)
    }

    /// Loads the code now, and compiles it if that is needed.
    pub fn load(&self) -> Result<()> {
        self.code().map(drop)
    }

    /// How much of the time since then has gone into loading the code.
    pub fn loading_time_since(&self, then: Instant) -> Duration {
        let loading = self.code.get().map(|code| &code.loading);
        loading.map_or(Duration::ZERO, |loading| loading.end.saturating_duration_since(loading.start.max(then)))
    }

    /// The names of the interfaces that the component imports, and of those that it exports.
    pub fn imports_and_exports(&self) -> Result<(Vec<String>, Vec<String>)> {
        let instances = &self.code()?.instances;
        let (kind, engine) = (instances.component().component_type(), instances.engine());
        let imports = kind.imports(engine).map(|(name, _)| name.to_owned()).collect();
        Ok((imports, kind.exports(engine).map(|(name, _)| name.to_owned()).collect()))
    }

    /// Sums up which backend it asks under this scope, and as whom.
    pub fn login_identity(&self, scope: &Scope) -> String {
        identity::login_identity(&self.identity, scope, self.sandbox.env)
    }

    pub fn has_actions(&self) -> Result<bool> {
        Ok(self.code()?.actions.is_some())
    }

    pub(super) fn code(&self) -> Result<&Code> {
        let source = locked(&self.source);
        if let Some(code) = self.code.get() {
            return Ok(code);
        }
        let code = source.load(&self.sandbox)?;
        trace!("loaded the plugin {}", self.identity);
        Ok(self.code.get_or_init(|| code))
    }

    pub(super) fn pooled_code(&self) -> Option<&Code> {
        self.pooled_code.get_or_init(|| locked(&self.source).load_pooled(&self.sandbox)).as_ref()
    }

    fn new(sandbox: &Arc<Sandbox>, identity: &str, source: Source) -> Self {
        let (name, version, summary, settings, access) = Default::default();
        Self {
            sandbox: Arc::clone(sandbox),
            identity: identity.to_owned(),
            is_bundled: matches!(source, Source::Bundled(_)),
            source: Mutex::new(source),
            code: OnceLock::new(),
            pooled_code: OnceLock::new(),
            description: Description { name, version, summary, settings, access },
        }
    }

    /// Asks the plugin for its description, and keeps that beside its compiled code.
    fn described(self, timeout: Duration) -> Result<Self> {
        let description = self.describe(&Scope::without_store(timeout)).context("its `describe` failed")?;
        self.sandbox.cache.remember_description(&self.identity, &description);
        Ok(Self { description, ..self })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::platform::Environment;
    use crate::sandbox::{Compiler, Lifetime};
    use crate::state::State;

    #[test]
    fn each_description_from_the_build_is_what_its_plugin_says() {
        let (folder, env) = (tempfile::tempdir().unwrap(), Environment::default().leak());
        let state = State::new(folder.path(), None);
        let sandbox = Arc::new(Sandbox::new(env, Lifetime::Long, state, folder.path().into(), Compiler::Optimizing));
        for bundled in &crate::bundled::PLUGINS {
            let plugin = Plugin::bundled(&sandbox, bundled).unwrap();
            assert_eq!(plugin.description, plugin.describe(&Scope::without_store(Duration::from_secs(60))).unwrap());
        }
    }
}
