//! Changes to the user's config that keep its comments, encoding, line ends and mode.

use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::{Encoding, UTF_8, UTF_16BE};
use toml_edit::{DocumentMut, Item, Table, Value};

use super::merge::STORE_TABLES;
use super::{Config, Content, KeyLocation, Node, Paths, layers, snapshot};
use crate::errors::limits;
use crate::platform::files::{self, Lock, Sharing};
use crate::state::table::CONFIG_EDIT;
use crate::text;

/// The user's own config file, open for change. Other edits wait until it is dropped.
pub struct ConfigEdit {
    pub document: DocumentMut,
    paths: Paths,
    /// What the file held when it was opened.
    original: Vec<u8>,
    crlf: bool,
    /// The encoding that the file's byte order mark names, if it has one.
    marked: Option<&'static Encoding>,
    _lock: Option<Lock>,
}

impl ConfigEdit {
    /// A file that doesn't exist yet opens as empty.
    pub fn open(paths: &Paths) -> Result<Self> {
        let deadline = Instant::now() + limits::DEFAULT_TIMEOUT;
        let lock = paths.state.lock(CONFIG_EDIT, "", Sharing::Exclusive, deadline)?;
        let bytes = snapshot::read_settled(&paths.config_file)?.unwrap_or_default();
        let text = text::decode(&bytes).with_context(|| format!("can't read {}", paths.config_file.display()))?;
        let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding);
        // toml_edit's errors quote the line, which may hold a secret, so ours report the fault.
        let document = text.parse().ok().with_context(|| match Config::parse(paths.clone(), text.clone()) {
            Err(error) => format!("{error:#}"),
            Ok(_) => format!("can't edit {}", paths.config_file.display()),
        })?;
        Ok(Self { document, paths: paths.clone(), original: bytes, crlf: text.contains("\r\n"), marked, _lock: lock })
    }

    /// The whole config, with the other files, as it would be once this one is saved.
    pub fn preview(&self) -> Result<Config> {
        Config::with_users_text(self.paths.clone(), self.text())
    }

    /// Writes `[key]` for a place as `key move` takes it, and gives the location that is then in force.
    pub fn set_key_location(&mut self, place: &str) -> Result<KeyLocation> {
        let mut table = match place {
            "file" => Table::new(),
            "keychain" => Table::from_iter([("keychain", true)]),
            source => {
                (source.parse::<Value>().ok().and_then(|value| Some(value.as_inline_table()?.clone().into_table())))
                    .context("the place must be `file`, `keychain` or a source such as '{ env = \"CREDBAY_KEYS\" }'")?
            }
        };
        match self.document.remove("key") {
            Some(Item::Table(old)) => {
                *table.decor_mut() = old.decor().clone();
                table.set_position(old.position());
            }
            _ if place == "file" && matches!(self.preview()?.key, KeyLocation::File) => return Ok(KeyLocation::File),
            _ => {}
        }
        // An empty [key] means the file. It keeps the comment above it, and overrides what another file says.
        self.document.insert("key", Item::Table(table));
        Ok(self.preview()?.key)
    }

    /// Refuses a config that wouldn't load, a change that an included file would undo, and to overwrite
    /// what someone has saved meanwhile.
    pub fn save(self) -> Result<()> {
        let (config, file) = (self.preview()?, &self.paths.config_file);
        let old = layers::parse(file, text::decode(&self.original)?, &self.paths).ok();
        ensure_in_force(old.as_ref(), &layers::parse(file, self.text(), &self.paths)?, config.root.as_ref(), 0)?;
        let is_unchanged = snapshot::read_settled(file)?.unwrap_or_default() == self.original;
        ensure!(is_unchanged, "{} was changed meanwhile, so it was left as it is; run this again", file.display());
        files::rewrite(&self.paths.config_file, &self.bytes())
    }

    fn bytes(&self) -> Vec<u8> {
        let Some(encoding) = self.marked else { return self.text().into_bytes() };
        let text = format!("{}{}", text::BYTE_ORDER_MARK, self.text());
        // encoding_rs reads UTF-16, and doesn't write it.
        let unit = if encoding == UTF_16BE { u16::to_be_bytes } else { u16::to_le_bytes };
        if encoding == UTF_8 { text.into_bytes() } else { text.encode_utf16().flat_map(unit).collect() }
    }

    fn text(&self) -> String {
        let text = self.document.to_string();
        if self.crlf { text.replace("\r\n", "\n").replace('\n', "\r\n") } else { text }
    }
}

/// Fails if an option that differs between `old` and `new` is not the one that holds in `merged`.
fn ensure_in_force(old: Option<&Node>, new: &Node, merged: Option<&Node>, depth: usize) -> Result<()> {
    let text = |node: &Node| node.to_toml().ok().map(|value| value.to_string());
    for entry in new.table()? {
        let (old, merged) =
            (old.and_then(|old| old.get(&entry.name)), merged.and_then(|merged| merged.get(&entry.name)));
        let is_merged_by_key = match depth {
            0 => entry.name == "stores",
            1 => true,
            2 => STORE_TABLES.contains(&entry.name.as_str()),
            _ => false,
        };
        match merged {
            _ if old.is_some_and(|old| text(old) == text(entry)) => {}
            Some(_) if is_merged_by_key && matches!(entry.content, Content::Table(_)) => {
                ensure_in_force(old, entry, merged, depth + 1)?
            }
            Some(merged) if merged.is_in_users_file() => {}
            Some(merged) => {
                let name = text::printable(&entry.name);
                return Err(merged.error(format_args!(
                    "`{name}` is set here, and credbay edits only your own file; change it here by hand"
                )));
            }
            None => bail!(
                "an included file replaces this store, and credbay edits only your own file; see `credbay config show`"
            ),
        }
    }
    Ok(())
}
