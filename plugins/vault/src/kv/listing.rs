//! Listing a KV store's keys, a page at a time.

use credbay_sdk::{Error, Page, Result, clock};

use super::layout::Layout;
use super::secrets::{ReadResult, Secrets};
use crate::path::Path;

/// How many folders or secrets are asked for together. The time left is checked after each such step.
const STEP: usize = 64;

/// The first page ends with the first step of this size that finds a key, because the host wants only a sample
/// before it writes to a sealed store, and on KV 2 each key costs a read.
const FIRST_STEP: usize = 32;

/// The contract's limit. A longer name can't be asked for.
const MAX_KEY_BYTES: usize = 1024;

pub struct Listing<'a, 'b, 'c> {
    pub secrets: Secrets<'a, 'b>,
    pub layout: &'c Layout,
    pub root: &'c Path,
}

impl Listing<'_, '_, '_> {
    /// A name is relative to the root, and a folder's ends in a slash. The empty name is the secret at
    /// the root itself. A cursor is the JSON list of the names still to look at, so that no folder is listed twice.
    pub fn page(&mut self, cursor: Option<&str>) -> Result<Page> {
        let (reserve, is_first) = (clock::time_left() / 2, cursor.is_none());
        let mut ahead: Vec<String> = match cursor {
            Some(names) => serde_json::from_str(names).map_err(|_| Error::invalid("the cursor is not ours"))?,
            None => {
                let has_own = matches!(self.layout, Layout::Fields) && self.root.as_str() != self.secrets.mount.path;
                has_own.then(String::new).into_iter().chain(self.children(&[""])?.into_iter().flatten()).collect()
            }
        };
        let (mut keys, mut is_done) = (Vec::new(), false);
        while !ahead.is_empty() && !is_done {
            let has_folder = ahead.iter().take(STEP).any(|name| is_folder(name));
            let size = if is_first && !has_folder { FIRST_STEP } else { STEP };
            let step: Vec<_> = ahead.drain(..ahead.len().min(size)).collect();
            if has_folder {
                ahead.splice(..0, self.expand(step)?);
            } else {
                for (index, found) in self.keys_of(&step)?.into_iter().enumerate() {
                    is_done = !keys.is_empty() && keys.len() + found.len() > Page::MAX_KEYS;
                    if is_done {
                        ahead.splice(..0, step[index..].iter().cloned());
                        break;
                    }
                    keys.extend(found);
                }
            }
            is_done |= clock::time_left() < reserve || (is_first && !keys.is_empty());
        }
        Ok(Page { keys, next: (!ahead.is_empty()).then(|| serde_json::Value::from(ahead).to_string()) })
    }

    /// Replaces each folder by what is in it, which keeps the names sorted.
    fn expand(&mut self, names: Vec<String>) -> Result<Vec<String>> {
        let folders: Vec<_> = names.iter().map(String::as_str).filter(|name| is_folder(name)).collect();
        let mut children = self.children(&folders)?.into_iter();
        let expand = |name: String| if is_folder(&name) { children.next().unwrap_or_default() } else { vec![name] };
        Ok(names.into_iter().flat_map(expand).collect())
    }

    /// For each folder, the names in it.
    fn children(&mut self, folders: &[&str]) -> Result<Vec<Vec<String>>> {
        let paths: Vec<_> = folders.iter().map(|folder| self.path_of(folder)).collect();
        let is_wanted = |name: &String| name.len() <= MAX_KEY_BYTES && parse(name).is_some();
        let within = |(folder, names): (&&str, Vec<String>)| {
            names.into_iter().map(|name| format!("{folder}{name}")).filter(is_wanted).collect()
        };
        Ok(folders.iter().zip(self.secrets.names_in(&paths)?).map(within).collect())
    }

    fn keys_of(&mut self, names: &[String]) -> Result<Vec<Vec<String>>> {
        let is_fields = matches!(self.layout, Layout::Fields);
        if !is_fields && !self.secrets.is_versioned() {
            return Ok(names.iter().map(|name| vec![name.clone()]).collect());
        }
        // KV 2 lists deleted secrets too, and only a read tells them apart.
        let paths: Vec<_> = names.iter().map(|name| self.path_of(name)).collect();
        let readings = self.secrets.read_all(&paths.iter().collect::<Vec<_>>())?;
        let keys = |(name, reading): (&String, ReadResult)| match reading {
            ReadResult::Read(secret) => Ok(match secret.fields {
                None => Vec::new(),
                Some(fields) if is_fields => {
                    let set = fields.0.keys().filter(|field| fields.raw(field) != Some("null"));
                    let keys = set.filter_map(|field| Layout::key_of(name, field));
                    keys.filter(|key| key.len() <= MAX_KEY_BYTES).collect()
                }
                Some(_) => vec![name.clone()],
            }),
            // A policy for `path/*` says nothing of `path` itself.
            ReadResult::Denied(_) if name.is_empty() => Ok(Vec::new()),
            ReadResult::Denied(_) if !is_fields => Ok(vec![name.clone()]),
            ReadResult::Denied(error) => Err(error),
        };
        names.iter().zip(readings).map(keys).collect()
    }

    fn path_of(&self, name: &str) -> Path {
        parse(name).map_or_else(|| self.root.clone(), |below| self.root.join(&below))
    }
}

fn is_folder(name: &str) -> bool {
    name.ends_with('/')
}

fn parse(name: &str) -> Option<Path> {
    Path::parse(name.strip_suffix('/').unwrap_or(name)).ok()
}
