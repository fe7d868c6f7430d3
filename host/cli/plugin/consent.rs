//! What a plugin asks for under a store's settings, and the user's answer.

use std::io::{self, BufRead, IsTerminal, Read, Write};

use anyhow::{Context, Result, bail};

use super::assignment::{self, Assignment};
use crate::config::{Paths, StoreConfig};
use crate::console;
use crate::stores::{self, Access, Description, Grants, Settings, Stores, Target};

pub struct Request<'a> {
    store: &'a StoreConfig,
    description: &'a Description,
    paths: &'a Paths,
    settings: Settings,
}

impl<'a> Request<'a> {
    pub fn new(store: &'a StoreConfig, description: &'a Description, stores: &'a Stores) -> Result<Self> {
        for access in description.access.iter().filter(|access| !matches!(access, Access::Http(_))) {
            // A grant is shown and written down. Only an origin leaves out the secret part of its text.
            if let Some(Target::Setting(name)) = access.target()
                && description.setting(name).is_some_and(|setting| setting.secret)
            {
                bail!(
                    "the plugin asks for a grant that would show its secret setting `{name}`; it must name it in another"
                );
            }
        }
        assignment::ensure_complete(store, description)?;
        let settings = stores.resolve_settings(store, description)?;
        Ok(Self { store, description, paths: &stores.config.paths, settings })
    }

    pub fn all(&self) -> Result<Grants> {
        self.only(|_| true)
    }

    /// The part that comes from some of what the plugin describes.
    pub fn only(&self, counts: impl Fn(&Access) -> bool) -> Result<Grants> {
        let mut description = self.description.clone();
        description.access.retain(counts);
        stores::wanted(self.store, &description, &self.settings, self.paths)
    }
}

/// Whether the user has just said, with `--set`, what this access leads to.
pub fn is_assigned(access: &Access, assignments: &[Assignment]) -> bool {
    matches!(access.target(), Some(Target::Setting(name)) if assignments.iter().any(|given| given.name == *name))
}

/// Fails unless the answer on stdin is yes.
pub fn confirm(question: &str) -> Result<()> {
    let _ = write!(io::stderr(), "\n{question} [y/N] ");
    let mut answer = Vec::new();
    io::stdin().lock().take(1024).read_until(b'\n', &mut answer).context("can't read the answer")?;
    if !io::stdin().is_terminal() || !answer.ends_with(b"\n") {
        console::tell("");
    }
    match String::from_utf8_lossy(&answer).trim_start_matches('\u{feff}').trim().to_ascii_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ if answer.is_empty() => {
            bail!("there was no answer, so nothing was changed; to agree without being asked, pass --yes")
        }
        _ => bail!("nothing was changed"),
    }
}
