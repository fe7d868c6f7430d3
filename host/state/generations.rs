//! What says whether a store's cached answers still count.
//!
//! A *generation* is an empty file with a random name. A lookup notes that name before it asks the backend, and its
//! answer counts only while the file exists. A change to the store deletes the file. That needs no lock and no room
//! on the disk, and it also ends the answers that are still on their way, and those for the entry's other names.
//!
//! A writer may be killed before it gets that far. So it first leaves a *notice*, whose time of modification is when
//! the change must be over.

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
/// Failed changes leave their notices behind, of which only the latest matters.
const MAX_NOTICES: usize = 64;

pub struct Generations {
    pub path: PathBuf,
}

/// What the folder held at one moment.
#[derive(Default)]
pub struct Listing {
    /// There are several if lookups began one each at the same time.
    pub live: Vec<String>,
    /// Each with its time, the earliest first.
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

    /// The stores that have any, whether or not the config still has those stores.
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

    /// The name of a live generation, which is begun if there is none.
    pub fn current(&self) -> Result<String> {
        if let Some(name) = self.list()?.live.pop() {
            return Ok(name);
        }
        let name = cipher::random_hex::<16>()?;
        files::open_to_append(&self.path.join(&name)).map(|_| name)
    }

    /// Leaves notice of a change, on the disk, and gives the file to remove once its outcome is known.
    pub fn announce(&self, deadline: SystemTime) -> Result<PathBuf> {
        let path = self.path.join(format!("{NOTICE}{}", cipher::random_hex::<16>()?));
        let notice = files::open_to_append(&path)?;
        notice.set_modified(deadline).and_then(|()| notice.sync_all())?;
        platform::sync_directory(&self.path)?;
        self.list()?.notices.iter().rev().skip(MAX_NOTICES).for_each(|(_, old)| _ = fs::remove_file(old));
        Ok(path)
    }

    /// Ends every generation, so that a power cut can't bring one back.
    pub fn end(&self) -> Result<()> {
        let (now, Listing { live, notices }) = (SystemTime::now(), self.list()?);
        for path in live.iter().map(|name| self.path.join(name)) {
            removed(fs::remove_file(&path), &path)?;
        }
        removed(platform::sync_directory(&self.path), &self.path)?;
        // The notices that have run out were about answers that no longer count anyway.
        notices.iter().filter(|(deadline, _)| *deadline < now).for_each(|(_, notice)| _ = fs::remove_file(notice));
        Ok(())
    }
}
