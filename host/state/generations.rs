//! Tracks whether a store's cached answers are still valid.
//!
//! A *generation* is an empty file with a random name. A lookup notes that name before it asks the backend, and its
//! answer is valid only while the file exists. A change to the store deletes the file. Deleting needs no lock and no
//! disk space. It also invalidates the answers that are still on their way, and the answers that are cached under the
//! entry's other names.
//!
//! A writer may be killed before it deletes the file. So it first leaves a *notice*: a file whose modification time is
//! the deadline of the change.

use std::fs;
use std::path::PathBuf;
use std::time::SystemTime;

use anyhow::{Context, Result};

use super::State;
use super::records::removed;
use super::table::GENERATIONS;
use crate::platform::{self, files};
use crate::secrets::cipher;

const NOTICE: &str = "change-";
/// Failed changes leave their notices behind, and only the notice with the latest deadline matters.
const MAX_NOTICES: usize = 64;

pub struct Generations {
    pub path: PathBuf,
}

/// What the folder held at one moment.
#[derive(Default)]
pub struct Listing {
    /// The live generations. There are several if lookups each began a generation at the same time.
    pub live: Vec<String>,
    /// Each notice with its deadline, the earliest first.
    notices: Vec<(SystemTime, PathBuf)>,
}

impl Listing {
    /// Whether a change that hasn't been confirmed may have taken effect since this time.
    pub fn may_have_changed_since(&self, time: SystemTime) -> bool {
        self.notices.last().is_some_and(|(deadline, _)| *deadline >= time)
    }
}

impl Generations {
    pub fn of(state: &State, store: &str) -> Self {
        Self { path: state.path(GENERATIONS).join(store) }
    }

    /// The generations of every store that has a folder here, whether or not the config still has the store.
    pub fn of_all_stores(state: &State) -> impl Iterator<Item = Self> {
        files::entries(&state.path(GENERATIONS)).into_iter().map(|path| Self { path })
    }

    pub fn list(&self) -> Result<Listing> {
        let mut listing = Listing::default();
        let entries = match fs::read_dir(&self.path).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
            Err(error) if files::is_missing(&error) => Vec::new(),
            entries => entries.with_context(|| format!("can't read {}", self.path.display()))?,
        };
        for entry in entries {
            match entry.file_name().to_string_lossy().into_owned() {
                name if !name.starts_with(NOTICE) => listing.live.push(name),
                _ => listing.notices.extend(entry.metadata().and_then(|file| Ok((file.modified()?, entry.path())))),
            }
        }
        listing.notices.sort();
        Ok(listing)
    }

    /// The name of a live generation, which is created if there is none.
    pub fn current(&self) -> Result<String> {
        if let Some(name) = self.list()?.live.pop() {
            return Ok(name);
        }
        let name = cipher::random_hex::<16>()?;
        files::open_to_append(&self.path.join(&name)).map(|_| name)
    }

    /// Writes a notice of a change to the disk, and gives its file. The caller removes the file once the outcome of the
    /// change is known.
    pub fn announce(&self, deadline: SystemTime) -> Result<PathBuf> {
        let path = self.path.join(format!("{NOTICE}{}", cipher::random_hex::<16>()?));
        let notice = files::open_to_append(&path)?;
        notice.set_modified(deadline).and_then(|()| notice.sync_all())?;
        platform::sync_directory(&self.path)?;
        self.list()?.notices.iter().rev().skip(MAX_NOTICES).for_each(|(_, old)| _ = fs::remove_file(old));
        Ok(path)
    }

    /// Ends every generation, and syncs the folder so that a power cut can't bring a generation back.
    pub fn end(&self) -> Result<()> {
        let (now, Listing { live, notices }) = (SystemTime::now(), self.list()?);
        for path in live.iter().map(|name| self.path.join(name)) {
            removed(fs::remove_file(&path), &path)?;
        }
        removed(platform::sync_directory(&self.path), &self.path)?;
        // A notice whose deadline has passed concerns only answers that have just been invalidated.
        notices.iter().filter(|(deadline, _)| *deadline < now).for_each(|(_, notice)| _ = fs::remove_file(notice));
        Ok(())
    }
}
