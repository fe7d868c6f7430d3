//! Changes to the user's config that keep its comments, line ends and mode.

use std::time::Instant;

use anyhow::{Context, Result};
use toml_edit::DocumentMut;

use super::{Config, Places};
use crate::limits;
use crate::platform::files::{self, Lock, Sharing};

/// The config file, open for change. Other edits wait until it is dropped.
pub struct ConfigEdit {
    pub document: DocumentMut,
    places: Places,
    crlf: bool,
    _lock: Lock,
}

impl ConfigEdit {
    /// A file that doesn't exist yet opens as empty.
    pub fn open(places: &Places) -> Result<Self> {
        let deadline = Instant::now() + limits::DEFAULT_TIMEOUT;
        let lock = Lock::take(&places.state.join("config.lock"), Sharing::Exclusive, deadline)?;
        let text = files::read_text(&places.config_file, limits::CONFIG_FILE)?.unwrap_or_default();
        // toml_edit's errors quote the line, which may hold a secret, so ours report the fault.
        let document = text.parse().ok().with_context(|| match Config::parse(places.clone(), text.clone()) {
            Err(error) => format!("{error:#}"),
            Ok(_) => format!("can't edit {}", places.config_file.display()),
        })?;
        Ok(Self { document, places: places.clone(), crlf: text.contains("\r\n"), _lock: lock })
    }

    /// The config as it would be once saved.
    pub fn preview(&self) -> Result<Config> {
        Config::parse(self.places.clone(), self.text())
    }

    /// Refuses to save a config that wouldn't load.
    pub fn save(self) -> Result<()> {
        self.preview()?;
        files::rewrite(&self.places.config_file, self.text().as_bytes())
    }

    fn text(&self) -> String {
        let text = self.document.to_string();
        if self.crlf { text.replace("\r\n", "\n").replace('\n', "\r\n") } else { text }
    }
}
