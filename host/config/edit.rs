//! Changes to the user's config that keep its comments, encoding, line ends and mode.

use std::time::Instant;

use anyhow::{Context, Result};
use encoding_rs::{Encoding, UTF_8, UTF_16BE};
use toml_edit::DocumentMut;

use super::{Config, Paths};
use crate::limits;
use crate::platform::files::{self, Lock, Sharing};
use crate::platform::text;

/// The config file, open for change. Other edits wait until it is dropped.
pub struct ConfigEdit {
    pub document: DocumentMut,
    paths: Paths,
    crlf: bool,
    /// The encoding that the file's byte order mark names, if it has one.
    marked: Option<&'static Encoding>,
    _lock: Lock,
}

impl ConfigEdit {
    /// A file that doesn't exist yet opens as empty.
    pub fn open(paths: &Paths) -> Result<Self> {
        let deadline = Instant::now() + limits::DEFAULT_TIMEOUT;
        let lock = Lock::take(&paths.state.join("config.lock"), Sharing::Exclusive, deadline)?;
        let bytes = files::read(&paths.config_file, limits::CONFIG_FILE)?.unwrap_or_default();
        let text = text::decode(&bytes).with_context(|| format!("can't read {}", paths.config_file.display()))?;
        let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding);
        // toml_edit's errors quote the line, which may hold a secret, so ours report the fault.
        let document = text.parse().ok().with_context(|| match Config::parse(paths.clone(), text.clone()) {
            Err(error) => format!("{error:#}"),
            Ok(_) => format!("can't edit {}", paths.config_file.display()),
        })?;
        Ok(Self { document, paths: paths.clone(), crlf: text.contains("\r\n"), marked, _lock: lock })
    }

    /// The config as it would be once saved.
    pub fn preview(&self) -> Result<Config> {
        Config::parse(self.paths.clone(), self.text())
    }

    /// Refuses to save a config that wouldn't load.
    pub fn save(self) -> Result<()> {
        self.preview()?;
        files::rewrite(&self.paths.config_file, &self.bytes())
    }

    fn bytes(&self) -> Vec<u8> {
        let Some(encoding) = self.marked else { return self.text().into_bytes() };
        let text = format!("\u{feff}{}", self.text());
        // encoding_rs reads UTF-16, and doesn't write it.
        let unit = if encoding == UTF_16BE { u16::to_be_bytes } else { u16::to_le_bytes };
        if encoding == UTF_8 { text.into_bytes() } else { text.encode_utf16().flat_map(unit).collect() }
    }

    fn text(&self) -> String {
        let text = self.document.to_string();
        if self.crlf { text.replace("\r\n", "\n").replace('\n', "\r\n") } else { text }
    }
}
